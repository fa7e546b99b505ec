"""Every command, kind of input and format of output, at three sizes and beside a peer."""

import contextlib
import itertools
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import NamedTuple

import numpy as np
from page import Table
from public_graphs import Skipped
from rivals import CLIQUE_SIZE, PARTS

import streamgc
from sections.lab import Lab, Peer, Timed, fields_in
from sections.rows import seconds

# Each graph's title, and how many pairs stand for it in the table of outputs.
_GRAPHS = {"tiny": ("100 edges", 100), "million": ("1 million", 10**6), "large": ('"large"', 10**7)}
_SCIPY, _NETWORKIT = ("scipy", "pyarrow scipy"), ("NetworKit", "networkit pyarrow")
_ARROW, _NETWORKX = ("pyarrow", "pyarrow"), ("networkx", "networkx")
_EXPORTS = {"csv": _ARROW, "parquet": _ARROW, "mtx": _SCIPY, "graph": _NETWORKIT}
_INPUTS = ["file", "frame", "matrix", "networkx", "store"]
_FORMATS = ["labels", "clusters", "csv", "jsonl", "nodes", "parquet"]
_CONVERSIONS = ["list", "to_labels", "to_node_table", "to_dataframe"]
# A job may take twice as long as its peer, and a format twice as long as the plainest.
_TARGET = 1 / 2


class Job(NamedTuple):
    """A command with its words after the graph, and its function with the same as keywords."""

    command: str
    words: Sequence[object] = ()
    function: str = ""
    options: Mapping[str, object] = {}
    # The peer's name and packages; and what its function in rivals.py needs beside the graph.
    peer: tuple[str, str] | None = None
    more: Sequence[object] = ()


def _jobs(lab: Lab, graph: str) -> dict[str, Job]:
    out, labels, page = ["-o", lab.found], lab.work / "jobs.labels", lab.work / "jobs.html"
    start, new = next(fields_in(lab.edges(graph)))[0], lab.work / "jobs.zarr"
    lab.time("communities", lab.store(graph), "-o", labels, once=True)
    k, kaminpar = CLIQUE_SIZE, ("KaMinPar", "kaminpar pyarrow scipy")
    jobs = [
        Job("ingest", ["-o", new, "--force"], "", {"store": new, "force": True}, _SCIPY),
        Job("components", out, peer=_SCIPY),
        Job("communities", out, peer=_NETWORKIT),
        Job("partition", ["--parts", PARTS, *out], "", {"parts": PARTS}, kaminpar),
        Job("cliques", ["-k", k, *out], "clique_communities", {"k": k}, _NETWORKX),
        Job("local", [start, *out], "local_cluster", {"start": start}, _NETWORKIT, [start]),
        Job("evaluate", [labels], "", {"clusters": labels}, _NETWORKIT, [labels]),
        Job("top", out, "top_clusters"),
        Job("report", [labels, "-o", page], "", {"clusters": labels, "output": page}),
        Job("info"),
        Job("verify"),
    ]
    titled = {f"`{job.command}`": job for job in jobs}
    for extension, peer in _EXPORTS.items():
        path = lab.work / f"jobs.{extension}"
        job = Job("export", ["-o", path], "", {"output": path}, peer, [extension])
        titled[f"`export` to .{extension}"] = job
    return titled


def _peer(lab: Lab, graph: str, job: Job, table: Table) -> Timed | None:
    """The peer's warm run. Its figure `whole` is its first, from the start of Python."""
    with table.skipping():
        if job.peer:
            _require_room(graph, job.peer[0])
            arguments = job.command, time.perf_counter(), lab.edges(graph), lab.work, *job.more
            return Peer(*job.peer, "rival", *arguments).run()
    return None


def _require_room(graph: str, tool: str) -> None:
    if (graph, tool) == ("large", "networkx"):
        raise Skipped('networkx would take tens of GiB for "large"')


def _cell(table: Table, job: str, ours: float, theirs: float | None) -> str:
    if not theirs:
        return seconds(ours)
    table.target(job, theirs / ours, _TARGET)
    ratio = ours / theirs
    return f"{seconds(ours)}, {ratio:.{2 if ratio < 1 else 1 if ratio < 10 else 0}f}x"


