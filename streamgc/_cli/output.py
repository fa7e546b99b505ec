"""Write clusters, as they come: as a table for people, or in one of four formats for programs."""

import contextlib
import csv
import io
import json
import os
import re
import shutil
import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any

import numpy as np

from streamgc._cluster import Cluster
from streamgc._clustering import Clustering, IdRun, Members
from streamgc._errors import StreamgcError, shown
from streamgc._export.text import FORMULA_STARTS
from streamgc._runtime.files import PACKERS, open_output
from streamgc._store.graph import decode_ids

_ID_FIELDS = ("start", "starts", "representative")
_BREAKS = re.compile("[\t\n\r]")

# A format gives the text of a cluster, bit by bit, from its place and the names of its fields.
Format = Callable[[int, Cluster, Sequence[str]], Iterator[str]]


def _batches(cluster: Cluster) -> Iterable[Sequence[str]]:
    members = cluster.members
    return members.batches() if isinstance(members, Members) else [members]


def _without_tabs(cluster: Cluster) -> Iterator[Sequence[str]]:
    for batch in _batches(cluster):
        _refuse_breaks(batch)
        yield batch


def _refuse_breaks(ids: Sequence[str]) -> None:
    if _BREAKS.search("".join(ids)):
        raise StreamgcError(
            f"The id {shown(next(filter(_BREAKS.search, ids)))} holds a tab or a line end, "
            "which this output format cannot. Pass --output-format jsonl or csv."
        )


def _in_bulk(run: IdRun, as_labels: bool) -> memoryview:
    """The text of `_clusters` or `_labels`, without a Python step for each cluster."""
    if run.text.min() <= ord("\r"):
        _refuse_breaks(decode_ids(np.append(0, run.lengths.cumsum()), run.text))
    if as_labels:
        numbers = np.strings.add(run.numbers.astype(f"S{len(str(run.numbers.max()))}"), b"\n")
        ends = np.strings.add(b"\t", numbers)[run.clusters]
    else:
        ends = np.where(run.is_last, b"\n", b"\t")
    lengths = np.stack([run.lengths, np.strings.str_len(ends)], 1).ravel()
    is_id = np.tile([True, False], len(ends)).repeat(lengths)
    text, letters = np.empty(len(is_id), np.uint8), ends.view(np.uint8)
    text[is_id], text[~is_id] = run.text, letters[letters > 0]
    return text.data


def _joined(start: str, parts: Iterable[str], between: str, end: str) -> Iterator[str]:
    for part in parts:
        yield start + part
        start = between
    yield end


def _clusters(_: int, cluster: Cluster, _fields: Sequence[str]) -> Iterator[str]:
    return _joined("", map("\t".join, _without_tabs(cluster)), "\t", "\n")


def _labels(place: int, cluster: Cluster, _: Sequence[str]) -> Iterator[str]:
    end = f"\t{cluster._number_at(place)}\n"
    return (end.join(batch) + end for batch in _without_tabs(cluster))


def _jsonl(_: int, cluster: Cluster, fields: Sequence[str]) -> Iterator[str]:
    figures = json.dumps({name: getattr(cluster, name) for name in fields}, ensure_ascii=False)
    parts = (json.dumps(batch, ensure_ascii=False)[1:-1] for batch in _batches(cluster))
    return _joined(f'{figures[:-1]}, "members": [', parts, ", ", "]}\n")


def _record(ids: Sequence[str]) -> str:
    line = io.StringIO()
    csv.writer(line, delimiter=" ", lineterminator="\r\n").writerow(ids)
    return line.getvalue()[:-2]


def _id_cell(parts: Iterable[str]) -> Iterator[str]:
    """Always quoted, since some spreadsheets also split at semicolons or spaces."""
    for number, part in enumerate(parts):
        start = " " if number else '"' + "'" * part.startswith(FORMULA_STARTS)
        yield start + part.replace('"', '""')
    yield '"'


def _cell(name: str, value: Any) -> str:
    if name not in _ID_FIELDS:
        return str(value)
    return "".join(_id_cell([value if isinstance(value, str) else _record(value)]))


def _csv(place: int, cluster: Cluster, fields: Sequence[str]) -> Iterator[str]:
    number = cluster._number_at(place)
    yield ",".join([str(number), *(_cell(name, getattr(cluster, name)) for name in fields), ""])
    yield from _id_cell(map(_record, _batches(cluster)))
    yield "\n"


def _table(place: int, cluster: Cluster, fields: Sequence[str]) -> Iterator[str]:
    """Starts and representatives have no column, which leaves the room to the members."""
    names = [name for name in fields if name not in _ID_FIELDS]
    titles = [title.rjust(5) for title in ["cluster", *names]]
    header = "  ".join([*titles, ""])
    width = max(shutil.get_terminal_size().columns - len(header), 30)
    if not place:
        yield f"{header}members\n"
    values = [cluster._number_at(place), *(getattr(cluster, name) for name in names)]
    texts = (f"{value:.3f}" if isinstance(value, float) else str(value) for value in values)
    start = "".join(f"{text:>{len(title)}}  " for text, title in zip(texts, titles, strict=True))
    line: list[str] = []
    for member in map(_harmless, cluster.members):
        if line and len(" ".join([*line, member])) > width:
            yield f"{start}{' '.join(line)}\n"
            start, line = " " * len(header), []
        line.append(member)
    yield f"{start}{' '.join(line)}\n"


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
    text_of, fields = FORMATS[format_name or _format_for(path)], ["size", *figures]

    def write(clusters: Iterable[Cluster]) -> None:
        if isinstance(clusters, Clustering) and text_of in (_clusters, _labels):
            file.writelines(_in_bulk(run, text_of is _labels) for run in clusters._id_runs())
            return
        if text_of is _csv:
            file.write(",".join(["cluster", *fields, "members\n"]).encode())
        # Clusters that are still being found go out as they come.
        flushes = path == "-" and not isinstance(clusters, Sequence)
        for place, cluster in enumerate(clusters):
            for text in text_of(place, cluster, fields):
                file.write(text.encode())
            if flushes:
                file.flush()

    with open_output(path) as file:
        yield write
