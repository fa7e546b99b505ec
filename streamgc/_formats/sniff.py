"""Work out how an edge list is laid out, from its first lines and the user's options."""

import codecs
import re
from typing import NamedTuple

import numpy as np

from streamgc._compiled.machine import WORD
from streamgc._errors import require, shown
from streamgc._formats.columns import (
    NUMBERED,
    SOURCE,
    TARGET,
    choose_columns,
    describe_columns,
    names_ends,
)
from streamgc._formats.fields import SPACE, Layout, split_line
from streamgc._formats.hints import DELIMITERS, WEIGHT_NAMES, Hints

# Guesses rest on this many lines, and on no more of them than fill this many bytes.
_SAMPLE_LINES = 200
_SAMPLE_BYTES = 2**16
_MOST_COLUMNS = 4096
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_MISSING = ("", "na", "n/a", "null", "none", "-", "?")
_LINE = re.compile(rb"([^\r\n]*)(\r\n|\r|\n)")
# From 1985 to 2065, in seconds or milliseconds.
_TIME = re.compile(r"([5-9]\d{8}|[12]\d{9})(\d{3}|\.\d*)?")

_COUNTS = re.compile(rb"[ \t]*(\d{1,18})[ \t,;]+(?:\1[ \t,;]+)?(\d{1,18})[ \t,;]*")
_DICT = re.compile(rb"[^{]+\{('.*)?\}")
# A title may have this many lines.
_MOST_TITLES = 5


class _Line(NamedTuple):
    number: int
    start: int
    text: bytes


class Counts(NamedTuple):
    """A first line that may hold the numbers of nodes and edges. Only the whole file can tell."""

    line: _Line
    nodes: int
    edges: int


class Guess(NamedTuple):
    layout: Layout
    # Lines that the parser must not see: a title, a header, counts.
    skipped: list[_Line]
    has_header: bool
    counts: Counts | None
    summary: str
    warnings: list[str]


def guess_layout(
    name: str, text: bytes, first_line: int, hints: Hints, may_count: bool
) -> Guess | None:
    """Guess from whole lines. Returns None if they are all comments or empty."""
    marks = hints.comment_marks()
    lines = _sample(text, first_line, marks)
    if not lines:
        return None
    skipped, counts = lines[: _count_titles(lines, hints)], None
    facts = [f"a title down to line {skipped[-1].number}"] if skipped else []
    lines = lines[len(skipped) :]
    match = _COUNTS.fullmatch(_without_bom(lines[0].text))
    # An edge between two such numbers is no reason to doubt a short file.
    if match and may_count and hints.header is None and min(len(lines), 2 * int(match[2])) > 10:
        counts, lines = Counts(lines[0], int(match[1]), int(match[2])), lines[1:]
        skipped.append(counts.line)
    place, delimiter = f"{name}, line {lines[0].number}", _delimiter(lines, hints)
    has_dict = all(_DICT.fullmatch(line.text) for line in lines[:3])
    rows = [_split(line.text, delimiter) for line in lines]
    rows = [row[:3] for row in rows] if has_dict else rows
    require(bool(rows[0]), f"{place}: a quote is not closed. Mend the line.")
    above = text[: lines[0].start]
    commented = _commented_header(above, delimiter, len(rows[0]))
    has_header = (
        not (counts or commented) and _is_header(rows) if hints.header is None else hints.header
    )
    if hints.header is not False and not counts and _has_row_names(lines, rows):
        has_header, rows[0] = True, ["", *rows[0]]
    count = max(_filled(row) for row in rows if len(row) == len(rows[0]))
    require(
        count >= 2,
        f"{place}: an edge needs two ids, and this line has one field. "
        "Mend the line, or pass --delimiter.",
    )
    # Without a weight among them, the names in a comment change nothing.
    has_weight = any(name.lower() in WEIGHT_NAMES for name in commented[2:count])
    titles = rows[0][:count] if has_header else commented[:count] * has_weight
    body = [row for row in rows[has_header:] if _filled(row) <= count <= len(row)]
    # One number is enough: the lines that have none are then errors, not silently unweighted.
    is_numeric = count > 2 and any(_NUMBER.fullmatch(row[2]) for row in body)
    is_numeric |= has_dict and b"'weight':" in text
    columns = choose_columns(place, hints, [own.lower() for own in titles], count, is_numeric)
    separator = next((k for k, v in DELIMITERS.items() if v == delimiter), chr(delimiter))
    facts += [f"{separator}-separated"]
    facts.append(f"line {lines[0].number} is a header" if has_header else "no header")
    facts += describe_columns(columns, titles, count)
    guessed = columns.weight >= 0 and hints.weight is None and not titles
    times = [row[columns.weight] for row in body] if guessed else []
    layout = Layout(delimiter, count, *columns, sum(1 << mark for mark in set(marks)), has_dict)
    warnings = _warnings(above, times, titles, columns.weight < 0 and hints.weight is None, body)
    skipped += lines[:has_header]
    return Guess(layout, skipped, has_header, counts, "; ".join(facts), warnings)


