"""Work out how an edge list is laid out, from its first lines and the user's options."""

import codecs
import re
from dataclasses import dataclass
from pathlib import PurePath
from typing import NamedTuple

import numpy as np

from streamgc._compiled.machine import WORD
from streamgc._errors import StreamgcError, require
from streamgc._formats.fields import COMMA, SEMICOLON, SPACE, TAB, Layout, split_line

# Guesses rest on this many lines, and on no more of them than fill this many bytes.
_SAMPLE_LINES = 200
_SAMPLE_BYTES = 2**16
_MOST_COLUMNS = 4096
_DELIMITERS = {"tab": TAB, "comma": COMMA, "semicolon": SEMICOLON, "space": SPACE}
_WEIGHT_NAMES = ("weight", "combined_score", "score", "value")
_SUFFIX = r"([ _.-]?(node|vertex))?([ _.-]?(id|name))?"
_SOURCE = re.compile(rf"(source|src|from|start){_SUFFIX}")
_TARGET = re.compile(rf"(target|tgt|dst|dest|destination|to|end){_SUFFIX}")
_NUMBERED = re.compile(r"(node|vertex|id|protein|gene|user|item|interactor)[ _.-]?[12ab](_?id)?")
_NUMBER = re.compile(r"[-+]?((\d+[.,]?\d*|[.,]\d+)(e[-+]?\d+)?|nan|inf|infinity)", re.IGNORECASE)
_MISSING = ("", "na", "n/a", "null", "none", "-", "?")
_LINE = re.compile(rb"([^\r\n]*)(\r\n|\r|\n)")
# From 1985 to 2065, in seconds or milliseconds.
_TIME = re.compile(r"([5-9]\d{8}|[12]\d{9})(\d{3}|\.\d*)?")

# Formats that would otherwise be misread as an edge list, or refused for an obscure reason.
_OTHER_STARTS = {
    rb"\xff\xfe|\xfe\xff": "UTF-16 text",
    rb"PK\x03\x04": "a zip archive",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd",
    rb"\x89HDF": "an HDF5 file",
    rb"PAR1\x15": "a Parquet file",
    rb"(?is)\s*<(!doctype\s+html|html[\s>])": "a web page, as a failed download leaves",
    rb"\s*<(\?xml|graphml)": "an XML file",
    rb"version https://git-lfs": "a Git LFS pointer, not the data",
    rb"(?i)%%?MatrixMarket": "a Matrix Market file",
    rb"(?i)\s*\*(vertices|network)\s": "a Pajek file",
    rb"(Creator .*\s+)?graph\s*\[": "a GML file",
    rb"(?s).{257}ustar": "a tar archive",
}
_OTHER_SUFFIXES = {
    ".mtx": "a Matrix Market file",
    ".graph": "a METIS file",
    ".metis": "a METIS file",
    ".sif": "a SIF file",
    ".adj": "an adjacency list",
    ".adjlist": "an adjacency list",
}


@dataclass(frozen=True)
class Hints:
    """What the user said. None leaves a choice to be guessed."""

    delimiter: str | None = None
    header: bool | None = None
    weight: str | int | None = None
    comments: str = "#%"

    def __post_init__(self) -> None:
        self.delimiter_byte()
        self.comment_marks()

    def delimiter_byte(self) -> int | None:
        if self.delimiter is None:
            return None
        text = self.delimiter.replace("\\t", "\t")
        require(
            text in _DELIMITERS or re.fullmatch(r"[\t -!#-/:-@\[-`{-~]", text) is not None,
            f"--delimiter {text!r} is not valid. "
            "Pass tab, comma, semicolon, space or one punctuation mark.",
        )
        return _DELIMITERS.get(text) or ord(text)

    def comment_marks(self) -> bytes:
        marks = "" if self.comments == "none" else self.comments
        require(
            set(marks) <= set("!#$%&*/;"),
            f"--comments {marks!r} is not valid. Pass none, or any of the marks !#$%&*/;",
        )
        return marks.encode()


class Guess(NamedTuple):
    layout: Layout
    # The place and length in bytes of the header line.
    header: tuple[int, int] | None
    summary: str
    warnings: list[str]


class _Line(NamedTuple):
    number: int
    start: int
    text: bytes


def refuse_other_formats(name: str, head: bytes) -> None:
    suffixes = [s for s in PurePath(name.lower()).suffixes if s not in (".gz", ".bz2", ".xz")]
    kinds = [k for start, k in _OTHER_STARTS.items() if re.match(start, _without_bom(head))]
    if kind := kinds[0] if kinds else _OTHER_SUFFIXES.get("".join(suffixes[-1:])):
        raise StreamgcError(f"{name}: this looks like {kind}. Pass an edge list in UTF-8.")


