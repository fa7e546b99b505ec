"""Kill, interrupt and damage real runs, and count the results that differ."""

import hashlib
import logging
import random
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable, Sequence
from pathlib import Path

import psutil
from bench import STREAMGC, Bench, main, row, run
from damage import damaged

import streamgc

KILLS, DAMAGES, INTERRUPTS = 100, 200, 24
# Of the kills, these are on "large", whose phases have several shares.
LARGE_KILLS = 12


def commands(bench: Bench, size: str, folder: Path) -> list[list[object]]:
    edges, store, out = bench.planted(size), bench.store(size), folder / "out"
    own: list[list[object]] = [
        ["ingest", edges, "-o", out / "graph.zarr"],
        ["top", edges, "-o", out / "top.jsonl"],
        ["partition", store, "--max-size", 400, "-o", out / "partition.jsonl"],
        ["cliques", store, "-k", 5, "-o", out / "cliques.jsonl"],
    ]
    if size == "medium":
        own[2] += ["--supernodes", out / "supernodes.zarr"]
    shared = ["--scratch", folder / "scratch", "--memory", "384MiB"]
    return [[*STREAMGC, *command, *shared] for command in own]


def taken_outputs(folder: Path) -> str:
    """A digest of all that was written or left behind, which is then removed."""
    digest = hashlib.sha256()
    for path in sorted(path for path in folder.rglob("*") if path.is_file()):
        digest.update(str(path).encode() + path.read_bytes())
    shutil.rmtree(folder)
    (folder / "out").mkdir(parents=True)
    return digest.hexdigest()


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
        same, resumed, lost = 0, 0, []
        with tempfile.TemporaryDirectory(dir=bench.work) as name:
            taken_outputs(folder := Path(name))
            for command in commands(bench, size, folder):
                seconds, expected, left = run(command).seconds, taken_outputs(folder), count // 4
                while left:
                    moment = rng.uniform(0, seconds)
                    # A run that has ended, or has only its exit left, was not cut short.
                    code = signalled(command, moment, signal.SIGKILL)[0]
                    has_journal = any(folder.glob("scratch/*/journal"))
                    if code and (has_journal or not any(folder.glob("out/[!.]*"))):
                        done, left = run(command), left - 1
                        resumed += "Resuming" in done.err
                        lost.append(moment + done.seconds - seconds)
                        same += taken_outputs(folder) == expected
                    else:
                        taken_outputs(folder)
        detail = (
            f"{same} identical, with nothing left behind; {resumed} had work to take up; "
            f"a kill cost {sum(lost) / count:.1f} s on average, at most {max(lost):.1f} s"
        )
        row(f'{count} kills on "{size}"', detail, "all identical", same == count)


def interrupts(bench: Bench) -> None:
    """Each run takes up the one before, so together they pass through every phase."""
    rng, waits, is_clean = random.Random(0), [], True
    with tempfile.TemporaryDirectory(dir=bench.work) as name:
        taken_outputs(folder := Path(name))
        for command in commands(bench, "large", folder):
            for _ in range(INTERRUPTS // 4):
                number = rng.choice([signal.SIGINT, signal.SIGTERM])
                code, wait = signalled(command, rng.uniform(1, 6), number)
                if code:
                    waits.append(wait)
                    is_clean &= code == 130
                else:
                    taken_outputs(folder)
    is_met = is_clean and max(waits) <= 2
    row(f'{len(waits)} interrupts on "large"', f"at most {max(waits):.2f} s", "2 s", is_met)


def damages(bench: Bench) -> None:
    logging.getLogger("streamgc").setLevel(logging.ERROR)
    rng, found, refused, wrong = random.Random(0), 0, 0, 0
    with tempfile.TemporaryDirectory(dir=bench.work) as name:
        store = shutil.copytree(bench.store("medium"), Path(name) / "copy.zarr")
        starts = rng.sample(list(streamgc.open(store).ids()), 20)
        jobs = [
            lambda: streamgc.top_clusters(store, 10),
            lambda: list(streamgc.local_clusters(store, starts)),
        ]
        expected = [job() for job in jobs]
        for _ in range(DAMAGES):
            with damaged(store, rng):
                found += _answer(lambda: streamgc.verify(store)) is streamgc.StreamgcError
                for job, right in zip(jobs, expected, strict=True):
                    answer = _answer(job)
                    refused += answer is streamgc.StreamgcError
                    wrong += answer not in (right, streamgc.StreamgcError)
    detail = f"{wrong} wrong, {refused} refused, {2 * DAMAGES - wrong - refused} right"
    row(f'top and local after {DAMAGES} damages to "medium"', detail, "none wrong", not wrong)
    row("Damages that verify finds", f"{found}", f"{DAMAGES}", found == DAMAGES)


def _answer(job: Callable[[], object]) -> object:
    try:
        return job()
    except streamgc.StreamgcError:
        return streamgc.StreamgcError


if __name__ == "__main__":
    main(__doc__, [kills, interrupts, damages])
