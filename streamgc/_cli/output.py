"""Write clusters, as they come: as a table for people, or in one of four formats for programs."""

import contextlib
import csv
import io
import json
import os
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

from streamgc._cluster import Cluster
from streamgc._errors import StreamgcError
from streamgc._formats.sniff import shown
from streamgc._stream.files import PACKERS, opened_for_writing

# A spreadsheet runs a cell that starts with one of these. An apostrophe before it keeps it text.
_FORMULA_STARTS = tuple("=+-@'\t")
_ID_FIELDS = ("start", "starts", "members")

# Each format takes the clusters, and the names of the fields that their method gives.
Format = Callable[[Iterable[Cluster], Sequence[str]], Iterator[str]]


def _without_tabs(cluster: Cluster) -> tuple[str, ...]:
    for member in cluster.members:
        if "\t" in member:
            raise StreamgcError(
                f"The id {shown(member)} holds a tab, which this output format cannot. "
                "Pass --output-format jsonl or csv."
            )
    return cluster.members


def _clusters(clusters: Iterable[Cluster], _: Sequence[str]) -> Iterator[str]:
    return ("\t".join(_without_tabs(cluster)) for cluster in clusters)


def _labels(clusters: Iterable[Cluster], _: Sequence[str]) -> Iterator[str]:
    for number, cluster in enumerate(clusters):
        yield "\n".join(f"{member}\t{number}" for member in _without_tabs(cluster))


def _jsonl(clusters: Iterable[Cluster], fields: Sequence[str]) -> Iterator[str]:
    for cluster in clusters:
        yield json.dumps({name: getattr(cluster, name) for name in fields}, ensure_ascii=False)


def _cell(name: str, value: Any) -> str:
    if name not in _ID_FIELDS:
        return str(value)
    text = value
    if not isinstance(value, str):
        line = io.StringIO()
        csv.writer(line, delimiter=" ", lineterminator="").writerow(value)
        text = line.getvalue()
    # Always quoted, since some spreadsheets also split at semicolons or spaces.
    return '"' + "'" * text.startswith(_FORMULA_STARTS) + text.replace('"', '""') + '"'


def _csv(clusters: Iterable[Cluster], fields: Sequence[str]) -> Iterator[str]:
    yield ",".join(["cluster", *fields])
    for number, cluster in enumerate(clusters):
        yield ",".join([str(number), *(_cell(name, getattr(cluster, name)) for name in fields)])


def _table(clusters: Iterable[Cluster], fields: Sequence[str]) -> Iterator[str]:
    """A search's starts have no column: they are its first members."""
    names = [name for name in fields if name not in _ID_FIELDS]
    titles = [title.rjust(5) for title in ["cluster", *names]]
    header = "  ".join([*titles, ""])
    width = max(shutil.get_terminal_size().columns - len(header), 30)
    for number, cluster in enumerate(clusters):
        if not number:
            yield f"{header}members"
        values = [number, *(getattr(cluster, name) for name in names)]
        texts = (f"{value:.3f}" if isinstance(value, float) else str(value) for value in values)
        start = "".join(
            f"{text:>{len(title)}}  " for text, title in zip(texts, titles, strict=True)
        )
        line: list[str] = []
        for member in map(_harmless, cluster.members):
            if line and len(" ".join([*line, member])) > width:
                yield start + " ".join(line)
                start, line = " " * len(header), []
            line.append(member)
        yield start + " ".join(line)


def _harmless(member: str) -> str:
    """Quoted if it holds a space, and escaped if it could steer the terminal."""
    if member.isprintable() and " " not in member:
        return member
    return json.dumps(member, ensure_ascii=not member.isprintable())


FORMATS: dict[str, Format] = {
    "clusters": _clusters,
    "labels": _labels,
    "jsonl": _jsonl,
    "csv": _csv,
    "table": _table,
}
_EXTENSIONS = {
    ".labels": "labels",
    ".jsonl": "jsonl",
    ".ndjson": "jsonl",
    ".json": "jsonl",
    ".csv": "csv",
}


def _format_for(path: str) -> str:
    if path == "-":
        return "table" if sys.stdout.isatty() else "clusters"
    stem, extension = os.path.splitext(path.lower())
    if extension in PACKERS:
        extension = os.path.splitext(stem)[1]
    return _EXTENSIONS.get(extension, "clusters")


@contextlib.contextmanager
def cluster_writer(
    path: str | None, format_name: str | None, figures: Sequence[str]
) -> Iterator[Callable[[Iterable[Cluster]], None]]:
    """Open the output now, so that a bad path is refused before the work and not after it."""
    path = path or "-"
    lines = FORMATS[format_name or _format_for(path)]

    def write(clusters: Iterable[Cluster]) -> None:
        for line in lines(clusters, ["size", *figures, "members"]):
            file.write(f"{line}\n".encode())
            if path == "-":
                file.flush()

    with opened_for_writing(path) as file:
        yield write
