"""Text files that Python reads line by line: in UTF-8, or in UTF-16 with its byte-order mark."""

import codecs
import io
from typing import Any

from streamgc._formats.source import Source


def encoding_of(head: bytes) -> str:
    is_wide = head.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    return "utf-16" if is_wide else "utf-8-sig"


def decoded(source: Source) -> io.TextIOWrapper:
    """Bytes that are not valid become U+FFFD, and so an id that no graph has."""
    stream = io.BufferedReader(_Unpacked(source))
    return io.TextIOWrapper(stream, encoding_of(stream.peek(2)), errors="replace")


class _Unpacked(io.RawIOBase):
    def __init__(self, source: Source) -> None:
        self._source = source

    def readable(self) -> bool:
        return True

    def readinto(self, into: Any) -> int:
        return self._source.read(memoryview(into))
