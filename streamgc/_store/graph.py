"""A graph on disk, as users hold it and as methods see it."""

import itertools
import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from streamgc._compiled.declare import I64, U8
from streamgc._errors import counted
from streamgc._notebook import facts_table
from streamgc._runtime.files import StrPath
from streamgc._store.column import Column, Root
from streamgc._store.layout import Manifest, read_manifest
from streamgc._store.remote import Remote, is_url
from streamgc._tables.items import Items
from streamgc._tables.lists import Lists

_IDS_AT_ONCE, _MOST_ID_BYTES = 2**14, 2**21


class Rows(NamedTuple):
    """A CSR matrix on disk. Without `weights`, every entry weighs 1."""

    indptr: Column
    indices: Column
    weights: Column | None

    @property
    def nodes(self) -> int:
        return self.indptr.length - 1

    @property
    def entries(self) -> int:
        return self.indices.length


class Ids(NamedTuple):
    """The nodes' ids in UTF-8, end to end."""

    offsets: Column
    text: Column
    # The nodes in order of id, unless that is their own order.
    order: Column | None = None

    @property
    def length(self) -> int:
        return self.offsets.length - 1


class Aliases(NamedTuple):
    """The rows of a table of names: each one's name, and its node or NONE."""

    # It may go on past the last row.
    names: Lists
    nodes: Items


class Store:
    """What methods read: the manifest, the rows and the ids."""

    # Only in a job with `--names`: each node's first name, or else its id; and all the names.
    names: Ids | None = None
    aliases: Aliases | None = None

    def __init__(self, root: Root, manifest: Manifest) -> None:
        self.root, self.manifest = root, manifest
        self.rows = Rows(
            manifest.column(root, "indptr"),
            manifest.column(root, "indices"),
            manifest.column(root, "data") if manifest.weighted else None,
        )
        self.ids = Ids(
            manifest.column(root, "ids/offsets"),
            manifest.column(root, "ids/text"),
            manifest.column(root, "ids/order") if "ids/order" in manifest.arrays else None,
        )

    def __getstate__(self) -> dict[str, Any]:
        return {"root": self.root, "manifest": self.manifest}

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A `Graph` that an earlier release pickled has other types in its other fields."""
        Store.__init__(self, state["root"], state["manifest"])

    def id_of(self, node: int) -> str:
        return next(id_batches(self.ids, node, node + 1, 1))[0]

    @property
    def nbytes(self) -> int:
        return sum(column.nbytes for column in self.manifest.columns(self.root))


class Graph:
    """A store at a path or URL, from `ingest` or `open`. It holds no file open."""

    __module__ = "streamgc"

    def __init__(self, path: StrPath) -> None:
        root = Remote(str(path)) if is_url(path) else Path(path)
        self._root = root.absolute() if isinstance(root, Path) else root
        self._opened = _stamp(root), Store(self._root, read_manifest(root))

    @property
    def _store(self) -> Store:
        """The store as it is now: an ingest with --force may have replaced it."""
        if (now := _stamp(self._root)) != self._opened[0]:
            self._opened = now, Store(self._root, read_manifest(self._root))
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
        """The number of edges. An undirected edge counts once."""
        return self._store.manifest.edges

    @property
    def directed(self) -> bool:
        return self._store.manifest.directed

    @property
    def weighted(self) -> bool:
        return self._store.manifest.weighted

    def ids(self) -> Iterator[str]:
        """The id of each node, in the order of the store's rows."""
        for batch in id_batches(self._store.ids, 0, self.nodes, _IDS_AT_ONCE):
            yield from batch

    def __repr__(self) -> str:
        return f"<streamgc.Graph {str(self._root)!r}: {describe(self._store.manifest)}>"

    def _repr_html_(self) -> str:
        names = ("nodes", "edges", "directed", "weighted")
        return facts_table(str(self._root), {name: getattr(self, name) for name in names})


def _stamp(root: Path | Remote) -> tuple[int, int] | None:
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
    sizes = counted(manifest.nodes, "node"), counted(manifest.edges, "edge")
    return ", ".join([*sizes, direction, weight])


def facts_of(store: Store) -> dict[str, Any]:
    manifest = store.manifest
    names = ("nodes", "edges", "directed", "weighted", "max_weight", "total_weight")
    return {name: getattr(manifest, name) for name in names} | {
        "dropped": dict(manifest.dropped),
        "format_version": manifest.format_version,
        "bytes": store.nbytes,
    }


def id_texts(ids: Ids, start: int, stop: int, most: int) -> Iterator[tuple[I64, U8]]:
    """The ids of these nodes as offsets and bytes, at most this many at a time, and 2 MiB."""
    while start < stop:
        offsets = ids.offsets.slice(start, min(stop, start + most) + 1)
        offsets = offsets[: offsets.searchsorted(offsets[0] + _MOST_ID_BYTES, "right")]
        yield offsets - offsets[0], ids.text.slice(offsets.item(0), offsets.item(-1))
        start += len(offsets) - 1


def id_batches(ids: Ids, start: int, stop: int, most: int) -> Iterator[list[str]]:
    """The same, as strings."""
    return itertools.starmap(decode_ids, id_texts(ids, start, stop, most))


def decode_ids(offsets: I64, text: U8) -> list[str]:
    data, spans = text.tobytes(), itertools.pairwise(offsets.tolist())
    if data.isascii():
        letters = data.decode()
        return [letters[a:b] for a, b in spans]
    return [data[a:b].decode() for a, b in spans]
