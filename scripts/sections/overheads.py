"""What a job pays beside its work: for starting, for workers, and for an input in many files."""

import itertools
import shutil
import sys
import tempfile
from pathlib import Path

from page import Table

from sections.ingest import time_ingest
from sections.lab import CAP, STREAMGC, Lab, need, run
from sections.rows import seconds, size

_LINES, _PARTS = 1_000_000, 5_000
# The parts may take three times as long as one file.
_PARTS_TARGET = 1 / 3
_ARCHIVES = {"zip": "zip", "tar": "tar", "tar.gz": "gztar"}


def start(lab: Lab, table: Table) -> None:
    table.columns = ["Run", "Time", "Peak memory"]
    top = ["top", lab.generate("planted", 5000), "-o", lab.found]
    runs = {}
    if not lab.is_quick:
        with tempfile.TemporaryDirectory(dir=lab.work) as cache:
            command = [*STREAMGC, *top, "--memory", f"{CAP}MiB"]
            runs["The first, which compiles"] = run(command, env={"STREAMGC_CACHE": cache})
    runs["A later one"] = lab.time(*top)
    imports = [run([sys.executable, "-c", "import numpy"]) for _ in range(3)]
    runs['`python -c "import numpy"`'] = sorted(imports, key=lambda done: done.seconds)[1]
    for name, done in runs.items():
        table.row(name, seconds(done.seconds), size(done.peak_bytes))


def workers(lab: Lab, table: Table) -> None:
    table.columns = ["Run by", "Time", "Peak memory of all processes"]
    for flag, count in ("--threads", 1), ("--threads", 2), ("--workers", 2):
        with table.skipping():
            if flag == "--workers":
                need("distributed")
            done = lab.time("top", lab.store("large"), flag, count, once=True)
            table.row(f"`{flag} {count}`", seconds(done.seconds), size(done.peak_bytes))


def parts(lab: Lab, table: Table) -> None:
    with lab.generate("social", 150_000, 2_200_000).open("rb") as file:
        lines = list(itertools.islice(file, lab.scaled(_LINES)))
    with tempfile.TemporaryDirectory(dir=lab.work) as work:
        (whole := Path(work, "whole.tsv")).write_bytes(b"".join(lines))
        (folder := Path(work, "parts")).mkdir()
        for first in range(0, len(lines), step := _LINES // _PARTS):
            (folder / f"part-{first:07}.tsv").write_bytes(b"".join(lines[first : first + step]))
        inputs = {"Folder": folder}
        for name, kind in _ARCHIVES.items():
            inputs[name] = Path(shutil.make_archive(str(folder), kind, folder))
        one_file = time_ingest(lab, whole).seconds
        times = {name: time_ingest(lab, path).seconds for name, path in inputs.items()}
    table.columns = ["One file", *times]
    table.row(*map(seconds, [one_file, *times.values()]))
    for name, spent in times.items():
        table.target(f"{name} of parts, against one file", one_file / spent, _PARTS_TARGET)


TABLES = [start, workers, parts]
