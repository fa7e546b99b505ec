"""Kill, interrupt and damage real runs, and count the results that differ."""

import hashlib
import itertools
import logging
import random
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import psutil
from bench import STREAMGC, Bench, main, row, run
from bench_stores import added
from damage import damaged

import streamgc

KILLS, DAMAGES, INTERRUPTS = 100, 200, 28
# Of the kills, these are on "large", whose phases have several shares.
LARGE_KILLS = 14
# The store that is extended in place.
GROWN = "grown.zarr"


def commands(bench: Bench, size: str, folder: Path) -> list[list[object]]:
    edges, store, out = bench.planted(size), bench.store(size), folder / "out"
    grown = out / GROWN
    own: list[list[object]] = [
        ["ingest", edges, "-o", out / "graph.zarr"],
        ["top", edges, "-o", out / "top.jsonl"],
        ["partition", store, "--max-size", 400, "-o", out / "partition.jsonl"],
        ["cliques", store, "-k", 5, "-o", out / "cliques.jsonl"],
        ["components", edges, "-o", out / "components.labels"],
        ["communities", store, "-o", out / "communities.labels"],
        ["ingest", grown, added(bench, size, f"{size}-more"), "-o", grown, "--force"],
    ]
    if size == "medium":
        own[2] += ["--supernodes", out / "supernodes.zarr"]
    shared = ["--scratch", folder / "scratch", "--memory", "384MiB"]
    return [[*STREAMGC, *command, *shared] for command in own]


def digest_of(folder: Path) -> str:
    digest = hashlib.sha256()
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        digest.update(str(path.relative_to(folder)).encode() + path.read_bytes())
    return digest.hexdigest()


def clear(folder: Path, command: Sequence[object], store: Path) -> None:
    """Leave nothing but what this command starts from."""
    shutil.rmtree(folder)
    (folder / "out").mkdir(parents=True)
    if folder / "out" / GROWN in command:
        shutil.copytree(store, folder / "out" / GROWN)


def signalled(command: Sequence[object], seconds: float, number: int) -> tuple[int, float]:
    """Its exit code, and how long it and its children then took to end."""
    child = psutil.Popen(list(map(str, command)), stderr=subprocess.DEVNULL)
    time.sleep(seconds)
    family, sent = [child, *child.children(recursive=True)], time.perf_counter()
    child.send_signal(number)
    code = child.wait()
    psutil.wait_procs(family[1:])
    return code, time.perf_counter() - sent


def kills(bench: Bench) -> None:
    rng = random.Random(0)
    for size, count in ("medium", KILLS - LARGE_KILLS), ("large", LARGE_KILLS):
        outcomes = []
        with tempfile.TemporaryDirectory(dir=bench.work) as name:
            own = commands(bench, size, folder := Path(name))
            for number, command in enumerate(own):
                share = len(range(number, count, len(own)))
                outcomes += itertools.islice(killed(command, folder, bench.store(size), rng), share)
        same, resumed, lost = zip(*outcomes, strict=True)
        detail = (
            f"{sum(same)} identical, with nothing left behind; {sum(resumed)} had work to take up; "
            f"a kill cost {sum(lost) / count:.1f} s on average, at most {max(lost):.1f} s"
        )
        row(f'{count} kills on "{size}"', detail, "all identical", all(same))


def killed(
    command: Sequence[object], folder: Path, store: Path, rng: random.Random
) -> Iterator[tuple[bool, bool, float]]:
    """For each kill: whether all ended as without it, whether work was resumed, the time lost."""
    clear(folder, command, store)
    seconds, expected, grown = run(command).seconds, digest_of(folder), folder / "out" / GROWN
    versions = {digest_of(store), digest_of(grown)} if grown.exists() else None
    while True:
        clear(folder, command, store)
        moment = rng.uniform(0, seconds)
        code = signalled(command, moment, signal.SIGKILL)[0]
        # A run that has only its exit left was not cut short.
        is_over = any(folder.glob("out/[!.]*")) and not any(folder.glob("scratch/*/journal"))
        if code and (versions or not is_over):
            was_whole = not versions or digest_of(grown) in versions
            done = run(command)
            is_same = was_whole and digest_of(folder) == expected
            yield is_same, "Resuming" in done.err, moment + done.seconds - seconds


def interrupts(bench: Bench) -> None:
    """Each run takes up the one before, so together they pass through every phase."""
    rng, waits, is_clean = random.Random(0), [], True
    with tempfile.TemporaryDirectory(dir=bench.work) as name:
        own = commands(bench, "large", folder := Path(name))
        for command in own:
            clear(folder, command, bench.store("large"))
            for _ in range(INTERRUPTS // len(own)):
                number = rng.choice([signal.SIGINT, signal.SIGTERM])
                code, wait = signalled(command, rng.uniform(1, 6), number)
                if code:
                    waits.append(wait)
                    is_clean &= code == 130
                else:
                    clear(folder, command, bench.store("large"))
    is_met = is_clean and max(waits) <= 2
    row(f'{len(waits)} interrupts on "large"', f"at most {max(waits):.2f} s", "2 s", is_met)


def damages(bench: Bench) -> None:
    logging.getLogger("streamgc").setLevel(logging.ERROR)
    rng, found, refused, wrong = random.Random(0), 0, 0, 0
    with tempfile.TemporaryDirectory(dir=bench.work) as name:
        store = shutil.copytree(bench.store("medium"), Path(name) / "copy.zarr")
        starts = rng.sample(list(streamgc.open(store).ids()), 20)
        more, grown = added(bench, "medium", "medium-more"), Path(name) / GROWN
        jobs = [
            lambda: streamgc.top_clusters(store, 10),
            lambda: list(streamgc.local_clusters(store, starts)),
            lambda: _labels(streamgc.components(store)),
            lambda: _labels(streamgc.communities(store)),
            lambda: digest_of(streamgc.ingest([store, more], grown, force=True).path),
        ]
        expected = [job() for job in jobs]
        for _ in range(DAMAGES):
            with damaged(store, rng):
                found += _answer(lambda: streamgc.verify(store)) is streamgc.StreamgcError
                for job, right in zip(jobs, expected, strict=True):
                    answer = _answer(job)
                    refused += answer is streamgc.StreamgcError
                    wrong += answer not in (right, streamgc.StreamgcError)
    detail = f"{wrong} wrong, {refused} refused, {len(jobs) * DAMAGES - wrong - refused} right"
    row(f'Five commands after {DAMAGES} damages to "medium"', detail, "none wrong", not wrong)
    row("Damages that verify finds", f"{found}", f"{DAMAGES}", found == DAMAGES)


def _labels(found: streamgc.Clustering) -> int:
    return hash(tuple(tuple(cluster.members) for cluster in found))


def _answer(job: Callable[[], object]) -> object:
    try:
        return job()
    except streamgc.StreamgcError:
        return streamgc.StreamgcError


if __name__ == "__main__":
    main(__doc__, [kills, interrupts, damages])
