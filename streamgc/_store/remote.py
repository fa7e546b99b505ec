"""A store behind a URL: its files, whole or by range, through fsspec and with retries."""

import functools
import logging
import os
import re
import threading
import time
from typing import Any

from streamgc._errors import StreamgcError, TransientError, cause_of, require_installed
from streamgc._runtime.scratch import LastingPlace, Scratch

log = logging.getLogger("streamgc")

_URL = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+)://")
_WEB = ("http", "https")
# The pauses before each further try.
PAUSES = (0.2, 0.5, 1.0, 2.0, 4.0, 8.0)
_SECONDS_OF_SILENCE = 30
# Of the errors below 500, only these may pass: a timeout, and too many requests.
_PASSING_STATUS = (408, 429)
_BEYOND_THE_END = 416


def is_url(path: object) -> bool:
    return isinstance(path, str) and _URL.match(path) is not None


def without_secrets(url: str) -> str:
    return re.sub(r"(?<=://)[^/]*@", "", url.partition("?")[0])


def _cause(error: Exception) -> str:
    text = re.sub(r"\w+://[^\s'\"]+", lambda url: without_secrets(url[0]), str(error))
    return cause_of(error, text)


class Remote:
    """It prints without its password and query."""

    def __init__(self, url: str) -> None:
        scheme, _, rest = url.partition("://")
        self.url, self._scheme = url, scheme.lower()
        rest, mark, query = rest.partition("?") if self._scheme in _WEB else (rest, "", "")
        self._base, self._query = f"{self._scheme}://{rest.rstrip('/')}", mark + query
        # Whole files, from a server that ignores ranges.
        self.scratch = Scratch(None)
        self._kept: LastingPlace | None = None
        self._lock = threading.Lock()
        self._files = self._file_system()

    def __reduce__(self) -> tuple[Any, ...]:
        return _remote_at, (self.url,)

    def __str__(self) -> str:
        return without_secrets(self._base)

    def __truediv__(self, name: str) -> str:
        return f"{self}/{name}"

    def _file_system(self, **options: Any) -> Any:
        require_installed("fsspec", "http", f"{self}: a URL")
        import fsspec

        if self._scheme in _WEB:
            require_installed("aiohttp", "http", f"{self}: this URL")
            from aiohttp import ClientTimeout

            timeout = ClientTimeout(sock_connect=_SECONDS_OF_SILENCE, sock_read=_SECONDS_OF_SILENCE)
            options["client_kwargs"] = {"timeout": timeout, "trust_env": True}
        elif self._scheme == "s3":
            require_installed("s3fs", "s3", f"{self}: this URL")
        try:
            return fsspec.core.url_to_fs(self._base, **options)[0]
        except (ImportError, ValueError) as error:
            cause = _cause(error)
            raise StreamgcError(f"{self}: fsspec cannot open this ({cause}). Check it.") from None

    def read(self, name: str, start: int = 0, stop: int | None = None) -> bytes:
        """Fewer bytes if the file ends first. Raises FileNotFoundError if it is missing."""
        if stop is None:
            return self._fetch(name)
        if self._kept and (path := self._kept / name).exists():
            with open(path, "rb") as file:
                file.seek(start)
                return file.read(stop - start)
        data = self._fetch(name, start=start, end=stop)
        if len(data) <= stop - start:
            return data
        self._keep(name, data)
        return data[start:stop]

    def forget(self, name: str) -> None:
        if self._kept:
            (self._kept / name).unlink(missing_ok=True)

    def _keep(self, name: str, data: bytes) -> None:
        with self._lock:
            if self._kept is None:
                log.warning(f"{self}: the server ignores ranges, so whole chunks are downloaded.")
                self._kept = LastingPlace(self.scratch)
            (self._kept / name).parent.mkdir(parents=True, exist_ok=True)
            (self._kept / "new").write_bytes(data)
            os.replace(self._kept / "new", self._kept / name)

    def _fetch(self, name: str, **span: int) -> bytes:
        pauses = iter(PAUSES)
        while True:
            try:
                return self._files.cat_file(f"{self._base}/{name}{self._query}", **span)
            except FileNotFoundError:
                raise
            except Exception as error:
                status, cause = getattr(error, "status", 500), _cause(error)
                if status == _BEYOND_THE_END or "InvalidRange" in repr(error.__cause__):
                    return b""
                if type(error).__name__ == "NoCredentialsError":
                    # A public bucket needs none.
                    self._files = self._file_system(anon=True)
                elif isinstance(error, PermissionError | ValueError) or (
                    400 <= status < 500 and status not in _PASSING_STATUS
                ):
                    raise TransientError(
                        f"{self / name}: it was refused ({cause}). Check the URL and your access."
                    ) from None
            if (pause := next(pauses, None)) is None:
                raise TransientError(
                    f"{self / name}: it could not be read in {len(PAUSES) + 1} tries ({cause}). "
                    "Check the URL and the network."
                )
            time.sleep(pause)


@functools.lru_cache(1)
def _remote_at(url: str) -> Remote:
    """A worker gets the same store with every task."""
    return Remote(url)