def _warnings(
    above: bytes, weights: list[str], titles: list[str], unweighted: bool, body: list[list[str]]
) -> list[str]:
    warnings = []
    if weights and all(map(_TIME.fullmatch, weights)):
        warnings.append("column 3 looks like Unix times. If so, pass --weight none.")
    if re.match(rb"% *bip ", _without_bom(above)):
        warnings.append("this graph is bipartite, and equal ids on its two sides become one node.")
    if unweighted and len(titles) == 3 and body and all(_NUMBER.fullmatch(row[2]) for row in body):
        warnings += [f"pass --weight 3 if {shown(titles[2])} is the weight."] * bool(titles[0])
    return warnings


def _delimiter(lines: list[_Line], hints: Hints) -> int:
    if all(_DICT.fullmatch(line.text) for line in lines[:3]):
        lines = [line._replace(text=line.text.partition(b"{")[0] + b"{}") for line in lines]
    return hints.delimiter_byte() or max(DELIMITERS.values(), key=lambda own: _fit(lines, own))


def _commented_header(above: bytes, delimiter: int, count: int) -> list[str]:
    """A last comment such as `#node1 node2 combined_score` names the columns."""
    comment = _without_bom(above).rstrip().rpartition(b"\n")[2].lstrip(b"#% ")
    row = _split(comment.replace(b"\r", b" "), delimiter)
    return row if len(row) == count and names_ends(row) else []


def _has_row_names(lines: list[_Line], rows: list[list[str]]) -> bool:
    """R's write.table starts each row with its number in quotes, and gives that column no name."""
    return len(rows) > 1 and all(
        len(row) == len(rows[0]) + 1 and re.match(rb'"\d+"', line.text)
        for line, row in zip(lines[1:], rows[1:], strict=False)
    )


def _count_titles(lines: list[_Line], hints: Hints) -> int:
    """Lines of words above a header, or above numbers, that are no part of the table."""
    for count in range(1, min(_MOST_TITLES + 1, len(lines) - 1) * (hints.header is not False)):
        if not re.search(rb"[A-Za-z\x80-\xff]", _without_bom(lines[count - 1].text)):
            break
        body = lines[count : count + 20]
        delimiter = _delimiter(body, hints)
        rows = [_split(line.text, delimiter) for line in body]
        titles = [_split(line.text, delimiter) for line in lines[:count]]
        widths = {_filled(row) for row in rows}
        is_header = names_ends(titles[-1]) or _has_row_names(
            lines[count - 1 :], [titles[-1], *rows]
        )
        if is_header or min(widths) < 2:
            continue
        misfits = all(_filled(title) not in widths for title in titles)
        numeric = [all(map(_NUMBER.fullmatch, column)) for column in zip(*rows[1:], strict=False)]
        # A title as wide as the table could be an edge, but not with a word in a column of numbers.
        are_words = all(
            any(
                is_numeric and not _NUMBER.fullmatch(own)
                for is_numeric, own in zip(numeric, title, strict=False)
            )
            for title in titles
        )
        if _is_header(rows) and (misfits or (are_words and names_ends(rows[0]))):
            return count
        is_table = len(widths) == 1 and all(numeric) and all(map(_NUMBER.fullmatch, rows[0]))
        if misfits and is_table and not hints.header:
            return count
    return 0


