import shutil
import tempfile
from pathlib import Path

import samples
from bench import SIZES
from bench_ingest import FORMS, rewritten
from bench_stores import added
from page import Table

from sections.lab import RACE, Lab, Timed, need, ours, peer, seconds, size, theirs

_WRITERS = {"Parquet": "pyarrow", "HDF5": "h5py"}


def _ingest(lab: Lab, *inputs: Path, once: bool = False) -> Timed:
    done = lab.time("ingest", *inputs, "-o", store := lab.work / "new.zarr", "--force", once=once)
    shutil.rmtree(store)
    return done


def speed(lab: Lab, table: Table) -> None:
    table.columns = RACE
    edges = lab.edges(lab.large)
    ours(table, f'"large", {edges.stat().st_size / 1e6:,.0f} MB', done := _ingest(lab, edges))
    with table.skipping(), tempfile.TemporaryDirectory(dir=lab.work) as folder:
        theirs(table, "DuckDB", peer("duckdb", "duckdb_sort", edges, folder)[1], done)
    text = rewritten(edges, lab.work / "text-ids.tsv", *FORMS["text ids"])
    ours(table, "The same, with a letter before each id", _ingest(lab, text))
    text.unlink()
    more = added(lab, lab.large, "more")
    job = f'Add {SIZES[lab.large][1] // 100:,} lines to the store of "large"'
    ours(table, job, _ingest(lab, lab.store(lab.large), more))


def formats(lab: Lab, table: Table) -> None:
    table.columns = ["Format", "Edges", "Time", "Peak memory"]
    for name, (file, write, edges) in samples.GRAPHS.items():
        with table.skipping(), tempfile.TemporaryDirectory(dir=lab.work) as folder:
            need(*_WRITERS.get(name, "").split())
            edges = edges // 100 if lab.is_quick else edges
            write(path := Path(folder) / file, edges)
            done = _ingest(lab, path, once=True)
            table.row(name, f"{edges:,}", seconds(done.seconds), size(done.peak_bytes))


TABLES = [speed, formats]
