"""What the sections share: their graphs, and how streamgc and its peers are run and timed."""

import contextlib
import gzip
import hashlib
import importlib.util
import json
import os
import shutil
import signal
import sys
import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from measure import Run, measure
from peers import NETWORKX_SECONDS, WARM
from public_graphs import Public, Skipped, find

# In MiB. The README says that it is usually enough.
CAP = 256
# With -P, the working folder does not hide the checkout that --earlier names.
STREAMGC = [sys.executable, "-P", "-m", "streamgc"]
_PEERS = [sys.executable, Path(__file__).parents[1] / "peers.py"]
# A command that takes less is run three times, since its time is noisier.
_SHORT_SECONDS = 3
_COMPILING = "Compiling kernels"
# The model of `streamgc generate`, the nodes, and the edge lines if the model takes a count.
# "large" has the size of LiveJournal.
_GENERATED = {
    "large": ("social", 4_800_000, 69_000_000),
    "huge": ("social", 48_000_000, 690_000_000),
    "roads": ("roads", 16_000_000, 0),
    "medium": ("social", 480_000, 6_900_000),
    "million": ("social", 100_000, 1_000_000),
    "random": ("planted", 100_000, 0),
}
# --quick shrinks a generated graph, but leaves it room for its hidden cliques.
_QUICK_DIVISOR, _QUICK_MIN_NODES = 100, 10_000


@dataclass
class Timed(Run):
    tool: str = "streamgc"
    scratch_bytes: int = 0
    # Of standard output and the file after -o. Only a command of streamgc has one.
    digest: bytes = b""
    # What a function of peers.py returned.
    figures: dict[str, Any] = field(default_factory=dict)


class Peer:
    """A function of peers.py with its arguments. `packages` are those it needs, between spaces."""

    def __init__(self, tool: str, packages: str, function: str, *arguments: object) -> None:
        self.tool, self.packages = tool, packages
        self.command = [*_PEERS, function, json.dumps(arguments, default=str)]
        self.is_warm = function in WARM

    def run(self) -> Timed:
        need(*self.packages.split())
        done = measure(self.command, is_polled=not self.is_warm)
        if done.code == -signal.SIGKILL or "MemoryError" in done.err:
            raise Skipped(f"{self.tool} was killed, or ran out of memory")
        if done.code == -signal.SIGALRM:
            raise Skipped(f"{self.tool} was stopped after {NETWORKX_SECONDS} s")
        return _with_figures(Timed(**vars(_checked(self.command, done)), tool=self.tool))


