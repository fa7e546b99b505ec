"""What the sections share: their graphs, how a job is timed, and how its figures are worded."""

import argparse
import importlib.util
import json
import shutil
import signal
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

from bench import CAP, MIB, PEERS, SIZES, STREAMGC, Bench, brief, disk_use, run
from measure import Run, measure
from page import Table
from public_graphs import Public, Skipped

# A job that takes less is run three times, since its time is noisier.
_SHORT_SECONDS = 3
_COMPILING = "Compiling kernels"
RACE = ["Job", "Tool", "Time", "Over streamgc's", "Peak memory", "Peak scratch"]


@dataclass
class Timed(Run):
    scratch_bytes: int = 0


class Lab(Bench):
    def __init__(self, data: Path | None, work: Path, is_quick: bool) -> None:
        super().__init__(argparse.Namespace(data=data, generator=None, repeats=1), work)
        self.is_quick = is_quick
        self.large = "tiny" if is_quick else "large"
        self.lines = f"{millions(SIZES[self.large][1])} million edge lines"
        if is_quick:
            self.roads_nodes //= 100

    def public(self, graph: Public) -> Path:
        return self.real(graph.names[0])

    def public_store(self, graph: Public) -> Path:
        return self.store(graph.names[0])

    def generate(self, model: str, nodes: int, *options: object) -> Path:
        """The next call writes over it."""
        path = self.work / "generated.tsv"
        run([*STREAMGC, "generate", model, "--nodes", nodes, *options, "-o", path])
        return path

    def time(self, *words: object, cap: int = CAP, once: bool = False) -> Timed:
        """Run a command of streamgc: its median time, and its worst peak."""
        runs = [self._time(words, cap)]
        if _COMPILING in runs[0].err:
            runs = [self._time(words, cap)]
        if runs[0].seconds < _SHORT_SECONDS and not (once or self.is_quick):
            runs += [self._time(words, cap) for _ in range(2)]
        median = sorted(runs, key=lambda own: own.seconds)[len(runs) // 2]
        median.peak_bytes = max(own.peak_bytes for own in runs)
        return median

    def _time(self, words: tuple[object, ...], cap: int) -> Timed:
        with tempfile.TemporaryDirectory(dir=self.work) as scratch:
            sizes, flags = [0], ["--memory", f"{cap}MiB", "--scratch", scratch]
            done = run([*STREAMGC, *words, *flags], watch=lambda: sizes.append(disk_use(scratch)))
        return Timed(**vars(done), scratch_bytes=max(sizes))


def need(*packages: str) -> None:
    """Each is a Python package, but for the program mcl."""
    for name in packages:
        if name == "mcl" and not shutil.which(name):
            raise Skipped("mcl is not on the PATH. Install it from your system's packages")
        if name != "mcl" and not importlib.util.find_spec(name):
            raise Skipped(f"{name} is not installed. Run `pip install {name}`")


def peer(package: str, function: str, *arguments: object) -> tuple[dict, Run]:
    """Run a function of peers.py. If it times its own work, the run gets that time."""
    need(*package.split())
    done = measure([*PEERS, function, *arguments])
    if done.code == -signal.SIGKILL or "MemoryError" in done.err:
        raise Skipped(f"{package} was killed, or ran out of memory, at {size(done.peak_bytes)}")
    if done.code:
        sys.exit(f"{function} failed:\n{done.err}")
    figures = json.loads(done.out)
    done.seconds = figures.get("seconds", done.seconds)
    return figures, done


def millions(count: int) -> str:
    return f"{count / 1e6:.3g}"


def size(count: float) -> str:
    return f"{count / MIB:,.0f} MiB"


def seconds(count: float) -> str:
    return f"{count:.{2 if count < 1 else 1}f} s"


def ours(table: Table, job: str, done: Timed, *more: object) -> None:
    """A row under the columns RACE."""
    costs = size(done.peak_bytes), size(done.scratch_bytes)
    table.row(job, "streamgc", seconds(done.seconds), "", *costs, *more)


def theirs(table: Table, tool: str, done: Run, own: Run, *more: object) -> None:
    """A peer's row, to follow that of streamgc's own run."""
    ratio = f"{done.seconds / own.seconds:.2f}"
    table.row("", tool, seconds(done.seconds), ratio, size(done.peak_bytes), "", *more)


def race_headline(table: Table, job: str, own: Run, tool: str, done: Run) -> None:
    table.headline(job, brief(own), f"{tool}: {brief(done)}")


def sets_in(path: Path) -> list[frozenset[str]]:
    with path.open() as lines:
        return [frozenset(line.split()) for line in lines]
