"""Clusters as text, in the formats that have a line for each cluster or member.

A result on disk is written from its arrays, and any other a cluster at a time. Both ways follow
the same `Format`.
"""

import json
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from streamgc._api.clustering import Clustering
from streamgc._cluster import Cluster
from streamgc._clusterfiles import ClusterFiles, IdRun
from streamgc._export.columns import LinePart, joined, picked
from streamgc._export.fractions import fraction_texts
from streamgc._export.spelling import Spelling
from streamgc._read.clusters.labels import label_texts
from streamgc._read.meaning.sweeps import SWEPT, Sections, spelled
from streamgc._read.table.texts import Texts
from streamgc._system.errors import StreamgcError, shown
from streamgc._tables.items import NONE, Array

# The fields that are no single figure, and so have no column in a table for people.
NO_COLUMN = ("start", "starts", "representative", "support")
_BREAKS = "\t\n\r"
Part = TypeVar("Part", bound=LinePart)


class Format(NamedTuple):
    """A line for each cluster, with its fields and then its members."""

    opening: str
    # What comes before a field's value, with {} for its name; and after it.
    before: str
    after: str
    closing: str
    # Spells a value that is no id. Of a list of numbers it gives what Python's `str` would.
    figure: Callable[[Any], str]
    # How a field is spelled that has one id, several ids, or several numbers.
    one_id: Spelling
    ids: Spelling
    numbers: Spelling

    def head(self, fields: Mapping[str, Sequence[Part]]) -> list[Part | str]:
        """The parts of a line before its members."""
        parts: list[Part | str] = [self.opening]
        for name, value in fields.items():
            parts += [self.before.format(name), *value, self.after]
        return [*parts, self.before.format("members")]


_JSON = Spelling('"', "", '"', {c: json.dumps(c)[1:-1] for c in ["\\", '"', *map(chr, range(32))]})
# A cell of ids is always quoted, since some spreadsheets also split at spaces.
_CSV = Spelling('"', "", '"', {'"': '""'}, guards=True)
FORMATS = {
    "jsonl": Format(
        opening="{",
        before='"{}": ',
        after=", ",
        closing="}\n",
        figure=json.dumps,
        one_id=_JSON,
        ids=replace(_JSON, opening='["', between='", "', closing='"]'),
        numbers=Spelling("[", ", ", "]"),
    ),
    "csv": Format(
        opening="",
        before="",
        after=",",
        closing="\n",
        figure=str,
        one_id=_CSV,
        # Within its cell, a list is itself a record of CSV, with spaces for commas.
        ids=Spelling('"', " ", '"', {'"': '""""'}, frozenset(' "\r\n'), '""', guards=True),
        numbers=Spelling('"', " ", '"'),
    ),
}


def texts_of(
    clusters: Iterable[Cluster], kind: str, fields: Sequence[str]
) -> Iterator[bytes | memoryview]:
    """The output, in pieces. For clusters that are not on disk, each piece is a whole cluster."""
    if kind == "csv":
        yield ",".join(["cluster", *fields, "members\n"]).encode()
    if not isinstance(clusters, Clustering):
        yield from (_text_of(*placed, kind, fields).encode() for placed in enumerate(clusters))
        return
    if (is_sweep := len(clusters._values) > 1) and kind not in FORMATS:
        yield _sweep_header(clusters, kind, next(filter(SWEPT.__contains__, fields))).encode()
    for files, first in clusters._placed_parts():
        shown_fields = ["cluster"] * (kind == "csv" or files.has_labels) + list(fields)
        for run in files.id_runs(first):
            if kind in FORMATS:
                parts = _with_fields(files, run, FORMATS[kind], shown_fields)
            else:
                parts = _with_tabs(run, kind == "labels", is_sweep)
            yield joined(parts, len(run.clusters)).data.data


def bulk_work(kind: str) -> list[object]:
    """The functions with kernels that writing this format may call."""
    return [joined, *[fraction_texts] * (kind in FORMATS)]


