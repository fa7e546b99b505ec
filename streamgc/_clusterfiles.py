"""The files of a result that stays on disk, and the members of a cluster too large to hold."""

import itertools
import operator
import weakref
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any, NamedTuple, Self

import numpy as np
from numpy.typing import DTypeLike

from streamgc._cluster import Cluster, many_clusters
from streamgc._job.job import Job
from streamgc._job.scratch import LastingPlace, Scratch
from streamgc._kernels.declare import I64
from streamgc._passes.idcopy import stream_ids
from streamgc._read.clusters.labels import Labels
from streamgc._read.meaning.sweeps import SWEPT
from streamgc._read.table.texts import Texts
from streamgc._store.column import CHUNK_BYTES, Column, ColumnWriter
from streamgc._store.graph import Store
from streamgc._store.idreading import Ids, decode_ids, id_batches, id_texts
from streamgc._system.errors import counted, require
from streamgc._system.files import bytes_of
from streamgc._system.sizes import MIB
from streamgc._tables.groups import Groups
from streamgc._tables.items import NONE, Array, Items
from streamgc._tables.joins import put, take
from streamgc._tables.lists import Lists, repeat
from streamgc._tables.table import Table
from streamgc._tables.views import arange

# Ids are read in batches of this many. A cluster that exceeds one is never held whole.
_MOST_IDS = 2**16
_CLUSTERS_AT_ONCE = 2**12
# A run has at most this many members, since each may become a long line of text.
_MOST_IN_RUN = 2**15
# Where labels are words, batches are this many times shorter, since each member gets a copy.
WORD_COST = 32
_COPIED_BYTES = 4 * MIB
# The results of one job keep this much in memory, which its headroom covers; and how much each has.
_HELD_BYTES = MIB
_held = weakref.WeakKeyDictionary[Job, int]()


class IdRun(NamedTuple):
    """Some members' ids; each one's cluster; and whether it is the first or last of that.

    Clusters count from the run's first, whose place in the result is `first`. `numbers` has the
    labels that they go by: integers, or words as numpy's strings of bytes.
    """

    ids: Texts
    clusters: I64
    is_first: Array
    is_last: Array
    numbers: Array
    first: int
    # Among the members and clusters of its files, the places of its first.
    member: int
    cluster: int
    # In a sweep, their threshold, resolution or k.
    value: float | None


class _HeldColumn(Column):
    """A column that is so short that making its files would take longer than filling them."""

    def __init__(self, name: str, items: Array) -> None:
        super().__init__(Path(), name, items.dtype, len(items), CHUNK_BYTES)
        self._items = items

    def __reduce__(self) -> tuple[Any, ...]:
        return _HeldColumn, (self.name, self._items)

    def read_bytes(self, at: int, into: memoryview) -> None:
        into[:] = self._items.view(np.uint8)[at : at + len(into)].data


class _HoldingWriter:
    """Writes a column, which stays in memory while the job's results are short."""

    def __init__(self, job: Job, root: LastingPlace, name: str, dtype: DTypeLike) -> None:
        self._job, self._root, self.name, self._dtype = job, root, name, dtype
        self._data = bytearray()
        self._writer: ColumnWriter | None = None

    def append(self, items: Array) -> None:
        held = _held.get(self._job, 0)
        if not self._writer and held + items.nbytes > _HELD_BYTES:
            self._writer = ColumnWriter(self._root, self.name, self._dtype)
            self._writer.append(np.frombuffer(self._data, np.uint8))
            _held[self._job], self._data = held - len(self._data), bytearray()
        if self._writer:
            self._writer.append(items)
        else:
            _held[self._job] = held + items.nbytes
            self._data += bytes_of(items)

    def close(self) -> Column:
        if self._writer:
            return self._writer.close()
        return _HeldColumn(self.name, np.frombuffer(self._data, self._dtype))


