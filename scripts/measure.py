"""Run a command, and measure from outside what it and its children take. Linux only."""

import contextlib
import os
import subprocess
import tempfile
import time
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, field
from pathlib import Path

_POLL_SECONDS = 0.01
_WATCH_SECONDS = 0.1


@dataclass
class Run:
    """What a command printed and took. `moved_bytes` were read or written, cached or not."""

    code: int
    out: str
    err: str
    seconds: float
    peak_bytes: int
    read_calls: int
    write_calls: int
    moved_bytes: int
    disk_read_bytes: int
    written_bytes: int = field(default=0, kw_only=True)
    # Of the process itself, without its children.
    cpu_seconds: float = field(default=0, kw_only=True)


def _fields(path: str) -> dict[str, int]:
    with contextlib.suppress(OSError):
        pairs = (line.split() for line in Path(path).read_text().splitlines())
        return {p[0].rstrip(":"): int(p[1]) for p in pairs if len(p) > 1 and p[1].isdigit()}
    return {}


def own_peak(pid: int) -> int:
    """The peak memory of a process, without that of its children."""
    return 1024 * _fields(f"/proc/{pid}/status")["VmHWM"]


def own_traffic(pid: int) -> tuple[int, int]:
    """The bytes that a process has moved, and how many of them it wrote."""
    io = _fields(f"/proc/{pid}/io")
    return io["rchar"] + io["wchar"], io["wchar"]


def _cpu_seconds(pid: int) -> float:
    """The user and system time, which follow the name in /proc as its 12th and 13th fields."""
    ticks = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()[11:13]
    return sum(map(int, ticks)) / os.sysconf("SC_CLK_TCK")


def _command(pid: int) -> bytes:
    with contextlib.suppress(OSError):
        return Path(f"/proc/{pid}/cmdline").read_bytes()
    return b""


def _memory(pid: int) -> int:
    """The larger of the process's own peak, and its present size plus its children's peaks."""
    children = []
    # The process, or one of its threads, may end at any moment.
    with contextlib.suppress(OSError):
        for path in Path(f"/proc/{pid}/task").glob("*/children"):
            with contextlib.suppress(OSError):
                children += map(int, path.read_text().split())
    # Until a new child starts its own program, it shows its parent's memory as its own.
    children = [child for child in children if _command(child) != _command(pid)]
    status = _fields(f"/proc/{pid}/status")
    together = 1024 * status.get("VmRSS", 0) + sum(map(_memory, children))
    return max(together, 1024 * status.get("VmHWM", 0))


def measure(
    command: Sequence[object],
    watch: Callable[[], object] | None = None,
    env: Mapping[str, str] | None = None,
    is_polled: bool = True,
) -> Run:
    """`watch` is called again and again while the command runs.

    Polling its memory takes a part of a core, so spare a command that measures its own.
    """
    with tempfile.TemporaryFile("w+") as out, tempfile.TemporaryFile("w+") as err:
        started, peak, running = time.perf_counter(), 0, True
        child = subprocess.Popen(
            list(map(str, command)), stdout=out, stderr=err, env={**os.environ, **(env or {})}
        )

        def keep_watching() -> None:
            while watch and running:
                watch()
                time.sleep(_WATCH_SECONDS)

        with ThreadPoolExecutor(1) as pool:
            watching = pool.submit(keep_watching)
            try:
                # The child is not reaped yet, so its counters can still be read.
                while not os.waitid(os.P_PID, child.pid, os.WEXITED | os.WNOHANG | os.WNOWAIT):
                    peak = max(peak, _memory(child.pid))
                    time.sleep(_POLL_SECONDS if is_polled else _WATCH_SECONDS)
                seconds = time.perf_counter() - started
            finally:
                running = False
            watching.result()
        io = _fields(f"/proc/{child.pid}/io")
        cpu_seconds = _cpu_seconds(child.pid)
        code = child.wait()
        out.seek(0)
        err.seek(0)
        moved = io.get("rchar", 0) + io.get("wchar", 0)
        return Run(
            code,
            out.read(),
            err.read(),
            seconds,
            peak,
            io.get("syscr", 0),
            io.get("syscw", 0),
            moved,
            io.get("read_bytes", 0),
            written_bytes=io.get("wchar", 0),
            cpu_seconds=cpu_seconds,
        )
