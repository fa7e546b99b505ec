import sys
import tempfile

from bench import CAP, STREAMGC, run
from page import Table

from sections.lab import Lab, need, seconds, size


def start(lab: Lab, table: Table) -> None:
    table.columns = ["Run", "Time", "Peak memory"]
    top = ["top", lab.generate("planted", 5000), "-o", lab.work / "found"]
    runs = {}
    if not lab.is_quick:
        with tempfile.TemporaryDirectory(dir=lab.work) as cache:
            command = [*STREAMGC, *top, "--memory", f"{CAP}MiB"]
            runs["The first, which compiles"] = run(command, env={"STREAMGC_CACHE": cache})
    runs["A later one"] = lab.time(*top)
    imports = [sys.executable, "-c", "import numba, zarr"]
    [runs['`python -c "import numba, zarr"`']] = lab.repeat(imports, times=3)
    for name, done in runs.items():
        table.row(name, seconds(done.seconds), size(done.peak_bytes))


def workers(lab: Lab, table: Table) -> None:
    table.columns = ["Run by", "Time", "Peak memory of all processes"]
    for flag, count in ("--threads", 1), ("--threads", 2), ("--workers", 2):
        with table.skipping():
            need(*["distributed"] * (flag == "--workers"))
            done = lab.time("top", lab.store(lab.large), flag, count, once=True)
            table.row(f"`{flag} {count}`", seconds(done.seconds), size(done.peak_bytes))


TABLES = [start, workers]