def _without_bom(text: bytes) -> bytes:
    return text.removeprefix(codecs.BOM_UTF8)


def _sample(text: bytes, first_line: int, marks: bytes) -> list[_Line]:
    lines: list[_Line] = []
    for number, match in enumerate(_LINE.finditer(text), first_line):
        content = _without_bom(match[1]).lstrip(b" \t")
        if content.strip(b" \t,;") and content[0] not in marks:
            lines.append(_Line(number, match.start(), match[1]))
            if len(lines) == _SAMPLE_LINES or match.end() - lines[0].start > _SAMPLE_BYTES:
                break
    return lines


def _split(line: bytes, delimiter: int) -> list[str]:
    line = _without_bom(line).rstrip(b" \t" if delimiter == SPACE else b"")
    text = np.frombuffer(bytearray(line + b"\n" * (1 + WORD)), np.uint8)
    spans = np.empty((min(len(line) + 1, _MOST_COLUMNS), 2), np.int64)
    count = split_line(text, delimiter, spans.reshape(-1))
    return [text[a:b].tobytes().decode(errors="replace") for a, b in spans[:count].tolist()]


def _filled(row: list[str]) -> int:
    return max((column + 1 for column, field in enumerate(row) if field), default=0)


def _fit(lines: list[_Line], delimiter: int) -> tuple[bool, int]:
    """Whether the delimiter splits the first line, and how many lines it splits sensibly."""

    def is_sensible(row: list[str]) -> bool:
        # "1 2<TAB>0.5" is three numbers, not an id with a space in it.
        words = row[0].split() if row else []
        hides_numbers = len(words) > 1 and all(map(_NUMBER.fullmatch, words))
        return _filled(row) >= 2 and not hides_numbers

    rows = [_split(line.text, delimiter) for line in lines]
    if delimiter == SPACE and any(row and row[0].endswith((",", ";")) for row in rows[:1]):
        return False, 0
    # One ragged line is an error to report, not a reason to read all others another way.
    return is_sensible(rows[0]), min(sum(map(is_sensible, rows)), (3 * len(rows) + 3) // 4)


def _is_header(rows: list[list[str]]) -> bool:
    first, rest = rows[0], [row for row in rows[1:] if len(row) >= 2]
    names = [field.lower() for field in first]
    if names[:3] == ["", "0", "1"] or (names[:2] == ["", "v1"] and len(names) > 2):
        # The names that pandas and R give to columns that had none.
        return True
    if any(_NUMBER.fullmatch(field) for field in first[:2]):
        return False
    if any(name in WEIGHT_NAMES for name in names[2:]):
        return True
    # A name that is also a node further down is a node here too.
    if any(field in row[:2] for row in rest for field in first[:2]):
        return False
    if any(map(SOURCE.fullmatch, names)) and any(map(TARGET.fullmatch, names)):
        return True

    def is_numeric(column: int) -> bool:
        return bool(rest) and all(_NUMBER.fullmatch("".join(row[column:][:1])) for row in rest)

    if all(map(NUMBERED.fullmatch, names[:2])):
        # Above user3, user1 is a node.
        stem = re.escape(names[0].rstrip("12ab"))
        return not any(re.fullmatch(rf"{stem}(\d+|[a-z])", row[0].lower()) for row in rest)
    if len(names) > 2 and is_numeric(2):
        return not _NUMBER.fullmatch(names[2]) and names[2] not in _MISSING
    return is_numeric(0) and is_numeric(1)
