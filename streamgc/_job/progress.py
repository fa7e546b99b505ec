"""Progress of long phases on standard error: a bar on a terminal, plain lines elsewhere."""

import contextlib
import sys
import threading
import time
from collections.abc import Callable, Iterator
from typing import Any

Advance = Callable[[int], object]

# What tqdm takes. It is imported only once there is progress to show, since that takes long.
PROGRESS_BYTES = 3 * 2**20
# A phase shorter than this shows nothing.
_QUIET_SECONDS = 1.0
_SECONDS_BETWEEN_LINES = 5.0
_WITH_TOTAL = (
    "{desc}: {percentage:.0f}%{bar} {n_fmt}/{total_fmt}, {rate_noinv_fmt}, {remaining} left"
)
_WITHOUT_TOTAL = "{desc}: {n_fmt}{unit}, {rate_noinv_fmt}"


@contextlib.contextmanager
def phase(title: str, total: int | None, unit: str, shown: bool) -> Iterator[Advance]:
    """Yield a function that any thread calls with the amount of work that it just finished."""
    if not shown or sys.stderr is None:
        yield lambda _: None
        return
    layout = _WITH_TOTAL if total else _WITHOUT_TOTAL
    style: dict[str, Any] = {"unit": unit, "unit_scale": not total or total >= 1000}
    lock, started, done, due = threading.Lock(), time.monotonic(), 0, _QUIET_SECONDS
    bar: Any = None

    def show(elapsed: float) -> None:
        nonlocal bar, due
        from tqdm import tqdm

        if sys.stderr.isatty():
            # tqdm's default lock is made for processes, and on some systems starts one.
            tqdm.set_lock(threading.RLock())
            style.update(bar_format=layout.replace("{bar}", " |{bar}|"), dynamic_ncols=True)
            bar = tqdm(desc=title, total=total, initial=done, leave=False, **style)
        else:
            due = elapsed + _SECONDS_BETWEEN_LINES
            style.update(bar_format=layout.replace("{bar}", ","))
            line = tqdm.format_meter(done, total or 0, elapsed, prefix=title, **style)
            with contextlib.suppress(OSError):
                print(line, file=sys.stderr, flush=True)

    def advance(amount: int) -> None:
        nonlocal done
        with lock:
            done += amount
            if bar is not None:
                bar.update(amount)
            elif done and (elapsed := time.monotonic() - started) >= due:
                show(elapsed)

    try:
        yield advance
    finally:
        if bar is not None:
            bar.close()
