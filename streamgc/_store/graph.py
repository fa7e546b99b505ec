"""A graph on disk, as users hold it and as methods see it."""

import itertools
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from streamgc._store.column import Column, damaged
from streamgc._store.layout import LONGEST_ID, Manifest, read_manifest
from streamgc._stream.files import StrPath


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

    def remove(self) -> None:
        for column in filter(None, self):
            column.remove()


class Store:
    """What methods read: the manifest, the rows and the ids."""

    def __init__(self, root: Path, manifest: Manifest) -> None:
        self.root, self.manifest = root, manifest
        self.rows = Rows(
            manifest.column(root, "indptr"),
            manifest.column(root, "indices"),
            manifest.column(root, "data") if manifest.weighted else None,
        )
        self._offsets = manifest.column(root, "ids/offsets")
        self._text = manifest.column(root, "ids/text")

    def ids_of(self, nodes: list[int]) -> Iterator[str]:
        """The ids of ascending nodes. Nodes that lie close together share their reads."""
        for _, group in itertools.groupby(nodes, lambda node: node // 16):
            near = list(group)
            first = near[0]
            offsets = self._offsets.slice(first, near[-1] + 2).tolist()
            if not 0 < offsets[-1] - offsets[0] <= 16 * LONGEST_ID:
                raise damaged(self.root / "ids", "its offsets are out of order")
            text = self._text.slice(offsets[0], offsets[-1]).tobytes()
            for node in near:
                start, stop = offsets[node - first : node - first + 2]
                yield text[start - offsets[0] : stop - offsets[0]].decode()


class Graph:
    """A store on disk, from `streamgc.ingest` or `streamgc.open`. It holds no file open."""

    __module__ = "streamgc"

    def __init__(self, path: StrPath) -> None:
        self._store = Store(Path(path).absolute(), read_manifest(Path(path)))

    @property
    def path(self) -> Path:
        return self._store.root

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

    def __repr__(self) -> str:
        return f"<streamgc.Graph {str(self.path)!r}: {describe(self._store.manifest)}>"


def describe(manifest: Manifest) -> str:
    direction = "directed" if manifest.directed else "undirected"
    weight = "weighted" if manifest.weighted else "unweighted"
    sizes = counted(manifest.nodes, "node"), counted(manifest.edges, "edge")
    return ", ".join([*sizes, direction, weight])


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


def facts_of(store: Store) -> dict[str, Any]:
    manifest = store.manifest
    names = ("nodes", "edges", "directed", "weighted", "max_weight", "total_weight")
    return {name: getattr(manifest, name) for name in names} | {
        "dropped": dict(manifest.dropped),
        "format_version": manifest.format_version,
        "bytes": sum(manifest.column(store.root, name).nbytes for name in manifest.arrays),
    }