def _sweep_header(clusters: Clustering, kind: str, field: str) -> str:
    """The comment without which several results would read back as one that overlaps."""
    if kind == "labels":
        return f"# node\tcluster\t{field}\n"
    return Sections(clusters._values, [files.count for files in clusters._parts]).comment(field)


def _text_of(place: int, cluster: Cluster, kind: str, fields: Sequence[str]) -> str:
    if kind not in FORMATS:
        _refuse_breaks(cluster.members)
        end = f"\t{cluster._number_at(place)}\n" if kind == "labels" else "\n"
        return (end if kind == "labels" else "\t").join(cluster.members) + end
    form, values = FORMATS[kind], {name: getattr(cluster, name) for name in fields}
    if kind == "csv" or cluster.number is not None:
        values = {"cluster": cluster._number_at(place)} | values
    head = form.head({name: [_value(form, name, value)] for name, value in values.items()})
    return "".join([*head, form.ids.of(cluster.members), form.closing])


def _value(form: Format, name: str, value: Any) -> str:
    if name == "support":
        return form.numbers.of(list(map(form.figure, value)))
    if name == "starts":
        return form.ids.of(value)
    is_id = isinstance(value, str) and name != "stopped_because"
    return form.one_id.of([value]) if is_id else form.figure(value)


def _refuse_breaks(ids: Sequence[str], thing: str = "id") -> None:
    if any(map("".join(ids).__contains__, _BREAKS)):
        broken = next(text for text in ids if any(map(text.__contains__, _BREAKS)))
        raise StreamgcError(
            f"The {thing} {shown(broken)} holds a tab or a line end, "
            "which this output format cannot. Pass --output-format jsonl or csv."
        )


def _without_breaks(texts: Texts, thing: str) -> Texts:
    if texts.holding(_BREAKS).any():
        _refuse_breaks(texts.decoded(), thing)
    return texts


def _with_tabs(run: IdRun, as_labels: bool, is_sweep: bool) -> list[LinePart]:
    """The parts of the formats `clusters` and `labels`, for each member."""
    ids = _without_breaks(run.ids, "id")
    if not as_labels:
        return [ids, picked(["\t", "\n"], run.is_last)]
    labels = _without_breaks(label_texts(run.numbers), "label")
    end = f"\t{spelled(run.value)}\n" if is_sweep and run.value is not None else "\n"
    return [ids, picked(joined(["\t", labels, end], len(run.numbers)), run.clusters)]


def _with_fields(
    files: ClusterFiles, run: IdRun, form: Format, fields: Sequence[str]
) -> list[LinePart]:
    """The parts of a `Format` for each member. The first of a cluster brings its fields."""
    values = files.fields_of(run) | {"cluster": run.numbers}
    parts = form.head({name: _values(form, values[name]) for name in fields})
    heads = picked(joined(parts, len(run.numbers)), np.where(run.is_first, run.clusters, NONE))
    return [heads, *form.ids.parts(run.ids, run.is_first, run.is_last, form.closing)]


def _values(form: Format, values: Texts | Array | float) -> list[LinePart]:
    """The parts of a field for each cluster."""
    if isinstance(values, Texts):
        is_whole = np.ones(len(values.lengths), np.bool_)
        return form.one_id.parts(values, is_whole, is_whole)
    if not isinstance(values, np.ndarray):
        return [form.figure(values)]
    if values.dtype.kind == "S":
        return _values(form, Texts.of_bytes(values))
    if values.dtype.kind == "i":
        return [label_texts(values)]
    # Python spells the other floats, each distinct one once. The bits tell -0.0 from 0.0.
    fractions, places = fraction_texts(values), np.full(len(values), NONE)
    is_other = fractions.lengths == 0
    others, places[is_other] = np.unique(values[is_other].view(np.int64), return_inverse=True)
    texts = form.figure(others.view(np.float64).tolist())[1:-1].split(", ")
    return [fractions, picked(texts, places)]
