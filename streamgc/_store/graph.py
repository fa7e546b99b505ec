"""A graph on disk, as users hold it and as methods see it."""

import dataclasses
import numbers
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from streamgc._store.column import Column
from streamgc._store.files import Root
from streamgc._store.idreading import Ids, id_batches, ids_at, node_of
from streamgc._store.layout import Manifest, Rules, documents, read_manifest
from streamgc._store.remote import Remote, _remote_at
from streamgc._store.rowtables import RowTable
from streamgc._store.suggestions import no_such_node
from streamgc._store.zarr_copies import require_readable_layout
from streamgc._system.errors import StreamgcError, counted
from streamgc._system.files import StrPath
from streamgc._system.html_table import html_table
from streamgc._system.urls import is_url
from streamgc._tables.items import Items
from streamgc._tables.lists import Lists

_IDS_AT_ONCE = 2**14


class Rows(NamedTuple):
    """A CSR matrix. Without `weights`, every entry weighs 1."""

    indptr: Column | RowTable
    indices: Column | RowTable
    weights: Column | RowTable | None
    # Only in a store whose weights float32 does not hold. See weights.py.
    exact: Column | None = None

    @property
    def nodes(self) -> int:
        return self.indptr.length - 1

    @property
    def entries(self) -> int:
        return self.indices.length


class Aliases(NamedTuple):
    """The rows of a table of names: each one's name, and its node or NONE."""

    # This list may go on past the last row.
    names: Lists
    nodes: Items


class Store:
    """What methods read: the manifest, the rows and the ids."""

    # Only in a job with `--names`: each node's first name, or else its id; and all the names.
    names: Ids | None = None
    aliases: Aliases | None = None

    def __init__(
        self, root: Root, manifest: Manifest, running_crcs: dict[str, bytes] | None = None
    ) -> None:
        self.root, self.manifest = root, manifest
        # By column, the CRCs that tie its chunks to this store. Each adds its own when first read.
        self.running_crcs = {} if running_crcs is None else running_crcs
        self.columns = columns = {
            name: manifest.column(root, name, self.running_crcs) for name in manifest.arrays
        }
        weights = (columns.get(name) for name in ("data", "exact_data"))
        self.rows = Rows(columns["indptr"], columns["indices"], *weights)
        # The weight of each node's loop, if any has one. The rows hold none.
        self.loops = columns.get("loops")
        self.ids = Ids(columns["ids/offsets"], columns["ids/text"], columns.get("ids/order"))

    def __getstate__(self) -> dict[str, Any]:
        return {"root": self.root, "manifest": self.manifest, "running_crcs": self.running_crcs}

    def __setstate__(self, state: dict[str, Any]) -> None:
        Store.__init__(self, **state)

    def id_of(self, node: int) -> str:
        return next(id_batches(self.ids, node, node + 1, 1))[0]

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in self.columns.values())


