"""Which columns of a table hold an edge's ends and its weight."""

import re
from collections.abc import Collection
from typing import NamedTuple

from streamgc._errors import StreamgcError, require, shown
from streamgc._formats.hints import WEIGHT_NAMES, Hints

_SUFFIX = r"([ _.-]?(node|vertex))?([ _.-]?(id|name))?"
SOURCE = re.compile(rf"(source|src|from|start|row){_SUFFIX}")
TARGET = re.compile(rf"(target|tgt|dst|dest|destination|to|end|col){_SUFFIX}")
NUMBERED = re.compile(r"(node|vertex|id|protein|gene|user|item|interactor)[ _.-]?[12ab](_?id)?")
# What pandas and R call the row index that they write.
_INDEX = re.compile(r"|unnamed: 0|__index_level_0__|__null_dask_index__")
# And what they call three columns that had no names.
_PLACEHOLDERS = (["", "0", "1", "2"], ["", "v1", "v2", "v3"])


class Columns(NamedTuple):
    source: int
    target: int
    # -1 if there is none.
    weight: int


def choose_columns(
    place: str, hints: Hints, names: list[str], count: int, is_third_numeric: bool
) -> Columns:
    """`names` is in lower case, and empty without a header."""
    source, target = (
        -1 if choice is None else _chosen(place, flag, choice, names, count)
        for flag, choice in [("--source", hints.source), ("--target", hints.target)]
    )
    weight = -1
    if hints.weight is not None and hints.wants_weights:
        weight = _chosen(place, "--weight", hints.weight, names, count)
    elif hints.weight is None and count > 2:
        named = [names.index(name) for name in WEIGHT_NAMES if name in names]
        named += [3] * (names[:4] in _PLACEHOLDERS)
        likely = named if names else [2] * is_third_numeric
        weight = next((column for column in likely if column not in (source, target)), -1)
    given = [column for column in (source, target, weight) if column >= 0]
    require(len(set(given)) == len(given), f"{place}: one column is named twice. Mend the options.")
    free = [column for column in range(count) if column not in given]
    if count > 2 and names and _INDEX.fullmatch(names[0]) and 0 in free:
        free.remove(0)
    ends = _likely_ends(names, free, source < 0, target < 0)
    require(
        len(ends) >= (source < 0) + (target < 0),
        f"{place}: it has no two columns for ids. Mend --weight.",
    )
    return Columns(
        source if source >= 0 else ends.pop(0), target if target >= 0 else ends.pop(0), weight
    )


def _likely_ends(names: list[str], free: list[int], source: bool, target: bool) -> list[int]:
    def matching(pattern: re.Pattern[str]) -> list[int]:
        return [column for column in free if names and pattern.fullmatch(names[column])]

    named = matching(SOURCE)[:source] + matching(TARGET)[:target]
    if len(named) == source + target:
        return named
    return matching(NUMBERED) if len(matching(NUMBERED)) >= 2 else free


def _chosen(place: str, flag: str, choice: str | int, names: list[str], count: int) -> int:
    wanted = str(choice).lower()
    if wanted in names:
        return names.index(wanted)
    if wanted.isdecimal() and 1 <= int(wanted) <= count:
        return int(wanted) - 1
    known = f"one of {', '.join(map(shown, names[:10]))}, " if names else ""
    raise StreamgcError(
        f"{place}: there is no column {shown(str(choice))}. "
        f"Pass as {flag} {known}a number from 1 to {count}{', or none' * (flag == '--weight')}."
    )


def describe_columns(columns: Columns, titles: list[str], count: int) -> list[str]:
    def title(column: int) -> str:
        return f"column {column + 1}" + (f" ({shown(titles[column])})" if titles else "")

    facts = []
    if titles or columns[:2] != (0, 1):
        facts.append(f"edges from {title(columns.source)} to {title(columns.target)}")
    facts.append(f"weights from {title(columns.weight)}" if columns.weight >= 0 else "no weights")
    if unused := [column for column in range(count) if column not in columns]:
        facts.append(
            f"unused: {', '.join(map(title, unused[:5]))}{' and more' * (len(unused) > 5)}"
        )
    return facts


def names_ends(names: Collection[str]) -> bool:
    lower = [name.lower() for name in names]
    has_both = any(map(SOURCE.fullmatch, lower)) and any(map(TARGET.fullmatch, lower))
    return has_both or sum(bool(NUMBERED.fullmatch(name)) for name in lower) >= 2
