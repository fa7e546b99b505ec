"""Results that stay on disk: clusters are read as they are asked for."""

import itertools
import operator
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, NamedTuple, Self, overload

import numpy as np

from streamgc._cluster import Cluster
from streamgc._compiled.declare import I64, U8
from streamgc._errors import counted, require
from streamgc._notebook import clusters_table
from streamgc._passes.idcopy import copy_ids
from streamgc._runtime.job import Job
from streamgc._runtime.scratch import LastingPlace
from streamgc._store.column import write_column
from streamgc._store.graph import Store, id_batches, id_texts
from streamgc._store.ids import IdWriter
from streamgc._tables.groups import Groups
from streamgc._tables.items import Array, Items
from streamgc._tables.views import map_items

# Ids are read in batches of this many. A cluster that exceeds one is never held whole.
_MOST_IDS = 2**16
_CLUSTERS_AT_ONCE = 2048


def figures_of(store: Store, sizes: Items, sums: Items, volume: float, scale: float = 1.0) -> Items:
    """Density and conductance, from each cluster's weight over ordered pairs inside, and its cut.

    The sums, and the volume of the whole graph, are `scale` times the true ones.
    """
    unit = scale * max(1.0, store.manifest.max_weight)

    def figures(sizes: Array, sums: Array) -> Array:
        (inside, cut), size = sums.T, sizes.astype(np.float64)
        smaller = np.maximum(cut, np.minimum(inside + cut, volume - inside - cut))
        density = inside / unit / np.maximum(1, size * (size - 1))
        return np.stack([density, cut / np.where(cut > 0, smaller, 1)], 1)

    return map_items(figures, sizes, sums)


class IdRun(NamedTuple):
    """Some members' ids, end to end; each one's cluster; and whether it is the last of that.

    Clusters count from the run's first, and `numbers` has the numbers that they go by.
    """

    text: U8
    lengths: I64
    clusters: I64
    is_last: Array
    numbers: I64


class ClusterFiles:
    """Clusters with their members' ids, in a folder that lasts as long as this object.

    `figures` has each group's density and conductance, and `fields` are the same for all.
    `representatives` has a place among each group's members. `numbers` has the number that each
    goes by, where that is not its place.
    """

    def __init__(
        self,
        job: Job,
        store: Store,
        groups: Groups,
        figures: Items,
        *,
        representatives: Items | None = None,
        numbers: Items | None = None,
        **fields: Any,
    ) -> None:
        root = LastingPlace(job.scratch)
        self.remove, self.count = root.remove, groups.length
        self._fields = fields
        try:
            copy_ids(job, store.ids, groups.members, writer := IdWriter(root))
            self._ids = writer.ids
            self._bounds = write_column(root, "bounds", groups.lists().offsets).column
            self._figures = write_column(root, "figures", figures).column
            self._representatives, self._numbers = (
                write_column(root, name, items).column if items else None
                for name, items in (("representatives", representatives), ("numbers", numbers))
            )
        except BaseException:
            self.remove()
            raise

    def ids(self, start: int, stop: int) -> Iterator[list[str]]:
        """The members between these places, in batches."""
        self._require_open()
        return id_batches(self._ids, start, stop, _MOST_IDS)

    def clusters(self, first: int, end: int) -> Iterator[Cluster]:
        for low in range(first, end, _CLUSTERS_AT_ONCE):
            self._require_open()
            high = min(end, low + _CLUSTERS_AT_ONCE)
            bounds = self._bounds.slice(low, high + 1).tolist()
            figures = self._figures.slice(2 * low, 2 * high).reshape(-1, 2).tolist()
            places, numbers = (
                own.slice(low, high).tolist() if own else [None] * (high - low)
                for own in (self._representatives, self._numbers)
            )
            rows = zip(self._members(bounds), figures, places, numbers, strict=True)
            for members, (density, conductance), place, number in rows:
                yield Cluster(
                    members=members,
                    density=density,
                    conductance=conductance,
                    representative=None if place is None else members[place],
                    number=number,
                    **self._fields,
                )

    def id_runs(self, first: int) -> Iterator[IdRun]:
        """All members, without an object for each. Places count from `first`."""
        self._require_open()
        place = cluster = 0
        for offsets, text in id_texts(self._ids, 0, self._ids.length, _MOST_IDS):
            places = np.arange(place, place := place + len(offsets) - 1)
            stops = self._bounds.slice(cluster + 1, min(self.count, cluster + len(places)) + 1)
            passed = stops.searchsorted(places, "right")
            is_last = stops[passed] == places + 1
            end = cluster + passed.item(-1) + 1
            kept = self._numbers
            numbers = kept.slice(cluster, end) if kept else first + np.arange(cluster, end)
            yield IdRun(text, np.diff(offsets), passed, is_last, numbers)
            cluster += passed.item(-1) + is_last.item(-1)

    def _members(self, bounds: list[int]) -> Iterator[Sequence[str]]:
        batch: list[str] = []
        first = bounds[0]
        for start, stop in itertools.pairwise(bounds):
            if stop > first + len(batch):
                first, batch = start, next(self.ids(start, bounds[-1]))
            is_held = stop <= first + len(batch)
            yield (
                tuple(batch[start - first : stop - first])
                if is_held
                else Members(self, start, stop)
            )

    def _require_open(self) -> None:
        require(self.remove.alive, "This result has been closed. Read it before you close it.")


