"""From what the user names, to readers that fill a store."""

import contextlib
import dataclasses
import itertools
import logging
import os
from collections.abc import Collection, Mapping
from pathlib import Path
from typing import Any, NamedTuple

from zlib_ng.zlib_ng import crc32

from streamgc._build import summed
from streamgc._build.build import EdgeRules, Reading, Traits, build
from streamgc._build.collect import CollectedEdges
from streamgc._job.job import Job
from streamgc._job.steps import remembered
from streamgc._read.bytes import listing
from streamgc._read.bytes.archives import ZARR_MARKS
from streamgc._read.bytes.folders import is_chosen_by, parts_of
from streamgc._read.bytes.source import Source
from streamgc._read.graphs import checks, edgecount, objects
from streamgc._read.graphs.detect import format_of
from streamgc._read.graphs.edgelist import require_format
from streamgc._read.graphs.reading import READERS, plan_for
from streamgc._read.hints import Format, Hints
from streamgc._read.table.values import is_instance
from streamgc._store.column import Folder
from streamgc._store.graph import Store
from streamgc._store.layout import Manifest
from streamgc._system import page_cache
from streamgc._system.errors import require, require_installed
from streamgc._system.files import StrPath, require_one_pipe
from streamgc._system.overwriting import note_input
from streamgc._system.sizes import MIB

log = logging.getLogger("streamgc")

# What a batch takes as Python objects and numpy's temporary arrays.
_OBJECT_BYTES = 14 * MIB
# The options that a store remembers for the files that are added to it.
_REMEMBERED = (
    "weight",
    "key",
    "missing",
    "no_missing",
    "loops",
    "header",
    "delimiter",
    "comments",
    "encoding",
)
# The options that mean something to only some formats.
_TABLES = ("edgelist", "xlsx", "jsonl", "hdf5", "zarr", "npy", "npz", "parquet", "object")
_USED_BY = {
    "source": _TABLES,
    "target": _TABLES,
    "key": ("hdf5", "zarr", "npz", "xlsx"),
    "header": ("edgelist", "xlsx", "jsonl", "matrix"),
    "delimiter": ("edgelist", "adjlist", "sif", "matrix"),
    "bipartite": (*_TABLES, "matrix", "edge-index", "adjlist", "sif", "mtx", "mcl"),
}


def paths_in(graph: Any) -> list[StrPath] | None:
    """The paths that the user named, or None if the graph is a Python object."""
    if isinstance(graph, str | os.PathLike):
        return [graph]
    # Graphs, tables and dicts iterate over the names of their nodes or columns.
    is_list = isinstance(graph, Collection) and not any(
        hasattr(graph, name) for name in ("edges", "columns", "nnz", "dask")
    )
    is_list = is_list and not isinstance(graph, Mapping) and getattr(graph, "ndim", 1) == 1
    if not is_list or not all(isinstance(item, str | os.PathLike) for item in graph):
        return None
    require(len(graph) > 0, "There is no input. Name a store or an edge list.")
    return list(graph)


def _is_zarr(path: StrPath) -> bool:
    return listing.is_folder(path) and any(listing.is_file(Path(path, mark)) for mark in ZARR_MARKS)


class KnownIds(NamedTuple):
    """Some ids of the store that nodes are added to, and whether it is bipartite."""

    ids: frozenset[str] = frozenset()
    two_sided: bool = False