class ClusterFiles:
    """Clusters with their members' ids, in a folder that lasts as long as this object.

    `figures` has each group's density and conductance, and `fields` are the same for all.
    `representatives` has a place among each group's members. `labels` has the label that each
    goes by, where that is not its place.
    """

    # The arrays by name. There are none once the files are closed.
    _columns: dict[str, Column]

    def __init__(
        self,
        job: Job,
        store: Store,
        groups: Groups,
        figures: Items,
        *,
        representatives: Items | None = None,
        labels: Labels | None = None,
        **fields: Any,
    ) -> None:
        self.count, self.fields, self._nodes = groups.length, fields, store.rows.nodes
        self.fields["_origin"] = store.manifest.ids_are, store.rows.nodes
        self._begin(job.scratch)
        try:
            self._write_ids(job, "ids", store.ids, groups.members)
            self._write("bounds", groups.lists().offsets)
            self._write("figures", figures)
            self._write("representatives", representatives)
            if labels and labels.words:
                self._write_texts("words", labels.texts())
            elif labels:
                self._write("numbers", labels.keys)
            self._write("nodes", None if self.value is None or "k" in fields else groups.members)
            if store.names:
                self._write_ids(job, "names", store.names, groups.members)
        except BaseException:
            self.close()
            raise

    def _begin(self, scratch: Scratch) -> None:
        self._root, self._parent = LastingPlace(scratch), scratch.parent
        self._columns = {}

    def _write(self, name: str, items: Items | None) -> None:
        if items:
            writer = _HoldingWriter(items.job, self._root, name, items.dtype.base)
            for run in items.runs():
                writer.append(run.ravel())
            self._columns[name] = writer.close()

    def _write_texts(self, name: str, texts: Lists) -> None:
        self._write(f"{name}/offsets", texts.offsets)
        self._write(f"{name}/text", texts.items)

    def _write_ids(self, job: Job, name: str, ids: Ids, places: Items) -> None:
        """Write the ids at these places, without a copy in scratch."""
        offsets = _HoldingWriter(job, self._root, f"{name}/offsets", np.int64)
        text = _HoldingWriter(job, self._root, f"{name}/text", np.uint8)
        offsets.append(stops := np.zeros(1, np.int64))

        def add_lengths(lengths: Array) -> None:
            nonlocal stops
            offsets.append(stops := stops[-1] + lengths.cumsum(dtype=np.int64))

        stream_ids(job, ids, places, add_lengths, text.append)
        self._columns |= {writer.name: writer.close() for writer in (offsets, text)}

    @property
    def is_open(self) -> bool:
        return bool(self._columns)

    def close(self) -> None:
        self._columns = {}
        self._root.remove()

    def _require_open(self) -> None:
        require(self.is_open, "This result has been closed. Read it before you close it.")

    def _column(self, name: str) -> Column:
        self._require_open()
        return self._columns[name]

    def contents(self) -> dict[str, Any]:
        """All its data in memory, for a pickle, since the files go when this object does."""
        self._require_open()
        arrays = {name: column.slice(0, column.length) for name, column in self._columns.items()}
        return {"count": self.count, "fields": self.fields, "arrays": arrays}

    @classmethod
    def from_contents(cls, contents: dict[str, Any]) -> Self:
        (files := object.__new__(cls)).__setstate__(contents)
        return files

    def __setstate__(self, contents: dict[str, Any]) -> None:
        self.count, self.fields = contents["count"], contents["fields"]
        self._begin(Scratch(None))
        for name, array in contents["arrays"].items():
            self._fill(name, array.dtype, [array])

    def __deepcopy__(self, _: object) -> Self:
        """Copies from disk to disk."""
        self._require_open()
        twin = object.__new__(type(self))
        twin.count, twin.fields = self.count, self.fields
        twin._begin(Scratch(self._parent))
        for name, column in self._columns.items():
            length, step = column.length, _COPIED_BYTES // column.dtype.itemsize
            runs = (column.slice(at, min(length, at + step)) for at in range(0, length, step))
            twin._fill(name, column.dtype, runs)
        return twin

    def _fill(self, name: str, dtype: np.dtype[Any], runs: Iterable[Array]) -> None:
        writer = ColumnWriter(self._root, name, dtype)
        for run in runs:
            writer.append(run)
        self._columns[name] = writer.close()

    @property
    def value(self) -> float | None:
        """In a sweep, the threshold, resolution or k of these clusters."""
        return next((value for value in map(self.fields.get, SWEPT) if value is not None), None)

    def align_with(self, job: Job, first: "ClusterFiles") -> None:
        """Note the cluster of each member of a sweep's first result, which has all its nodes."""
        clusters = repeat(job, arange(job, self.count), self._column("bounds").items(job))
        labels = Table(job, self._nodes, fill=NONE)
        put(job, labels, self._column("nodes").items(job), clusters)
        places = take(job, labels, first._column("nodes").items(job))
        if self.has_words:
            self._write_ids(job, "aligned", self.texts("words"), places)
        else:
            kept = self._columns.get("numbers")
            self._write("aligned", take(job, kept.items(job), places) if kept else places)

    def aligned(self, start: int, stop: int, first: int) -> Array:
        """For these members of the first result, their labels here; NONE or nothing for none."""
        if self.has_words:
            return self._words("aligned", start, stop)
        numbers = self._column("aligned").slice(start, stop).astype(np.int64)
        return numbers if "numbers" in self._columns else numbers + first * (numbers != NONE)

    @property
    def has_words(self) -> bool:
        return "words/text" in self._columns

    @property
    def has_labels(self) -> bool:
        """Whether clusters go by labels, and not by their places."""
        return self.has_words or "numbers" in self._columns

    def _words(self, kind: str, start: int, stop: int) -> Array:
        batches = id_texts(self.texts(kind), start, stop, _MOST_IDS)
        words = (Texts(np.diff(offsets), text).encoded() for offsets, text in batches)
        return np.array(list(itertools.chain.from_iterable(words)), np.bytes_)

    @property
    def has_names(self) -> bool:
        return "names/text" in self._columns

    def texts(self, kind: str) -> Ids:
        """The members' "ids" or "names", or the clusters' "words"."""
        return Ids(self._column(f"{kind}/offsets"), self._column(f"{kind}/text"))

    def clusters(self, first: int, end: int) -> Iterator[Cluster]:
        for low in range(first, end, _CLUSTERS_AT_ONCE):
            high = min(end, low + _CLUSTERS_AT_ONCE)
            bounds = self._column("bounds").slice(low, high + 1)
            arrays = self._figures(low, high)
            if places := self._columns.get("representatives"):
                arrays["representative"] = places.slice(low, high)
            columns: dict[str, Iterable[Any]] = {name: arrays[name].tolist() for name in arrays}
            columns["members"] = self._members("ids", bounds)
            if self.has_labels:
                labels = self.numbers(low, high, 0).tolist()
                columns["number"] = map(bytes.decode, labels) if self.has_words else labels
            if self.has_names:
                columns["names"] = self._members("names", bounds)
            yield from many_clusters(columns, self.fields)

    def _figures(self, start: int, stop: int) -> dict[str, Array]:
        figures = self._column("figures").slice(2 * start, 2 * stop)
        return {"density": figures[::2], "conductance": figures[1::2]}

    def numbers(self, start: int, stop: int, first: int) -> Array:
        """The labels that these clusters go by, if places count from `first`."""
        if self.has_words:
            return self._words("words", start, stop)
        kept = self._columns.get("numbers")
        return kept.slice(start, stop).astype(np.int64) if kept else first + np.arange(start, stop)

    def id_runs(self, first: int) -> Iterator[IdRun]:
        """All members, without an object for each. Places count from `first`."""
        ids, bounds = self.texts("ids"), self._column("bounds")
        place = cluster = 0
        most = min(_MOST_IN_RUN, _MOST_IDS // WORD_COST if self.has_words else _MOST_IDS)
        for offsets, text in id_texts(ids, 0, ids.length, most):
            count = len(offsets) - 1
            starts = bounds.slice(cluster, min(self.count, cluster + count) + 1) - place
            starts = starts[: starts.searchsorted(count) + 1]
            is_start = np.zeros(count + 1, np.bool_)
            is_start[starts[(starts >= 0) & (starts <= count)]] = True
            yield IdRun(
                ids=Texts(np.diff(offsets), text),
                clusters=np.arange(len(starts) - 1).repeat(np.diff(starts.clip(0, count))),
                is_first=is_start[:-1],
                is_last=is_start[1:],
                numbers=self.numbers(cluster, cluster + len(starts) - 1, first),
                first=first + cluster,
                member=place,
                cluster=cluster,
                value=self.value,
            )
            place, cluster = place + count, cluster + len(starts) - 2 + is_start.item(-1)

    def fields_of(self, run: IdRun) -> dict[str, Any]:
        """The fields of a run's clusters, by their names in `Cluster`: for each, or one for all."""
        low, high = run.cluster, run.cluster + len(run.numbers)
        bounds = self._column("bounds").slice(low, high + 1)
        fields = self.fields | self._figures(low, high) | {"size": np.diff(bounds)}
        if column := self._columns.get("representatives"):
            # Only the first and last clusters reach out of the run, and the first is shown earlier.
            places = bounds[:-1] + column.slice(low, high)
            inner = (places[:-1] - run.member).clip(0)
            offsets, text = next(id_texts(self.texts("ids"), last := places.item(-1), last + 1, 1))
            fields["representative"] = run.ids.chosen(inner).plus(Texts(np.diff(offsets), text))
        return fields

    def _members(self, kind: str, bounds: I64) -> Iterator[Sequence[str]]:
        return itertools.chain.from_iterable(self._member_batches(kind, bounds))

    def _member_batches(self, kind: str, bounds: I64) -> Iterator[Iterable[Sequence[str]]]:
        """The members of as many clusters as one batch of ids holds; or of one that exceeds it."""
        while len(bounds) > 1:
            start, stop = bounds.item(0), bounds.item(-1)
            offsets, text = next(id_texts(self.texts(kind), start, stop, _MOST_IDS))
            ends = (bounds[: bounds.searchsorted(start + len(offsets))] - start).tolist()
            if len(ends) > 1:
                batch = tuple(decode_ids(offsets[: ends[-1] + 1], text))
                yield map(batch.__getitem__, map(slice, ends, ends[1:]))
            else:
                yield [Members(self, kind, start, bounds.item(1))]
            bounds = bounds[max(1, len(ends) - 1) :]


class Members(Sequence[str]):
    """The ids or names of a cluster too large to hold. It acts as a tuple."""

    def __init__(self, files: ClusterFiles, kind: str, start: int, stop: int) -> None:
        self._files, self._kind, self._places = files, kind, range(start, stop)

    def __len__(self) -> int:
        return len(self._places)

    def batches(self) -> Iterator[list[str]]:
        places = self._places
        return id_batches(self._files.texts(self._kind), places.start, places.stop, _MOST_IDS)

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(self.batches())

    def __contains__(self, text: object) -> bool:
        return isinstance(text, str) and any(text in batch for batch in self.batches())

    def __getitem__(self, index: Any) -> Any:
        places = self._places[index]
        if isinstance(places, int):
            return next(iter(Members(self._files, self._kind, places, places + 1)))
        if not places:
            return ()
        low, high = sorted((places[0], places[-1]))
        between = Members(self._files, self._kind, low, high + 1)
        spaced = itertools.islice(between, 0, None, abs(places.step))
        return tuple(spaced)[:: 1 if places.step > 0 else -1]

    def __eq__(self, other: object) -> bool:
        is_alike = isinstance(other, Members | tuple) and len(self) == len(other)
        return is_alike and all(map(operator.eq, self, other))  # type: ignore[call-overload]

    def __hash__(self) -> int:
        return hash(tuple(self))

    def __reduce__(self) -> tuple[Any, ...]:
        return tuple, (tuple(self),)

    def __repr__(self) -> str:
        return f"<{counted(len(self), 'member')} on disk>"
