"""What the benchmarks share: their options, their graphs, and the table that they print."""

import argparse
import contextlib
import gzip
import json
import os
import statistics
import sys
import tempfile
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

from measure import Run, measure
from public_graphs import Skipped, find

MIB = 2**20
CAP = 256
STREAMGC = [sys.executable, "-m", "streamgc"]
PEERS = [sys.executable, Path(__file__).with_name("peers.py")]
DOCS = Path(__file__).parents[1] / "docs"
# Nodes and edge lines. "large" has the size of LiveJournal.
SIZES = {
    "tiny": (48_000, 690_000),
    "small": (150_000, 2_200_000),
    "medium": (480_000, 6_900_000),
    "big": (1_500_000, 22_000_000),
    "large": (4_800_000, 69_000_000),
    "huge": (48_000_000, 690_000_000),
}


class Bench:
    roads_nodes = 16_000_000

    def __init__(self, options: argparse.Namespace, work: Path) -> None:
        self.options, self.work = options, work

    def real(self, name: str) -> Path:
        return find(name, self.options.data, self.work)

    def planted(self, size: str) -> Path:
        """The edge list, made on first use. Its cliques are in the same name plus .truth."""
        path = self.work / f"{size}.tsv"
        if not path.exists():
            own = [*STREAMGC, "generate", "social", "-o"]
            command = [sys.executable, self.options.generator] if self.options.generator else own
            nodes, edges = SIZES[size]
            run([*command, path, "--nodes", nodes, "--edges", edges])
            # Or the first run would compete with writing it out.
            os.sync()
        return path

    def roads(self) -> Path:
        """A grid that keeps 70% of its edges, with scrambled ids. It is made on first use."""
        path = self.work / "roads.tsv"
        if not path.exists():
            run([*STREAMGC, "generate", "roads", "-o", path, "--nodes", self.roads_nodes])
            os.sync()
        return path

    def edges(self, name: str) -> Path:
        if name == "roads":
            return self.roads()
        return self.planted(name) if name in SIZES else self.real(name)

    def store(self, name: str) -> Path:
        """The store of a public graph, or of a generated one, made on first use."""
        path = self.work / f"{name}.zarr"
        if not path.exists():
            run([*STREAMGC, "ingest", self.edges(name), "-o", path, "--memory", "1GiB"])
        return path

    def repeat(self, *commands: Sequence[object], times: int = 1) -> list[Run]:
        """Run the commands in turn, several times. Each gives its median run and worst peak."""
        count = times * self.options.repeats
        rounds = [[run(command) for command in commands] for _ in range(count)]
        typical = []
        for runs in zip(*rounds, strict=True):
            median = statistics.median_low(one.seconds for one in runs)
            typical.append(next(one for one in runs if one.seconds == median))
            typical[-1].peak_bytes = max(one.peak_bytes for one in runs)
        return typical


def run(command: Sequence[object], **options: object) -> Run:
    done = measure(command, **options)
    if done.code:
        sys.exit(f"{' '.join(map(str, command))} failed:\n{done.err}")
    return done


def peer(*arguments: object) -> tuple[dict, Run]:
    """A peer's own figures, and its run."""
    done = run([*PEERS, *arguments])
    return json.loads(done.out), done


def brief(done: Run) -> str:
    return f"{done.seconds:.1f} s, {done.peak_bytes / MIB:,.0f} MiB"


def row(what: str, measured: str, target: str = "", is_met: bool | None = None) -> None:
    verdict = {True: "met", False: "MISSED", None: ""}[is_met]
    print(f"| {what} | {measured} | {target} | {verdict} |", flush=True)


def memory_row(what: str, done: Run, cap: int = CAP) -> None:
    row(what, brief(done), f"{cap} MiB", done.peak_bytes <= cap * MIB)


def files_under(folder: Path | str) -> Iterator[str]:
    return (os.path.join(parent, name) for parent, _, names in os.walk(folder) for name in names)


def disk_use(folder: Path | str) -> int:
    total = 0
    for path in files_under(folder):
        with contextlib.suppress(OSError):
            total += 512 * os.stat(path).st_blocks
    return total


def drop_from_cache(*places: Path | str) -> None:
    """Files, or all files under folders."""
    for path in (own for place in places for own in (place, *files_under(place))):
        with contextlib.suppress(OSError), open(path, "rb") as file:
            # Only pages that have been written out can be dropped.
            os.fdatasync(file)
            os.posix_fadvise(file.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)


def edges_in(path: Path) -> Iterator[list[str]]:
    with (gzip.open if path.suffix == ".gz" else open)(path, "rt") as lines:
        yield from (line.split() for line in lines if not line.startswith("#"))


def main(
    description: str, parts: Sequence[Callable[[Bench], None]], flags: dict[str, dict] | None = None
) -> None:
    """`flags` are a script's own, with their arguments to `add_argument`."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(by_name)}; default: all")
    parser.add_argument("--data", type=Path, help="the folder of public graphs")
    parser.add_argument(
        "--generator",
        help="a script to call as SCRIPT OUT --nodes N --edges M, in place of generate social",
    )
    parser.add_argument("--work", type=Path, help="keep generated graphs here, and reuse them")
    parser.add_argument("--earlier", type=Path, help="a checkout of streamgc to compare with")
    parser.add_argument("--repeats", type=int, default=3)
    for flag, arguments in (flags or {}).items():
        parser.add_argument(flag, **arguments)
    options = parser.parse_args()
    if unknown := set(options.parts) - by_name.keys():
        parser.error(f"there is no part {min(unknown)}")
    print("| What | Measured | Target | |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory(dir="/var/tmp") as temporary:
        bench = Bench(options, options.work or Path(temporary))
        bench.work.mkdir(parents=True, exist_ok=True)
        for name in options.parts or by_name:
            try:
                by_name[name](bench)
            except Skipped as reason:
                print(f"Skipped the rest of {name}: {reason}.", file=sys.stderr)