class Graph:
    """A store at a path or URL, from `ingest` or `open`. It holds no file open.

    `len`, `in` and iteration go to the ids of its nodes, which are read from disk.

    Args:
        path: The store's path or URL.

    Attributes:
        nodes: How many nodes it has.
        edges: How many edges it has, loops included. An undirected edge counts once.
        directed: Whether edges have directions.
        weighted: Whether they have weights.

    >>> import streamgc
    >>> graph = streamgc.ingest([("TP53", "MDM2"), ("TP53", "ATM")], "proteins.zarr")
    >>> len(graph), "TP53" in graph, list(graph)
    (3, True, ['ATM', 'MDM2', 'TP53'])
    """

    __module__ = "streamgc"

    def __init__(self, path: StrPath) -> None:
        root = Remote(str(path)) if is_url(path) else Path(path)
        self._root = root.absolute() if isinstance(root, Path) else root
        self._opened = _stamp(root), _open_store(root)

    def __getstate__(self) -> dict[str, Any]:
        """Plain values, so that a pickle names no private class.

        With the manifest, a copy can tell that a store at a URL has been replaced since.
        """
        stamp, store = self._opened
        return {
            "path": str(self.path),
            "stamp": stamp,
            "manifest": dataclasses.asdict(store.manifest),
            "running_crcs": store.running_crcs,
        }

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "_opened" in state:
            # The earlier form of pickle holds the attributes themselves.
            vars(self).update(state)
            return
        path, rules = state["path"], state["manifest"]["rules"]
        manifest = Manifest(**state["manifest"] | {"rules": rules and Rules(**rules)})
        self._root = _remote_at(path) if is_url(path) else Path(path)
        self._opened = state["stamp"], Store(self._root, manifest, state["running_crcs"])

    @property
    def _store(self) -> Store:
        """The store as it is now: an ingest with --force may have replaced it."""
        if (now := _stamp(self._root)) != self._opened[0]:
            self._opened = now, _open_store(self._root)
        return self._opened[1]

    @property
    def path(self) -> Any:
        """A `Path`, or the URL as text."""
        return self._root.url if isinstance(self._root, Remote) else self._root

    @property
    def nodes(self) -> int:
        return self._store.manifest.nodes

    @property
    def edges(self) -> int:
        """The number of edges, loops included. An undirected edge counts once."""
        return self._store.manifest.edges

    @property
    def directed(self) -> bool:
        return self._store.manifest.directed

    @property
    def weighted(self) -> bool:
        return self._store.manifest.weighted

    def ids(self) -> Iterator[str]:
        """The id of each node, in the order of the store's rows.

        Returns:
            An iterator of strings, which reads them from disk.

        >>> import streamgc
        >>> list(streamgc.ingest([(10, 9)], "pair.zarr").ids())
        ['9', '10']
        """
        ids = self._store.ids
        for batch in id_batches(ids, 0, ids.length, _IDS_AT_ONCE):
            yield from batch

    def __len__(self) -> int:
        return self.nodes

    def __iter__(self) -> Iterator[str]:
        return self.ids()

    def __contains__(self, node: object) -> bool:
        is_id = isinstance(node, str | numbers.Integral)
        return is_id and node_of(self._store.ids, str(node)) is not None

    def degree(self, node: str | int) -> int:
        """How many neighbours a node has. In a directed graph, those that its edges lead to.

        Args:
            node: Its id. An integer stands for its digits.

        Returns:
            The count, whatever the weights. A node with a loop is not its own neighbour. An unknown
            id raises `StreamgcError`.

        >>> import streamgc
        >>> streamgc.ingest([("a", "b"), ("a", "c")], "star.zarr").degree("a")
        2
        """
        start, stop = _row_of(self._store, node)
        return stop - start

    def neighbors(self, node: str | int) -> list[str]:
        """The nodes that a node's edges lead to.

        Args:
            node: Its id. An integer stands for its digits.

        Returns:
            Their ids, in the order of `ids()`. An unknown id raises `StreamgcError`.

        >>> import streamgc
        >>> streamgc.ingest([("a", "b"), ("a", "c")], "star.zarr").neighbors("a")
        ['b', 'c']
        """
        store = self._store
        return list(ids_at(store.ids, store.rows.indices.slice(*_row_of(store, node))))

    def __repr__(self) -> str:
        return f"<streamgc.Graph {str(self._root)!r}: {describe(self._store.manifest)}>"

    def _repr_html_(self) -> str:
        names = ["nodes", "edges", "directed", "weighted"]
        return html_table(str(self._root), names, [[getattr(self, name) for name in names]])


def _open_store(root: Path | Remote) -> Store:
    manifest = read_manifest(root)
    require_readable_layout(root, documents(manifest))
    return Store(root.absolute() if isinstance(root, Path) else root, manifest)


def _row_of(store: Store, given: str | int) -> list[int]:
    """The start and stop of a node's entries."""
    if not isinstance(given, str | numbers.Integral):
        raise TypeError(f"the ids of a store are text or integers, not {given!r}")
    if (node := node_of(store.ids, str(given))) is None:
        raise StreamgcError(no_such_node(str(given), store.ids))
    return store.rows.indptr.slice(node, node + 2).tolist()


def _stamp(root: Path | Remote) -> tuple[int, int] | None:
    """A value that changes when a store on disk is replaced."""
    if isinstance(root, Remote):
        return None
    try:
        status = os.stat(f"{root}/zarr.json")
    except OSError:
        return None
    return status.st_ino, status.st_mtime_ns


def describe(manifest: Manifest) -> str:
    direction = "directed" if manifest.directed else "undirected"
    weight = "weighted" if manifest.weighted else "unweighted"
    loops = f" ({counted(manifest.loops, 'loop')})" * bool(manifest.loops)
    edges = counted(manifest.edges, "edge") + loops
    return ", ".join([counted(manifest.nodes, "node"), edges, direction, weight])


def facts_of(store: Store) -> dict[str, Any]:
    manifest = store.manifest
    names = ("nodes", "edges", "loops", "directed", "weighted", "max_weight", "total_weight")
    return {name: getattr(manifest, name) for name in names} | {
        # The decimal that the input had, so that it serves as a threshold.
        "max_weight": float(str(np.float32(manifest.max_weight))),
        "dropped": dict(manifest.dropped),
        "format_version": manifest.format_version,
        "bytes": store.nbytes,
    }