@dataclass
class Lab:
    """One run of figures.py. `work` is temporary; `graphs` may outlast the run."""

    data: Path | None
    work: Path
    graphs: Path
    is_quick: bool
    generator: Path | None
    earlier: Path | None
    has_large: bool = True
    gve: Path | None = None
    has_huge: bool = False

    @property
    def found(self) -> Path:
        """A place for a command's output, which the next command writes over."""
        return self.work / "found"

    @property
    def large_lines(self) -> int:
        return self.scaled(_GENERATED["large"][2])

    def scaled(self, count: int) -> int:
        return count // _QUICK_DIVISOR if self.is_quick else count

    def edges(self, graph: Public | str) -> Path:
        """The file of a public graph, or of a generated graph by its name."""
        if isinstance(graph, Public):
            return find(graph, self.data, self.work)
        if graph == "tiny":
            return self.generate("rmat", 64, 100)
        if graph in ("large", "roads", "huge") and not self.has_large:
            raise Skipped(f'"{graph}" was left out with `--no-large`')
        if graph == "huge" and not self.has_huge:
            raise Skipped('"huge" is measured only with `--huge`')
        model, nodes, lines = _GENERATED[graph]
        return self.generate(model, max(self.scaled(nodes), _QUICK_MIN_NODES), self.scaled(lines))

    def generate(self, model: str, nodes: int, lines: int = 0) -> Path:
        """An edge list, made on first use. Its hidden cliques are in its name plus `.truth`."""
        command = [*STREAMGC, "generate", model, "-o"]
        if self.generator and model == "social":
            command, model = [sys.executable, self.generator], f"{model}-{self.generator.stem}"
        path = self.graphs / f"{model}-{nodes}-{lines}.tsv"
        if not path.exists():
            try:
                run([*command, path, "--nodes", nodes, *(["--edges", lines] if lines else [])])
            except BaseException:
                # A later run must not reuse half a graph.
                path.unlink(missing_ok=True)
                raise
            # Otherwise the first job would compete with writing the file out.
            os.sync()
        return path

    def store(self, graph: Public | str) -> Path:
        """The store of `edges(graph)`, made on first use."""
        edges = self.edges(graph)
        path = self.graphs / f"{edges.name}.zarr"
        if not path.exists():
            run([*STREAMGC, "ingest", edges, "-o", path, "--memory", "1GiB"])
        return path

    def time(
        self, *words: object, cap: int = CAP, once: bool = False, is_polled: bool = True
    ) -> Timed:
        """Time a command of streamgc, from the start of Python to its end. See `measure`."""

        def attempt(env: Mapping[str, str]) -> Timed:
            command = [*STREAMGC, *words, "--memory", f"{cap}MiB", "--scratch"]
            done = self._watch(command, env, is_polled)
            output = Path(str(words[words.index("-o") + 1])) if "-o" in words else None
            digest = hashlib.sha256(done.out.encode())
            if output and output.is_file():
                with open(output, "rb") as file:
                    hashlib.file_digest(file, lambda: digest)
            done.digest = digest.digest()
            return done

        return self._compare(words, lambda env: self._median(attempt, env, once))

    def call(self, function: str, graph: Path | str, *figures: str, **options: object) -> Timed:
        """Time a function of streamgc without the start of Python.

        `figures` name the attributes of its result that the table needs. Beside the function's
        options, there are `form` and `then`: see `streamgc_call` in peers.py.
        """
        options = {"memory": f"{CAP}MiB", "form": "file", "then": None} | options
        return self._in_python("streamgc_call", [function, graph, figures, options], graph)

    def count(
        self, function: str, graph: str, arguments: Callable[["Lab", str], list], **options: object
    ) -> Timed:
        """The bytes and time of one warm call. `arguments` gives the first ones for any graph."""
        calls = arguments(self, "tiny"), arguments(self, graph)
        options = {"memory": f"{CAP}MiB"} | options
        return self._in_python("streamgc_count", [function, *calls, options], graph)

    def _in_python(self, runner: str, arguments: list, graph: Path | str) -> Timed:
        """Run a function of peers.py whose first argument names a function of streamgc."""

        def attempt(env: Mapping[str, str]) -> Timed:
            with tempfile.TemporaryDirectory(dir=self.work) as scratch:
                command = [*_PEERS, runner, json.dumps(arguments, default=str), scratch]
                done = _checked(command, measure(command, env=env, is_polled=False))
            return _with_figures(Timed(**vars(done)))

        return self._compare([arguments[0], graph], lambda env: self._median(attempt, env, True))

    def _watch(self, command: Sequence[object], env: Mapping[str, str], is_polled: bool) -> Timed:
        """Run a command with a scratch folder as its last argument, and sample its size."""
        sizes = [0]
        with tempfile.TemporaryDirectory(dir=self.work) as scratch:
            watch = (lambda: sizes.append(_disk_use(scratch))) if is_polled else None
            done = measure([*command, scratch], watch, env, is_polled)
        return Timed(**vars(_checked(command, done)), scratch_bytes=max(sizes))

    def _median(
        self, attempt: Callable[[Mapping[str, str]], Timed], env: Mapping[str, str], once: bool
    ) -> Timed:
        """The run of the median time, with the worst peak. A run that compiled does not count."""
        runs = [attempt(env)]
        if _COMPILING in runs[0].err:
            runs = [attempt(env)]
        if runs[0].seconds < _SHORT_SECONDS and not (once or self.is_quick):
            runs += [attempt(env), attempt(env)]
        median = sorted(runs, key=lambda done: done.seconds)[len(runs) // 2]
        median.peak_bytes = max(done.peak_bytes for done in runs)
        return median

    def _compare(
        self, words: Sequence[object], time_with: Callable[[Mapping[str, str]], Timed]
    ) -> Timed:
        """Time a job. With --earlier, time it in that checkout too, and print how they compare."""
        if not self.earlier:
            return time_with({})
        job = " ".join(word.name if isinstance(word, Path) else str(word) for word in words)
        try:
            # The earlier one goes first, since the caller reads the files that the last run left.
            then = time_with({"PYTHONPATH": str(self.earlier)})
        except Failed as error:
            print(f"The earlier checkout cannot run `{job}`: {error}")
            return time_with({})
        now = time_with({})
        is_same = (now.digest, now.figures) == (then.digest, then.figures)
        print(
            f"`{job}`: {now.seconds:.2f} s against the earlier {then.seconds:.2f} s, "
            f"{then.seconds / now.seconds:.2f} times as fast. "
            f"The outputs {'are the same' if is_same else 'differ'}."
        )
        return now


class Failed(Exception):
    """A command ended with an error."""


def run(command: Sequence[object], env: Mapping[str, str] | None = None) -> Run:
    return _checked(command, measure(command, env=env))


def _checked(command: Sequence[object], done: Run) -> Run:
    if done.code:
        raise Failed(f"{' '.join(map(str, command))} failed:\n{done.err}")
    return done


def _with_figures(done: Timed) -> Timed:
    """Read what a function of peers.py printed. A cost that it gives replaces ours."""
    done.figures = json.loads(done.out)
    for name in "seconds", "peak_bytes", "moved_bytes", "written_bytes":
        setattr(done, name, done.figures.pop(name, getattr(done, name)))
    return done


def _disk_use(folder: str) -> int:
    total = 0
    for parent, _, names in os.walk(folder):
        for name in names:
            # The job may have removed the file meanwhile.
            with contextlib.suppress(OSError):
                total += 512 * os.stat(os.path.join(parent, name)).st_blocks
    return total


def need(*packages: str) -> None:
    """Skip the measurement if one is missing. Each is a Python package, but for the program mcl."""
    for name in packages:
        if name == "mcl" and not shutil.which(name):
            raise Skipped("mcl is not on the PATH. Install it from your system's packages")
        if name != "mcl" and not importlib.util.find_spec(name):
            raise Skipped(f"{name} is not installed. Run `pip install {name}`")


def fields_in(path: Path) -> Iterator[list[str]]:
    """The fields of each line that is no comment."""
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as lines:
        yield from (line.split() for line in lines if not line.startswith("#"))


def sets_in(path: Path) -> list[frozenset[str]]:
    """The clusters of a file that has one on each line."""
    return list(map(frozenset, fields_in(path)))


def f1(found: frozenset[str], known: frozenset[str]) -> float:
    return 2 * len(found & known) / (len(found) + len(known))