def guess_layout(name: str, text: bytes, first_line: int, hints: Hints) -> Guess | None:
    """Guess from whole lines. Returns None if they are all comments or empty."""
    marks = hints.comment_marks()
    lines = _sample(text, first_line, marks)
    if not lines:
        return None
    place = f"{name}, line {lines[0].number}"
    delimiter = hints.delimiter_byte() or max(
        _DELIMITERS.values(), key=lambda candidate: _fit(lines, candidate)
    )
    rows = [_split(line.text, delimiter) for line in lines]
    require(bool(rows[0]), f"{place}: a quote is not closed. Mend the line.")
    columns = max(_filled(row) for row in rows if len(row) == len(rows[0]))
    require(
        columns >= 2,
        f"{place}: an edge needs two ids, and this line has one field. "
        "Mend the line, or pass --delimiter.",
    )
    has_header = _is_header(rows) if hints.header is None else hints.header
    names = [field.lower() for field in rows[0][:columns]] if has_header else []
    body = [row for row in rows[has_header:] if _filled(row) <= columns <= len(row)]
    weight = _weight_column(place, hints.weight, names, columns, body)
    source, target = _end_columns(place, names, columns, weight)

    def title(column: int) -> str:
        return f"column {column + 1}" + (f" ({shown(rows[0][column])})" if names else "")

    separator = next((k for k, v in _DELIMITERS.items() if v == delimiter), chr(delimiter))
    facts = [f"{separator}-separated"]
    facts.append(f"line {lines[0].number} is a header" if has_header else "no header")
    if names or (source, target) != (0, 1):
        facts.append(f"edges from {title(source)} to {title(target)}")
    facts.append(f"weights from {title(weight)}" if weight >= 0 else "no weights")
    if unused := [c for c in range(columns) if c not in (source, target, weight)]:
        facts.append(
            f"unused: {', '.join(map(title, unused[:5]))}{' and more' * (len(unused) > 5)}"
        )
    warnings = []
    guessed = weight >= 0 and hints.weight is None and not names
    if guessed and body and all(_TIME.fullmatch(row[weight]) for row in body):
        warnings.append(f"{title(weight)} looks like Unix times. If so, pass --weight none.")
    comments = sum(1 << mark for mark in set(marks))
    header = (lines[0].start, len(lines[0].text)) if has_header else None
    layout = Layout(delimiter, columns, source, target, weight, comments)
    return Guess(layout, header, "; ".join(facts), warnings)


def shown(text: str) -> str:
    """A user's text, short and harmless enough to print in a message."""
    plain = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text[:40])
    return f'"{plain}{"..." * (len(text) > 40)}"'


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
    if any(_NUMBER.fullmatch(field) for field in first[:2]):
        return False
    if any(name in _WEIGHT_NAMES for name in names[2:]):
        return True
    # A name that is also a node further down is a node here too.
    if any(field in row[:2] for row in rest for field in first[:2]):
        return False
    if any(map(_SOURCE.fullmatch, names)) and any(map(_TARGET.fullmatch, names)):
        return True

    def is_numeric(column: int) -> bool:
        return bool(rest) and all(_NUMBER.fullmatch("".join(row[column:][:1])) for row in rest)

    if all(map(_NUMBERED.fullmatch, names[:2])):
        # Above user3, user1 is a node.
        stem = re.escape(names[0].rstrip("12ab"))
        return not any(re.fullmatch(rf"{stem}(\d+|[a-z])", row[0].lower()) for row in rest)
    if len(names) > 2 and is_numeric(2):
        return not _NUMBER.fullmatch(names[2]) and names[2] not in _MISSING
    return is_numeric(0) and is_numeric(1)


def _weight_column(
    place: str, choice: str | int | None, names: list[str], columns: int, body: list[list[str]]
) -> int:
    if columns < 3 and choice is None:
        return -1
    if choice is None and names:
        return next((names.index(name) for name in _WEIGHT_NAMES if name in names), -1)
    if choice is None:
        # One number is enough: the lines that have none are then errors, not silently unweighted.
        return 2 if any(_NUMBER.fullmatch(row[2]) for row in body) else -1
    wanted = str(choice).lower()
    if wanted == "none":
        return -1
    if wanted in names:
        return names.index(wanted)
    if wanted.isdecimal() and 1 <= int(wanted) <= columns:
        return int(wanted) - 1
    known = f"one of {', '.join(map(shown, names[:10]))}, " if names else ""
    raise StreamgcError(
        f"{place}: there is no column {shown(str(choice))}. "
        f"Pass as --weight {known}a number from 1 to {columns}, or none."
    )


def _end_columns(place: str, names: list[str], columns: int, weight: int) -> tuple[int, int]:
    source, target = (
        next((column for column, name in enumerate(names) if pattern.fullmatch(name)), -1)
        for pattern in (_SOURCE, _TARGET)
    )
    if min(source, target) >= 0 and weight not in (source, target):
        return source, target
    # A first column without a name is the row index that pandas and R write.
    first = int(columns > 2 and names[:1] == [""])
    free = [column for column in range(first, columns) if column != weight]
    require(len(free) >= 2, f"{place}: the weight leaves no two columns for ids. Mend --weight.")
    return free[0], free[1]
