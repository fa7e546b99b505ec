"""A store as a crawler's source."""

import numbers
from collections.abc import Hashable, Sequence

from streamgc._compiled.declare import I32
from streamgc._errors import StreamgcError
from streamgc._local.starts import id_text
from streamgc._local.view import View
from streamgc._passes.fetch import Fetcher
from streamgc._passes.lookup import IdReader
from streamgc._runtime.job import Job
from streamgc._store.graph import Store


class StoredSource:
    def __init__(self, job: Job, store: Store, room: int) -> None:
        self._manifest = store.manifest
        self.ids = IdReader(job, store.ids, room // 3)
        self._fetcher = Fetcher(job, store.rows, room - room // 3)
        self.pages, self.is_directed = self._fetcher.pages, store.manifest.directed

    def attach(self, view: View) -> None:
        """Kernels read a store by themselves."""

    def nodes_of(self, starts: Sequence[Hashable]) -> list[int]:
        nodes = []
        for start in starts:
            if not isinstance(start, str | numbers.Real):
                raise TypeError(f"the ids of a store are text or numbers, not {start!r}")
            node = self.ids.find(str(start))
            if node is None:
                node = self.ids.find(id_text(start))
            if node is None:
                raise UnknownStartError(str(start))
            nodes.append(node)
        return nodes

    def ids_of(self, nodes: I32) -> tuple[Hashable, ...]:
        return tuple(self.ids.ids_of(nodes))

    def max_weight(self) -> float:
        return self._manifest.max_weight

    def check(self) -> None:
        self._fetcher.check()


class UnknownStartError(StreamgcError):
    """The driver words it, since a search for near ids is too slow to do for each in a batch."""

    def __init__(self, start: str, origin: str = "") -> None:
        super().__init__(start, origin)
        self.start, self.origin = start, origin