class Input:
    """Files, a zarr group or a Python object: checked, but not yet read."""

    def __init__(
        self,
        graph: Any,
        hints: Hints,
        options: Mapping[str, Any],
        stack: contextlib.ExitStack,
        known: KnownIds | None = None,
        asked: Hints | None = None,
    ) -> None:
        """`options` may have `nodes`, a file or a Python object with more nodes.

        With `known`, the graph may be None, for nodes alone. `asked` are the hints that the user
        passed now, if the others come from a store.
        """
        paths, self._hints, self._known = paths_in(graph), hints, known or KnownIds()
        require_one_pipe([*(paths or ()), options.get("nodes")])
        self.name, self.likely_edges = str(paths[0]) if paths else "the graph", 0
        self._kind: Format | str = "nodes" if known and graph is None else "object"
        self._sources: list[Source] = []
        self._items: list[Any] = [graph]
        # Tables of nodes may lie beside the edges.
        nodes: list[Any] = []
        if paths and len(paths) == 1 and _is_zarr(paths[0]):
            self._kind, self._items = "zarr", [Path(paths[0])]
            note_input(paths[0])
        elif paths:
            self._sources, nodes = parts_of(paths, hints.key, stack)
            self._detect()
        elif self._kind == "object":
            objects.require_readable(graph)
        if options.get("nodes") is not None:
            nodes = [*nodes, options["nodes"]]
        self._nodes: Any = None
        if nodes:
            # Imported late, as the readers of graphs are.
            from streamgc._read.graphs.nodelist import MoreNodes

            self._nodes = MoreNodes(nodes, options, stack)
            self.name = self._nodes.name if self._kind == "nodes" else self.name
        self._leave_out_unused(asked or hints)
        self._prepare()

    def _detect(self) -> None:
        """Tell the format by the first two parts. Later ones are looked at in their turn."""
        first, self._items = self._sources[0], self._sources
        self.name, self._kind = first.name, format_of(first, self._hints)
        self.likely_edges = edgecount.likely_edges(self._sources, self._kind)
        # The input is read once, and must not push out as many bytes again that are made of it.
        is_dropped = not page_cache.can_stay(2 * sum(each.size or 0 for each in self._sources))
        for source in self._sources:
            source.is_dropped = is_dropped
        for second in self._sources[1:2]:
            require_format(second, self._kind, first, self._hints)
            require(
                self._kind in ("edgelist", "xlsx") or READERS[self._kind].has_parts,
                f"{second.name}: a graph in {self._kind} has only one file. Name it alone.",
            )

    def fewest_edges(self) -> int:
        """A low estimate of its distinct edges, with both directions apart; or 0 if unknown."""
        hints = self._hints
        is_plain = hints.source is None and hints.target is None and not hints.missing
        is_known = self._kind in ("edgelist", "mtx") and is_plain
        return edgecount.distinct_pairs(self._sources) if is_known else 0

    def _leave_out_unused(self, asked: Hints) -> None:
        if any(is_chosen_by(self._hints.key, source.member_name) for source in self._sources[:1]):
            # It has done its work, by choosing that file of an archive.
            self._hints = dataclasses.replace(self._hints, key=None)
        kind = "hdf5" if is_instance(self._items[0], "anndata", "AnnData") else self._kind
        for option, kinds in _USED_BY.items():
            if getattr(self._hints, option) is not None and kind not in kinds:
                if getattr(asked, option) is not None:
                    log.warning(
                        f"--{option} has no effect on {self.name}, whose format is {self._kind}."
                    )
                self._hints = dataclasses.replace(self._hints, **{option: None})  # type: ignore[arg-type]

    def _prepare(self) -> None:
        """Note what `build` will run, import and hold, so that a job loads only those kernels."""
        has_edges = self._kind != "nodes"
        plan = plan_for(self._kind, self.name, self._items, self._hints) if has_edges else None
        self._read_edges, readers = plan and plan.read, plan.readers if plan else []
        self.transform = plan.transform if plan else None
        self.work = Input.build, self._read_edges, self._nodes, [each.read for each in readers]
        self.imports = [reader.module for reader in readers if reader.module]
        for reader in readers:
            if reader.extra:
                require_installed(reader.module, reader.extra, f"{self.name}: this format")
        self._unpacking = max((source.memory for source in self._sources), default=0)
        rooms = [reader.room for reader in readers] + ([self._nodes.memory] if self._nodes else [])
        self.memory = self._unpacking + max(rooms, default=0) + _OBJECT_BYTES * bool(rooms)

    @property
    def files(self) -> list[str] | None:
        """The paths that a resumed job must find unchanged; or None for a pipe or an object."""
        of_nodes = self._nodes.files if self._nodes else []
        if self._kind == "object" or of_nodes is None:
            return None
        if any(source.size is None for source in self._sources + of_nodes):
            return None
        paths = list(dict.fromkeys(source.whole_path for source in self._sources + of_nodes))
        if isinstance(zarr_folder := self._items[0], Path):
            return sorted(listing.all_within(str(zarr_folder.absolute()))) + paths
        return paths

    def build(
        self, job: Job, rules: EdgeRules, root: Folder, earlier: summed.Summed | None = None
    ) -> Manifest:
        """Read the input into a store. `earlier` is what the stores that it joins have summed."""
        earlier = earlier or summed.Summed(self._hints.insist)
        marks = self._new_files(job, earlier) if rules.add_repeats else {}
        # Libraries and Python's allocator keep much of what they took.
        with job.budget.hold(self.memory - self._unpacking):
            manifest, traits = build(job, lambda: self._read(job, rules), rules, root)
        self._check(Store(root, manifest), traits)
        kept = [mark for name, mark in marks.items() if name not in traits.empty_inputs]
        if rules.add_repeats and manifest.edges and len(marks) < len(self._items):
            kept.append(summed.mark_of_graph(manifest))
            earlier.is_new(self.name, kept[-1:])
        if traits.transform:
            rules = dataclasses.replace(rules, weight_transform=traits.transform)
        recorded = dataclasses.replace(
            rules.recorded(traits.weighted),
            columns=traits.columns,
            options=_options_to_remember(self._hints, traits.columns is not None),
            summed=summed.to_record(kept),
        )
        return dataclasses.replace(manifest, rules=recorded)

    def _read(self, job: Job, rules: EdgeRules) -> Reading:
        with job.budget.hold(self._unpacking):
            if self._read_edges and self._items:
                reading = self._read_edges(job, self._items, self._hints, rules.directed)
            else:
                reading = Reading(
                    CollectedEdges(job, False), Traits(two_sided=self._known.two_sided)
                )
            checks.check_reading(self.name, reading, rules, self._hints.insist)
            if (nodes := self._nodes) is None:
                return reading
            how = self._known.ids, self._hints.missing, rules.directed
            return remembered(job, "nodes", lambda: nodes.added_to(job, reading, *how))

    def _new_files(self, job: Job, earlier: summed.Summed) -> dict[str, str]:
        """Leave out the files that are in the sums already. Returns the others' marks, by name."""
        files = [source for source in self._sources if source.size is not None]
        with job.budget.hold(self._unpacking):
            marks = remembered(job, "marks", lambda: [_mark_of_file(job, f) for f in files])
        are_new = earlier.are_new((source.name for source in files), marks)
        new = dict(itertools.compress(zip(files, marks, strict=True), are_new))
        self._sources[:] = [each for each in self._sources if each.size is None or each in new]
        return {source.name: mark for source, mark in new.items()}

    def _check(self, store: Store, traits: Traits) -> None:
        expected = None if self._nodes or self._hints.missing else traits.expected_nodes
        checks.check_nodes(self.name, store, traits, expected)
        has_cells = self._kind in (*_TABLES, "adjlist", "sif", "edge-index")
        if has_cells and traits.expected_nodes is None and not traits.names:
            checks.check_ids(self.name, store, traits, self._hints)


def _mark_of_file(job: Job, source: Source) -> str:
    """Its mark among summed inputs. It is unpacked, since a log is often packed after its use."""
    size = crc = 0
    for chunk in source.chunks(MIB // 4):
        job.check()
        size, crc = size + len(chunk), crc32(chunk, crc)
    source.close()
    path = os.fsencode(os.path.join(os.path.realpath(source.whole_path), source.member_name))
    return f"{size:x}-{crc:08x}@{crc32(path):08x}"


def _options_to_remember(hints: Hints, has_columns: bool) -> dict[str, Any] | None:
    """The options that were passed. A table's weight is remembered among its columns instead."""
    given = {name: getattr(hints, name) for name in _REMEMBERED}
    given = {name: value for name, value in given.items() if value != getattr(Hints, name)}
    if has_columns and hints.wants_weights:
        given.pop("weight", None)
    return {k: list(v) if isinstance(v, tuple) else v for k, v in given.items()} or None
