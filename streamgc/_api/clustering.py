"""Results that stay on disk: clusters are read as they are asked for."""

import copy
import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import Any, Self, overload

from streamgc._cluster import Cluster, clusters_table
from streamgc._clusterfiles import ClusterFiles, IdRun
from streamgc._job.job import Job
from streamgc._system.errors import counted
from streamgc._tables.items import Items
from streamgc._tables.scans import total
from streamgc._tables.views import map_items


def singles_in_words(sizes: Items) -> str:
    """A summary's clause on clusters of one node, which can make up most of a count."""
    count = total(map_items(lambda run: run == 1, sizes))
    return f"; {count:,} {'has' if count == 1 else 'have'} a single node" * bool(count)


class Clustering(Sequence[Cluster]):
    """A sequence of `Cluster` that is read from disk, as often as you like.

    Its files go when it does, or at `close()`, or at the end of a `with` block. A copy has files
    of its own. A pickle holds all the data, and so takes memory in proportion to the members.
    `len`, iteration, indices and slices work as on a list. Only the methods make one.

    >>> import pickle, streamgc
    >>> with streamgc.components([(1, 2), (2, 3), (7, 8)]) as found:
    ...     saved = pickle.dumps(found)
    >>> [cluster.members for cluster in pickle.loads(saved)]
    [('1', '2', '3'), ('7', '8')]
    """

    __module__ = "streamgc"

    def __init__(self, parts: Iterable[ClusterFiles], sweep: Job | None = None) -> None:
        """Not public. If making a part fails, the files of those before it are removed.

        `sweep` is the job, if the parts are the results for several values.
        """
        self._parts: list[ClusterFiles] = []
        try:
            self._parts.extend(parts)
            if sweep:
                for files in self._parts[1:]:
                    files.align_with(sweep, self._parts[0])
        except BaseException:
            self.close()
            raise

    def __copy__(self) -> Self:
        """A copy has files of its own, so that closing one leaves the other open."""
        return copy.deepcopy(self)

    def __deepcopy__(self, memo: dict[int, Any]) -> Self:
        """From disk to disk, whereas a pickle's state would pass through memory."""
        twin = object.__new__(type(self))
        vars(twin).update(copy.deepcopy(vars(self), memo))
        return twin

    def __getstate__(self) -> dict[str, Any]:
        """With all its data as plain values, so that a pickle names no private class."""
        return vars(self) | {"_parts": [files.contents() for files in self._parts]}

    def __setstate__(self, state: dict[str, Any]) -> None:
        # The earlier form of pickle holds each part as a `ClusterFiles`.
        parts = (
            ClusterFiles.from_contents(part) if isinstance(part, dict) else part
            for part in state["_parts"]
        )
        vars(self).update(state, _parts=list(parts))

    def __len__(self) -> int:
        return sum(files.count for files in self._parts)

    def __iter__(self) -> Iterator[Cluster]:
        return self._between(0, len(self))

    @property
    def _values(self) -> list[float]:
        """The thresholds, resolutions or k of a sweep."""
        return [files.value for files in self._parts if files.value is not None]

    @property
    def _has_several_k(self) -> bool:
        """Whether it is a sweep of cliques, in which one k may put a node in several clusters."""
        return len(self._parts) > 1 and "k" in self._parts[0].fields

    @property
    def _has_words(self) -> bool:
        """Whether the labels of its clusters are text."""
        return any(files.has_words for files in self._parts)

    def _placed_parts(self) -> list[tuple[ClusterFiles, int]]:
        """Each part, with the place of its first cluster in the whole result."""
        firsts = itertools.accumulate((files.count for files in self._parts), initial=0)
        return list(zip(self._parts, firsts, strict=False))

    def _id_runs(self, value: float | None = None) -> Iterator[IdRun]:
        """The members of all clusters, or of those for one value of a sweep."""
        for files, first in self._placed_parts():
            if value in (None, files.value):
                yield from files.id_runs(first)

    @overload
    def __getitem__(self, index: int) -> Cluster: ...

    @overload
    def __getitem__(self, index: slice) -> list[Cluster]: ...

    def __getitem__(self, index: int | slice) -> Cluster | list[Cluster]:
        places = range(len(self))[index]
        if isinstance(places, int):
            return next(self._between(places, places + 1))
        if places.step != 1:
            return [self[place] for place in places]
        return list(self._between(places.start, places.stop))

    def _between(self, start: int, stop: int) -> Iterator[Cluster]:
        return itertools.chain.from_iterable(
            files.clusters(max(0, start - first), min(files.count, stop - first))
            for files, first in self._placed_parts()
        )

    def close(self) -> None:
        """Remove its files now. Its clusters cannot be read afterwards."""
        for files in self._parts:
            files.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<streamgc.{type(self).__name__}: {counted(len(self), 'cluster')}>"

    def _repr_html_(self) -> str | None:
        is_open = all(files.is_open for files in self._parts)
        return clusters_table(self, self._remark()) if is_open else None

    def _remark(self) -> str:
        """What a subclass adds to the caption of its table."""
        return ""
