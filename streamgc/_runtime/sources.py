"""Which streamgc this is. Saved work and tasks are of use only to the very same code."""

import functools
import zlib
from pathlib import Path


@functools.cache
def content_digest() -> int:
    digest = 0
    for path in sorted(Path(__file__).parents[1].rglob("*.py")):
        digest = zlib.crc32(path.read_bytes(), digest)
    return digest
