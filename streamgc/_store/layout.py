"""The store's format: its arrays, its manifest and its zarr metadata. See docs/store.md."""

import json
import zlib
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from streamgc._errors import StreamgcError
from streamgc._store.column import CHECKSUMS, PAGE_BYTES, Column, damaged

FORMAT_VERSION = 2
MOST_NODES = 2**31 - 1
LONGEST_ID = 2**16
DTYPES = {
    "indptr": "<i8",
    "indices": "<i4",
    "data": "<f4",
    "ids/offsets": "<i8",
    "ids/text": "u1",
    "ids/order": "<i4",
    "sizes": "<i4",
}
# A store without these arrays is written as version 1, which more releases open.
VERSION_2_ARRAYS = {"ids/order", "sizes"}
_KEY = "streamgc"
# Our root metadata is a few hundred bytes; a far larger file belongs to someone else.
_LONGEST_METADATA = 2**20


@dataclass(frozen=True)
class Manifest:
    nodes: int
    edges: int
    directed: bool
    weighted: bool
    max_weight: float
    total_weight: float
    dropped: dict[str, int]
    chunk_bytes: int
    # The length and checksum of each array that has chunks.
    arrays: dict[str, dict[str, int]]
    format_version: int

    def column(self, root: Path, name: str) -> Column:
        return Column(root, name, DTYPES[name], self.arrays[name]["length"], self.chunk_bytes)


def _checksum(fields: dict[str, Any]) -> int:
    return zlib.crc32(json.dumps(fields, sort_keys=True, separators=(",", ":")).encode())


def _stored_fields(root: Path) -> dict[str, Any] | None:
    try:
        with open(root / "zarr.json", "rb") as file:
            return dict(json.loads(file.read(_LONGEST_METADATA))["attributes"][_KEY])
    except (OSError, ValueError, KeyError, TypeError):
        return None


def is_store(root: Path) -> bool:
    """Whether streamgc made this folder, even if its metadata has been damaged since."""
    marks = (root / "indptr", root / "ids" / "offsets", root / CHECKSUMS / "indptr")
    return _stored_fields(root) is not None or all(mark.is_dir() for mark in marks)


def read_manifest(root: Path) -> Manifest:
    fields = _stored_fields(root)
    if fields is None:
        if is_store(root):
            raise damaged(root / "zarr.json", "this file is missing or unreadable")
        cause = "this is not a streamgc store" if root.exists() else "there is no such store"
        raise StreamgcError(f"{root}: {cause}. Make one with streamgc ingest.")
    version = fields.get("format_version")
    if isinstance(version, int) and version > FORMAT_VERSION:
        raise StreamgcError(
            f"{root}: the store has format version {version}, and this streamgc reads up to "
            f"{FORMAT_VERSION}. Upgrade streamgc."
        )
    if fields.pop("checksum", None) != _checksum(fields):
        raise damaged(root / "zarr.json", "it does not match its checksum")
    return Manifest(**fields)


def write_metadata(root: Path, manifest: Manifest) -> None:
    """Describe the chunks that lie under `root`, which makes the folder a zarr group."""
    import zarr

    fields = asdict(manifest)
    attributes: dict[str, Any] = {
        "encoding-type": "csr_matrix",
        "encoding-version": "0.1.0",
        "shape": [manifest.nodes, manifest.nodes],
        _KEY: fields | {"checksum": _checksum(fields)},
    }
    group = zarr.create_group(root, zarr_format=3, attributes=attributes)

    def describe(name: str, dtype: str, length: int, per_chunk: int, fill: int = 0) -> None:
        chunks = (max(1, min(length, per_chunk)),)
        group.create_array(
            name, shape=(length,), dtype=dtype, chunks=chunks, compressors=None, fill_value=fill
        )

    for name, dtype in DTYPES.items():
        if name in VERSION_2_ARRAYS and name not in manifest.arrays:
            continue
        itemsize = np.dtype(dtype).itemsize
        # Unweighted graphs have a `data` of ones, which takes no chunks.
        length = manifest.arrays.get(name, manifest.arrays["indices"])["length"]
        describe(name, dtype, length, manifest.chunk_bytes // itemsize, int(name == "data"))
        if name in manifest.arrays:
            pages = -(-length * itemsize // PAGE_BYTES)
            describe(f"{CHECKSUMS}/{name}", "<u4", pages, manifest.chunk_bytes // PAGE_BYTES)
