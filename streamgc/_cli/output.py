"""Write clusters: as a table for people, or in one of four formats for programs."""

import contextlib
import csv
import io
import json
import os
import shutil
import sys
from collections.abc import Callable, Iterator, Sequence
from typing import BinaryIO

from streamgc._cluster import Cluster
from streamgc._errors import StreamgcError
from streamgc._formats.sniff import shown
from streamgc._stream.files import opened_for_writing

_FIGURES = ("size", "score", "density", "conductance")
# A spreadsheet runs a cell that starts with one of these. An apostrophe before it keeps it text.
_FORMULA_STARTS = tuple("=+-@'\t")


def _refuse_tabs(clusters: Sequence[Cluster]) -> None:
    for cluster in clusters:
        for member in cluster.members:
            if "\t" in member:
                raise StreamgcError(
                    f"The id {shown(member)} holds a tab, which this output format cannot. "
                    "Pass --output-format jsonl or csv."
                )


def _clusters(clusters: Sequence[Cluster]) -> Iterator[str]:
    _refuse_tabs(clusters)
    return ("\t".join(cluster.members) for cluster in clusters)


def _labels(clusters: Sequence[Cluster]) -> Iterator[str]:
    _refuse_tabs(clusters)
    for number, cluster in enumerate(clusters):
        yield from (f"{member}\t{number}" for member in cluster.members)


def _jsonl(clusters: Sequence[Cluster]) -> Iterator[str]:
    for cluster in clusters:
        figures = {name: getattr(cluster, name) for name in _FIGURES}
        yield json.dumps(figures | {"members": cluster.members}, ensure_ascii=False)


def _joined(fields: Sequence[object], delimiter: str) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter=delimiter, lineterminator="").writerow(fields)
    return line.getvalue()


def _csv(clusters: Sequence[Cluster]) -> Iterator[str]:
    yield _joined(["cluster", *_FIGURES, "members"], ",")
    for number, cluster in enumerate(clusters):
        members = _joined(cluster.members, " ")
        if members.startswith(_FORMULA_STARTS):
            members = f"'{members}"
        figures = _joined([number, *(getattr(cluster, name) for name in _FIGURES)], ",")
        # Always quoted, since some spreadsheets also split at semicolons or spaces.
        yield figures + ',"' + members.replace('"', '""') + '"'


def _table(clusters: Sequence[Cluster]) -> Iterator[str]:
    header = "cluster  size   score  density  conductance  "
    width = max(shutil.get_terminal_size().columns - len(header), 30)
    if clusters:
        yield f"{header}members"
    for number, c in enumerate(clusters):
        start = f"{number:7}{c.size:6}{c.score:8.3f}{c.density:9.3f}{c.conductance:13.3f}  "
        line: list[str] = []
        for member in c.members:
            text = (
                member
                if member.isprintable() and " " not in member
                else json.dumps(member, ensure_ascii=not member.isprintable())
            )
            if line and len(" ".join([*line, text])) > width:
                yield start + " ".join(line)
                start, line = " " * len(header), []
            line.append(text)
        yield start + " ".join(line)


Format = Callable[[Sequence[Cluster]], Iterator[str]]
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


@contextlib.contextmanager
def cluster_writer(
    path: str | None, format_name: str | None
) -> Iterator[Callable[[Sequence[Cluster]], None]]:
    """Open the output now, so that a bad path is refused before the work and not after it."""
    path = path or "-"
    if format_name is None and path == "-":
        format_name = "table" if sys.stdout.isatty() else "clusters"
    if format_name is None:
        stem, extension = os.path.splitext(path.lower())
        if extension in (".gz", ".bz2", ".xz"):
            extension = os.path.splitext(stem)[1]
        format_name = _EXTENSIONS.get(extension, "clusters")
    lines = FORMATS[format_name]

    def write(file: BinaryIO, clusters: Sequence[Cluster]) -> None:
        for line in lines(clusters):
            file.write(f"{line}\n".encode())

    with opened_for_writing(path) as file:
        yield lambda clusters: write(file, clusters)
