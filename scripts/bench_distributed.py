"""Measure dask workers, stores behind a URL, and the cost model of docs/distributed.md."""

import contextlib
import itertools
import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

from bench import CAP, MIB, STREAMGC, Bench, brief, disk_use, main, row, run
from measure import own_peak
from serve import serving

import streamgc

DASK = [sys.executable, "-m", "dask"]
LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


@contextlib.contextmanager
def dask_cluster(bench: Bench) -> Iterator[tuple[str, list[int]]]:
    """dask's own commands. Yields the scheduler's address, and the workers' process ids."""
    with contextlib.ExitStack() as stack:
        file = Path(stack.enter_context(tempfile.TemporaryDirectory(dir=bench.work))) / "address"

        def start(*arguments: str) -> int:
            command = [*DASK, *arguments, *LOOPBACK, "--scheduler-file", str(file)]
            child = stack.enter_context(subprocess.Popen(command, stderr=subprocess.DEVNULL))
            stack.callback(child.kill)
            return child.pid

        start("scheduler", "--port", "0")
        workers = [start("worker", "--nthreads", "1", "--no-nanny") for _ in range(2)]
        time.sleep(5)
        yield json.loads(file.read_text())["address"], workers


def workers(bench: Bench) -> None:
    for name, graph in ("text", bench.planted("large")), ("store", bench.store("large")):
        top = [*STREAMGC, "top", graph, "--memory", f"{CAP}MiB"]
        with dask_cluster(bench) as (address, processes):
            threads, cluster = bench.repeat([*top, "--threads", 2], [*top, "--scheduler", address])
            peak = max(map(own_peak, processes))
        ratio, is_same = cluster.seconds / threads.seconds, cluster.out == threads.out
        detail = f"{brief(cluster)} against {brief(threads)}: {ratio:.2f} times"
        row(f'top on the {name} of "large", two workers', detail, "1.5", ratio <= 1.5)
        row("Their outputs", "same" if is_same else "differ", "same", is_same)
        is_met = max(peak, cluster.peak_bytes) <= CAP * MIB
        row("The larger worker", f"{peak / MIB:.0f} MiB", f"{CAP} MiB", is_met)
        [own] = bench.repeat([*top, "--workers", 2])
        row("With --workers 2, which starts them", f"{brief(own)} in all processes")


def http(bench: Bench) -> None:
    store = bench.store("large")
    size = streamgc.info(store)["bytes"]
    starts = list(itertools.islice(streamgc.open(store).ids(), 7, None, 500_000))
    with serving(store.parent) as server:
        url, shares, seconds, requests = f"{server.url}/{store.name}", [], [], []
        for start in starts:
            server.sent.clear()
            done = run([*STREAMGC, "local", url, start], env={"no_proxy": "127.0.0.1"})
            assert done.out == run([*STREAMGC, "local", store, start]).out
            shares.append(sum(server.sent) / size)
            seconds.append(done.seconds)
            requests.append(len(server.sent))
        detail = (
            f"at most {max(shares):.2%} of the store, {max(requests)} requests, "
            f"{max(seconds):.1f} s"
        )
        row(f'{len(starts)} local queries on "large" over HTTP', detail, "2%", max(shares) < 0.02)
        server.sent.clear()
        done = run([*STREAMGC, "top", url, "--memory", f"{CAP}MiB"], env={"no_proxy": "127.0.0.1"})
        row("top over HTTP", f"{brief(done)}; {sum(server.sent) / size:.2f} times the store")


def _costs(bench: Bench, size: str) -> None:
    store = bench.work / f"{size}.zarr"
    shutil.rmtree(store, ignore_errors=True)
    for command, cap, *arguments in (
        ("ingest", CAP, bench.planted(size), "-o", store),
        ("components", CAP, store, "-o", os.devnull),
        ("communities", CAP, store, "-o", os.devnull),
        ("top", CAP, store),
        ("partition", 384, store, "--max-size", 400, "-o", os.devnull),
        ("cliques", 384, store, "-k", 5, "-o", os.devnull),
    ):
        sizes = [0]
        with tempfile.TemporaryDirectory(dir=bench.work) as scratch:
            done = run(
                [*STREAMGC, command, *arguments, "--memory", f"{cap}MiB", "--scratch", scratch],
                watch=lambda own=Path(scratch), sizes=sizes: sizes.append(disk_use(own)),
            )
        facts = streamgc.info(store)
        edges, told = facts["edges"], facts["needs"].get(command, {}).get("scratch")
        detail = (
            f"{brief(done)}; for each of {edges:,} edges, {done.moved_bytes / edges:.0f} bytes "
            f"moved and {max(sizes) / edges:.1f} of scratch"
        )
        detail += f" (info says {told / edges:.1f})" if told else ""
        row(f'{command} on "{size}"', detail, f"{cap} MiB", done.peak_bytes <= cap * MIB)


def costs(bench: Bench) -> None:
    _costs(bench, "medium")
    _costs(bench, "large")


def huge_costs(bench: Bench) -> None:
    _costs(bench, "huge")


if __name__ == "__main__":
    main(__doc__, [workers, http, costs, huge_costs])