@contextlib.contextmanager
def _grid(table: Table, *titles: str) -> Iterator[Callable[[str, str, str], None]]:
    """A function that fills a cell by its row and column. Columns that stay empty are left out."""
    rows: dict[str, dict[str, str]] = {}
    yield lambda row, column, text: rows.setdefault(row, {titles[0]: row}).update({column: text})
    table.columns = [title for title in titles if any(title in row for row in rows.values())]
    for row in rows.values():
        table.row(*(row.get(title, "") for title in table.columns))


def commands(lab: Lab, table: Table) -> None:
    titles = [f"{way}: {title}" for way in ("Command", "Call") for title, _ in _GRAPHS.values()]
    with _grid(table, "Job", "Peer", *titles) as fill:

        def fill_both(name: str, size: str, ours: Sequence[Timed], peer: Timed | None) -> None:
            theirs = [peer.figures["whole"], peer.seconds] if peer else [None, None]
            for way, done, other in zip(("Command", "Call"), ours, theirs, strict=True):
                title = f"{way}: {size}"
                fill(name, title, _cell(table, f"{name}, {title}", done.seconds, other))

        for graph, (size, _) in _GRAPHS.items():
            with table.skipping():
                edges, store = lab.edges(graph), lab.store(graph)
                for name, job in _jobs(lab, graph).items():
                    text = store if job.command == "verify" else edges
                    held, form = (edges, "file") if job.command == "ingest" else (store, "store")
                    command = lab.time(job.command, text, *job.words, once=True)
                    call = lab.call(job.function or job.command, held, form=form, **job.options)
                    fill(name, "Peer", job.peer[0] if job.peer else "")
                    fill_both(name, size, [command, call], _peer(lab, graph, job, table))
                counts = {"nodes": (made := streamgc.open(store)).nodes, "edges": made.edges}
                flags = itertools.chain(*((f"--{name}", count) for name, count in counts.items()))
                command = lab.time("generate", "rmat", *flags, "-o", lab.found, once=True)
                call = lab.call("generate", "rmat", output=lab.found, **counts)
                fill_both("`generate rmat`", size, [command, call], None)


def inputs(lab: Lab, table: Table) -> None:
    with _grid(table, "Input", "Peer", *(title for title, _ in _GRAPHS.values())) as fill:
        for (graph, (size, _)), form in itertools.product(_GRAPHS.items(), _INPUTS):
            with table.skipping():
                peer = _NETWORKX if form == "networkx" else _SCIPY
                job = Job("components", peer=peer, more=[form.replace("store", "matrix")])
                path = lab.store(graph) if form == "store" else lab.edges(graph)
                _require_room(graph, form)
                ours, theirs = lab.call(job.command, path, form=form), _peer(lab, graph, job, table)
                name = f"From a {form}, {size}"
                fill(form, "Peer", peer[0])
                fill(form, size, _cell(table, name, ours.seconds, theirs and theirs.seconds))


def _store_of_pairs(lab: Lab, count: int) -> Path:
    pairs = np.arange(2 * count).reshape(count, 2)
    return streamgc.ingest(pairs, lab.work / "pairs.zarr", force=True, source=1, target=2).path


def outputs(lab: Lab, table: Table) -> None:
    counts = [max(100, lab.scaled(count)) for _, count in _GRAPHS.values()]
    counts = counts if lab.has_large else counts[:-1]
    with _grid(table, "Output", *(f"{count:,} pairs" for count in counts)) as fill:
        for count in counts:
            store = _store_of_pairs(lab, count)
            words = "components", store, "-o", lab.found
            written = {name: lab.time(*words, "--output-format", name) for name in _FORMATS}
            held = {name: lab.call("components", store, then=name) for name in _CONVERSIONS}
            held = {"components": lab.call("components", store)} | held
            for runs, title in (written, "`--output-format {}`"), (held, "`{}()`"):
                (name, plain), *others = runs.items()
                fill(title.format(name), size := f"{count:,} pairs", seconds(plain.seconds))
                for name, done in others:
                    cell = _cell(table, f"{name}, {size}", done.seconds, plain.seconds)
                    fill(title.format(name), size, cell)


TABLES = [commands, inputs, outputs]
