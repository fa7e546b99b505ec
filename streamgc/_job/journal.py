"""The journal: what a job has finished, so that the same command can go on from there.

A resumed job runs from its start again. At each point it finds what it saved there before: a step
returns that at once, and a loop goes on from it. Points nest, and are known by their names and
their order. Saving at a point forgets those inside it, and frees their files.

Saved values stay in memory, and go to disk by the clock. So a short job writes none.
"""

import contextlib
import logging
import pickle
import time
import zlib
from collections import Counter
from collections.abc import Callable, Iterator
from typing import Any, NamedTuple, TypeVar

from streamgc._job.pickling import PickleFile, pickled, unpickled
from streamgc._job.scratch import JOURNAL
from streamgc._job.scratchfile import Host
from streamgc._system.disks import exists
from streamgc._system.locking import new_token

log = logging.getLogger("streamgc")

R = TypeVar("R")
_Key = tuple[tuple[str, int], ...]

# The journal goes to disk after this long; and after this many times what that last cost, and what
# it is likely to cost now, at this speed.
SECONDS_BETWEEN_WRITES, WORK_PER_STOP, _BYTES_PER_SECOND = 2.0, 25, 10**9


class _Record(NamedTuple):
    pickles: bytes
    # The scratch files that the value needs.
    names: set[str]


class Journal:
    """A job's saved values. It saves nothing until it is opened, and is not thread-safe."""

    def __init__(self, job: Host) -> None:
        self._job = job
        self._identity: str | None = None
        # What is on disk; and what has been saved since, or in place of that.
        self._records: dict[_Key, _Record] = {}
        self._unwritten: dict[_Key, PickleFile] = {}
        self._written_at, self._pause = time.monotonic(), SECONDS_BETWEEN_WRITES
        self._points = [Point(self, ())]
        # The token names the job's folders beside its outputs. The notes are plain values that
        # a resumed job finds again.
        self.token = new_token()
        self.notes: dict[str, object] = {}
        self.is_resumed = self.has_work = self.is_begun = self.is_paused = False

    @property
    def is_open(self) -> bool:
        return self._identity is not None

    def open(self, identity: str) -> None:
        """Take up what lies in the job's folder, if it is of the same input and options."""
        self._identity, scratch = identity, self._job.scratch
        # A journal that cannot be read now is kept, since the fault may pass.
        self.has_work = True
        path = scratch.folder / JOURNAL
        self.is_resumed = self.has_work = exists(path) and self._load(path.read_bytes())
        scratch.start_from(self._names() if self.is_resumed else None)
        if self.is_resumed:
            log.info(f"Resuming from the work in {scratch.folder}.")

    def _load(self, data: bytes) -> bool:
        folder = self._job.scratch.folder
        if zlib.crc32(data[4:]).to_bytes(4) != data[:4] or len(data) <= 4:
            log.warning(f"{folder / JOURNAL}: this scratch file is damaged. Starting afresh.")
            return False
        identity, token, notes, records = pickle.loads(data[4:])
        if identity != self._identity:
            log.info(
                "The input, the options or streamgc changed since the last run. Starting afresh."
            )
            return False
        for _, names in records.values():
            if missing := [name for name in names if not exists(folder / name)]:
                log.warning(
                    f"{folder / min(missing)}: this scratch file is missing. Starting afresh."
                )
                return False
        self.token, self.notes = token, notes
        self._records = {key: _Record(*record) for key, record in records.items()}
        return True

    @contextlib.contextmanager
    def point(self, name: str) -> Iterator["Point"]:
        if self.is_paused:
            yield Point(self, None)
            return
        outer, self.is_begun = self._points[-1], True
        assert outer.key is not None
        outer.counts[name] += 1
        self._points.append(Point(self, (*outer.key, (name, outer.counts[name]))))
        try:
            yield self._points[-1]
        finally:
            self._points.pop()

    @contextlib.contextmanager
    def paused(self) -> Iterator[None]:
        """Points that are entered in here neither find nor save anything."""
        before, self.is_paused = self.is_paused, True
        try:
            yield
        finally:
            self.is_paused = before

    def load(self, key: _Key) -> list[Any]:
        """A list of the one value that was saved under this key, or an empty one."""
        record = self._records.get(key)
        return list(unpickled(self._job, record.pickles).values()) if record else []

    def save(self, key: _Key, value: object) -> None:
        if not self.is_open:
            return
        (pickles := PickleFile(self._job, "saved")).write(value)
        for saved in self._records, self._unwritten:
            for inner in [inner for inner in saved if inner[: len(key)] == key]:
                del saved[inner]
        self._unwritten[key] = pickles

    def is_due(self) -> bool:
        if not self.is_open or (waited := time.monotonic() - self._written_at) < self._pause:
            return False
        size = sum(pickles.bytes_in_memory for pickles in self._unwritten.values())
        return waited >= WORK_PER_STOP * size / _BYTES_PER_SECOND

    def write(self) -> None:
        if not self.is_open:
            return
        scratch, started = self._job.scratch, time.monotonic()
        for key, pickles in self._unwritten.items():
            self._records[key] = _Record(*pickled(self._job, pickles))
        records = {key: tuple(record) for key, record in self._records.items()}
        data = pickle.dumps((self._identity, self.token, self.notes, records))
        scratch.describe()
        scratch.replace_file(JOURNAL, zlib.crc32(data).to_bytes(4) + data)
        scratch.pin(self._names())
        self._unwritten, self.has_work = {}, True
        self.put_off(started)

    def put_off(self, stopped_at: float) -> None:
        """Set the next write by how long the work has stood still for this one."""
        self._written_at = time.monotonic()
        self._pause = max(SECONDS_BETWEEN_WRITES, WORK_PER_STOP * (self._written_at - stopped_at))

    def _names(self) -> set[str]:
        return {name for record in self._records.values() for name in record.names}


class Point:
    """A place in a job at which a value can be saved. Without a key, nothing is."""

    def __init__(self, journal: Journal, key: _Key | None) -> None:
        self._journal, self.key = journal, key
        self.counts: Counter[str] = Counter()
        self._stopped_at: float | None = None

    def saved_or(self, make: Callable[[], R]) -> R:
        """What was saved here last; or else something new."""
        saved = self._journal.load(self.key) if self.key else []
        return saved[0] if saved else make()

    def save(self, value: object) -> None:
        self.counts.clear()
        if self.key:
            self._journal.save(self.key, value)
            if self._stopped_at or self._journal.is_due():
                self._journal.write()

    def is_due(self) -> bool:
        """Whether a loop that is costly to stop should now stop and save."""
        is_due = self.key is not None and self._journal.is_due()
        self._stopped_at = time.monotonic() if is_due else self._stopped_at
        return is_due

    def go_on(self) -> None:
        """Note that the loop works again, and set its next stop by what this one cost."""
        if self._stopped_at:
            self._journal.put_off(self._stopped_at)
