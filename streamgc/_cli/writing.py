"""Choose the format of a command's clusters, and write them to its output."""

import contextlib
import os
import pickle
import sys
import tempfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, BinaryIO

from streamgc._api.clustering import Clustering
from streamgc._api.jobs import loading_too, observing
from streamgc._cli.output import NO_COLUMN, bulk_work, texts_of
from streamgc._cli.table import table_lines
from streamgc._cluster import Cluster
from streamgc._export import nodetable
from streamgc._job.job import Job
from streamgc._job.scratch import Scratch
from streamgc._kernels.resident import release_heap
from streamgc._store.graph import Store
from streamgc._system.errors import require, require_installed
from streamgc._system.files import PACKERS, open_output
from streamgc._system.urls import WRITE_HERE, refuse_url

# The format for each ending of a file's name. The first that fits counts.
_ENDINGS = {
    ".labels": "labels",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "jsonl",
    ".nodes.csv": "nodes",
    ".csv": "csv",
    ".parquet": "parquet",
    ".pq": "parquet",
}
# What other tools would take for a format that clusters are not written in, and the way out.
_NOT_WRITTEN = {
    "arrow avro db duckdb feather ipc mat npy npz orc pickle pkl rdata rds sqlite sqlite3": (
        "Write .parquet or .nodes.csv"
    ),
    "ods toml xls xlsx xml yaml yml": "Write .nodes.csv, .csv or .jsonl",
    "cx dot gexf gml graphml h5 h5ad hdf5 loom mtx sif xgmml zarr": (
        "Write .labels, and pass that to streamgc export --clusters"
    ),
    "htm html pdf png svg": "Write .labels, and pass that to streamgc report",
    "7z br lz4 tar tgz zip zst zstd": "Compress with .gz, .bz2 or .xz",
}


def _format_for(path: str) -> str:
    if path == "-":
        return "table" if sys.stdout.isatty() else "clusters"
    stem, packing = os.path.splitext(name := path.lower())
    name = stem if packing in PACKERS else name
    extension = os.path.splitext(name)[1]
    for extensions, advice in _NOT_WRITTEN.items():
        require(
            extension[1:] not in extensions.split(),
            f"{path}: clusters are not written as {extension}. {advice}; or pass --output-format.",
        )
    chosen = next((_ENDINGS[end] for end in _ENDINGS if name.endswith(end)), "clusters")
    require(
        chosen != "parquet" or packing not in PACKERS,
        f"{path}: Parquet is compressed already. Leave out the {packing}.",
    )
    return chosen


def write_result(
    find: Callable[..., Iterable[Cluster]],
    figures: Sequence[str],
    output: str = "-",
    output_format: str | None = None,
    **options: Any,
) -> None:
    """Call a method with the options, and write its clusters with these figures of each.

    The output is opened first, so that a bad path is refused before the work and not after it.
    """
    path = output or "-"
    refuse_url(path, WRITE_HERE)
    kind, is_terminal = output_format or _format_for(path), path == "-" and sys.stdout.isatty()
    if kind == "parquet":
        require_installed("pyarrow", "parquet", "Parquet")
        require(not is_terminal, "Parquet is not for a terminal. Pass a file as -o.")
    with open_output(path) as file, loading_too(bulk_work(kind)), contextlib.ExitStack() as stack:
        table = _NodeTable(file, kind, options) if kind in ("nodes", "parquet") else None
        if table:
            stack.enter_context(observing(table.look_at))
        clusters = find(**options)
        if hasattr(clusters, "close"):
            stack.callback(clusters.close)
        if table:
            table.write(clusters)
            return
        if kind == "table":
            columns = [name for name in ("size", *figures) if name not in NO_COLUMN]
            texts: Iterable[Any] = map(str.encode, table_lines(clusters, columns, is_terminal))
        else:
            texts = texts_of(clusters, kind, ["size", *figures])
        # Clusters that are still being found go out as they come.
        flushes = path == "-" and not isinstance(clusters, Sequence)
        for text in texts:
            file.write(text)
            if flushes:
                file.flush()


class _NodeTable:
    """Writes a row for each member. The types of its columns depend on the method's store."""

    def __init__(self, file: BinaryIO, kind: str, options: dict[str, Any]) -> None:
        self._file, self._kind, self._scratch = file, kind, Scratch(options.get("scratch"))
        options["memory"].needed_after = nodetable.PARQUET_BYTES * (kind == "parquet")
        self._schema = nodetable.Schema(False, "names" in options)
        values = options.get("thresholds") or options.get("resolution")
        self._columns = len(values) if isinstance(values, list) else 1

    def look_at(self, job: Job, store: Store) -> None:
        if self._kind == "parquet":
            need = nodetable.parquet_bytes(store, self._columns)
            job.require(need, "pyarrow and the footer of so large a table")
        self._schema = self._schema._replace(has_integer_ids=nodetable.has_integer_ids(store))

    def write(self, clusters: Iterable[Cluster]) -> None:
        batches = nodetable.batches_of(clusters)
        with contextlib.ExitStack() as stack:
            if not isinstance(clusters, Sequence):
                batches = self._after_job(batches, stack)
            release_heap()
            # Only now has the job of a lazy result shown its store.
            schema = self._schema
            if isinstance(clusters, Clustering):
                has_k = clusters._has_several_k
                titles = ["cluster", "k"] if has_k else nodetable.cluster_titles(clusters._values)
                schema = schema._replace(titles=titles, has_words=clusters._has_words)
            write = nodetable.write_parquet if self._kind == "parquet" else nodetable.write_csv
            write(self._file, schema, batches)

    def _after_job(
        self, batches: Iterable[nodetable.NodeBatch], stack: contextlib.ExitStack
    ) -> Iterator[nodetable.NodeBatch]:
        """The batches of a lazy result, kept in scratch until its job has freed its memory."""
        with self._scratch.writable_parent() as folder:
            spool = stack.enter_context(tempfile.TemporaryFile(dir=folder))  # noqa: SIM115
        count = 0
        for batch in batches:
            pickle.dump(batch, spool)
            count += 1
        spool.seek(0)
        return (pickle.load(spool) for _ in range(count))
