"""`--select`: some clusters, by their numbers."""

import re
from collections.abc import Iterable

from streamgc._errors import require, require_whole

Selection = str | int | Iterable[int]


def selection_of(select: Selection | None) -> list[range] | None:
    if select is None:
        return None
    if not isinstance(select, str):
        numbers = list(select) if isinstance(select, Iterable) else [select]
        for number in numbers:
            require_whole("--select", number, 0)
        return [range(number, number + 1) for number in numbers]
    parts = [
        re.fullmatch(r" *([0-9]{1,18})(?:(?:-|\.\.)([0-9]{1,18}))? *", own)
        for own in select.split(",")
    ]
    require(
        all(parts), f"--select {select} is not valid. Pass cluster numbers, such as 0,3,10..19."
    )
    return [range(int(part[1]), int(part[2] or part[1]) + 1) for part in parts if part]


def require_existing(selection: list[range], count: int) -> None:
    require(
        all(len(own) > 0 and own.stop <= count for own in selection),
        f"--select names a cluster that does not exist. There are {count:,}, numbered from 0.",
    )