class Members(Sequence[str]):
    """The members of a cluster too large to hold. It acts as a tuple."""

    def __init__(self, files: ClusterFiles, start: int, stop: int) -> None:
        self._files, self._places = files, range(start, stop)

    def __len__(self) -> int:
        return len(self._places)

    def batches(self) -> Iterator[list[str]]:
        return self._files.ids(self._places.start, self._places.stop)

    def __iter__(self) -> Iterator[str]:
        return itertools.chain.from_iterable(self.batches())

    def __getitem__(self, index: Any) -> Any:
        places = self._places[index]
        if isinstance(places, int):
            return next(self._files.ids(places, places + 1))[0]
        if not places:
            return ()
        low, high = sorted((places[0], places[-1]))
        spaced = itertools.islice(Members(self._files, low, high + 1), 0, None, abs(places.step))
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


class Clustering(Sequence[Cluster]):
    """A sequence of `Cluster` that is read from disk, as often as you like.

    Its files go when it does, or at `close()`, or at the end of a `with` block.
    """

    __module__ = "streamgc"

    def __init__(self, parts: Iterable[ClusterFiles]) -> None:
        """Not public. If making a part fails, the files of those before it are removed."""
        self._parts: list[ClusterFiles] = []
        try:
            self._parts.extend(parts)
        except BaseException:
            self.close()
            raise

    def __len__(self) -> int:
        return sum(files.count for files in self._parts)

    def __iter__(self) -> Iterator[Cluster]:
        for files in self._parts:
            yield from files.clusters(0, files.count)

    def _id_runs(self) -> Iterator[IdRun]:
        first = 0
        for files in self._parts:
            yield from files.id_runs(first)
            first += files.count

    @overload
    def __getitem__(self, index: int) -> Cluster: ...

    @overload
    def __getitem__(self, index: slice) -> list[Cluster]: ...

    def __getitem__(self, index: int | slice) -> Cluster | list[Cluster]:
        if isinstance(index, slice):
            return [self[number] for number in range(len(self))[index]]
        number = range(len(self))[index]
        for files in self._parts:
            if number < files.count:
                return next(files.clusters(number, number + 1))
            number -= files.count
        raise AssertionError

    def close(self) -> None:
        for files in self._parts:
            files.remove()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<streamgc.{type(self).__name__}: {counted(len(self), 'cluster')}>"

    def _repr_html_(self) -> str | None:
        is_open = all(files.remove.alive for files in self._parts)
        return clusters_table(self, self._remark()) if is_open else None

    def _remark(self) -> str:
        return ""
