"""Clusters as users give them, in a file or as Python objects, turned into groups of nodes."""

import contextlib
import hashlib
import importlib
import itertools
import logging
import os
import re
from collections.abc import Iterable, Iterator, Mapping
from contextlib import AbstractContextManager
from typing import Any, Self, get_args

import numpy as np

from streamgc._cluster import Cluster
from streamgc._compiled.declare import I64, U8, kernel
from streamgc._errors import (
    StreamgcError,
    counted,
    require,
    require_choice,
    require_installed,
    shown,
)
from streamgc._formats import arrow, clustertables, frames, listing, xlsx
from streamgc._formats.classic import mcl
from streamgc._formats.clusterfile import TEXT_LABEL, ClusterFile, Memberships, joined_up
from streamgc._formats.clusterlayout import ClustersFormat
from streamgc._formats.detect import binary_format
from streamgc._formats.folders import one_file
from streamgc._formats.lines import GAP
from streamgc._formats.meaning.clusters import NO_CLUSTER
from streamgc._formats.nameindex import NameIndex, NameReader
from streamgc._formats.readers import READERS
from streamgc._formats.source import Source
from streamgc._formats.text import Text
from streamgc._formats.texts import ERRORS, Texts
from streamgc._passes.idjoin import find_nodes
from streamgc._passes.lookup import IdReader
from streamgc._runtime.files import StrPath
from streamgc._runtime.job import LEAST_WORK, Job
from streamgc._runtime.sizes import MIB
from streamgc._store.graph import Store
from streamgc._tables.groups import Groups, group_by
from streamgc._tables.items import NONE, Array, Items
from streamgc._tables.lists import Lists, ListWriter
from streamgc._tables.order import sort
from streamgc._tables.scans import compress, largest, number_marked, total
from streamgc._tables.table import Table
from streamgc._tables.views import arange, changes, map_items, where

log = logging.getLogger("streamgc")

GivenClusters = StrPath | Iterable[Cluster] | Iterable[Iterable[Any]] | Mapping[Any, Any]
# What a block of text and its fields take as Python objects.
_OBJECT_BYTES = 14 * MIB
# Objects are turned into text this many at a time.
_IDS_AT_ONCE, _PAIRS_AT_ONCE = 2**7, 2**10
# The first ids are searched for at once, so that a wrong file is refused before it is all read.
_FIRST_IDS = 100
_MOST_DIGITS = 18
# Larger labels are names rather than numbers to count on from.
_NUMBERS = 10**9


class ClusterSource:
    """`role` is clusters, truth or initial. The last two may name nodes that the graph lacks."""

    def __init__(self, given: GivenClusters, layout: ClustersFormat | None, role: str) -> None:
        if layout is not None:
            require_choice(f"--{role}-format", layout, get_args(ClustersFormat))
        self._given, self._layout, self._role = given, layout, role
        self._source, self.name, self._stack = None, role, contextlib.ExitStack()
        self._kind = "object"
        # Whether the keys of clusters are only their lines.
        self._has_lines = False
        self._names: NameIndex | None = None
        if isinstance(given, str | os.PathLike):
            with contextlib.ExitStack() as stack:
                self._source = one_file(given, stack)
                self._kind = _kind_of(self._source)
                self._stack = stack.pop_all()
            self.name = self._source.name
        self._memory = self._source.memory if self._source else 0
        self._memory += READERS["parquet"].room * (self._kind == "parquet")
        self.need = LEAST_WORK + self._memory

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    @property
    def files(self) -> list[str]:
        """Its path, if it is a file that a resumed job could read again."""
        given: Any = self._given
        is_file = isinstance(given, str | os.PathLike) and given != "-" and listing.is_file(given)
        return [os.path.realpath(given)] if is_file else []

    def read(self, job: Job, store: Store) -> Groups:
        return group_by(job, *self._known(job, store, *self._parse(job, store)))

    def read_numbered(self, job: Job, store: Store) -> tuple[Groups, Items, int]:
        """Also each group's number, or NONE; and a number above those of all clusters given.

        Where clusters have no labels, their places are their numbers.
        """
        names, keys, lines = self._parse(job, store)
        if self._has_lines:
            keys, _ = number_marked(job, changes(keys))
        known, nodes = self._known(job, store, names, keys, lines)
        ordered = sort(job, "Ordering", known)
        [labels] = compress(job, changes(ordered), ordered)
        numbers, given = (
            map_items(lambda run: np.where(run < _NUMBERS, run, NONE), own)
            for own in (labels, keys)
        )
        return group_by(job, known, nodes), numbers, largest(given) + 1

    def _known(
        self, job: Job, store: Store, names: Lists, keys: Items, lines: Items
    ) -> tuple[Items, Items]:
        """Each member's key, which is NONE if the graph lacks it, and its node."""
        nodes = find_nodes(job, store.ids, names) if names.length else arange(job, keys.length)
        if self._names and total(map_items(lambda run: run == NONE, nodes)):
            nodes = self._by_name(self._names, names, nodes, lines)
        is_known = map_items(lambda run: run != NONE, nodes)
        known = total(is_known)
        if self._role == "clusters" and known < nodes.length:
            place = _first_false(is_known)
            raise self._no_such_node(_text_at(names, place), lines.item(place))
        if self._role != "clusters":
            require(known > 0, f"{self.name}: it names no node of the graph. Check the file.")
        if unknown := nodes.length - known:
            # Since an earlier result, some nodes may well have gone.
            log.log(
                logging.INFO if self._role == "initial" and unknown < known else logging.WARNING,
                f"{self.name}: left out {counted(unknown, 'member')} that the graph lacks.",
            )
        return where(is_known, keys, NONE) if unknown else keys, nodes

    def _by_name(self, index: NameIndex, names: Lists, nodes: Items, lines: Items) -> Items:
        """Members that are no ids may be names."""
        named, counts = index.find_all(names)
        is_clear = map_items(lambda node, count: (node != NONE) | (count < 2), nodes, counts)
        if (place := _first_false(is_clear)) < nodes.length:
            ambiguity = index.ambiguity(_text_at(names, place).decode())
            raise StreamgcError(f"{self._place(lines.item(place))}: {ambiguity}")

        def either(node: Array, other: Array) -> Array:
            return np.where(node == NONE, other, node)

        return map_items(either, nodes, named)

    def _parse(self, job: Job, store: Store) -> tuple[Lists, Table, Table]:
        """Each member's id, the key of its cluster, and its line. METIS's parts have no ids."""
        self._names = NameIndex(job, store) if store.names else None
        names, keys, lines = (
            ListWriter(job, np.uint8),
            Table(job, 0, np.int64),
            Table(job, 0, np.int64),
        )
        with (
            job.budget.hold(self._memory + _OBJECT_BYTES),
            self._as_text(job) as source,
            job.phase(f"Reading {self._role}", None, " members") as advance,
        ):
            index, room = self._names, max(MIB, job.budget.grant(0.9))
            ids = NameReader(job, store, index, room) if index else IdReader(job, store.ids, room)
            for batch in self._memberships(job, source, ids, store.rows.nodes):
                job.check()
                if batch.names:
                    if not keys.length and self._role == "clusters":
                        self._require_first_known(ids, batch.names, batch.lines)
                    names.append(*batch.names)
                keys.append(_keys_of(batch.labels))
                lines.append(batch.lines)
                advance(len(batch.lines))
        return names.lists, keys, lines

    def _require_first_known(self, ids: IdReader, names: Texts, lines: I64) -> None:
        first = names.chosen(slice(_FIRST_IDS))
        for place in np.flatnonzero(ids.find_texts(first.data, first.lengths) == NONE):
            raise self._no_such_node(first.encoded()[place], lines[place])

    def _as_text(self, job: Job) -> AbstractContextManager[Source | None]:
        if self._source and self._kind == "xlsx":
            return xlsx.as_text(job, self._source, None, xlsx.CLUSTER_SHEETS)
        return contextlib.nullcontext(self._source)

    def _memberships(
        self, job: Job, source: Source | None, ids: IdReader, nodes: int
    ) -> Iterator[Memberships]:
        given: Any = self._given
        by_number = self._role == "initial"
        if source and self._kind == "parquet":
            return _from_parquet(job, source, ids)
        if source and self._kind == "mcl":
            return _from_mcl(source)
        if source:
            file = ClusterFile(Text(source), ids, self._layout, f"--{self._role}-format")
            self._has_lines = not file.has_labels
            return file.memberships(nodes, by_number)
        if hasattr(given, "_id_runs"):
            return (_from_run(run, by_number) for run in given._id_runs())
        if frame := frames.frame_of(given):
            return clustertables.from_frame(self.name, frame, ids)
        if hasattr(given, "items"):
            return map(_labelled, _in_parts(given.items(), _PAIRS_AT_ONCE))
        parts = (
            (
                list(map(str, part)),
                cluster._number_at(place) if by_number and isinstance(cluster, Cluster) else place,
            )
            for place, cluster in enumerate(given)
            for part in _in_parts(_members_of(cluster), _IDS_AT_ONCE)
        )
        return joined_up(parts, are_lines=False)

    def _place(self, line: int) -> str:
        return f"{self.name}, line {line}" if line else self.name

    def _no_such_node(self, name: bytes, line: int) -> StreamgcError:
        place = self._place(line)
        advice, text = (
            f", or pass --{self._role}-format" * bool(line),
            name.decode(errors=ERRORS).replace(GAP, ""),
        )
        return StreamgcError(
            f"{place}: there is no node {shown(text)} in the graph. Check the graph{advice}."
        )


def _kind_of(source: Source) -> str:
    kind = binary_format(source) or "text"
    require(
        kind in ("text", "xlsx", "parquet"),
        f"{source.name}: clusters come as text, xlsx or Parquet. Save them as CSV.",
    )
    if kind == "parquet":
        require_installed("pyarrow", "parquet", f"{source.name}: this format")
        # Now, so that the job counts what it takes.
        importlib.import_module("pyarrow.parquet")
    return "mcl" if re.match(r"(\s*+#.*+)*+\s*+\(mclheader", Text(source).head()) else kind


def _from_parquet(job: Job, source: Source, ids: IdReader) -> Iterator[Memberships]:
    with arrow.opened_parquet(source, job) as table:
        yield from clustertables.from_frame(source.name, frames.of_arrow(table), ids)


def _from_mcl(source: Source) -> Iterator[Memberships]:
    """A column of its matrix is a cluster."""
    for columns, rows, lines in mcl.columns_of(source):
        yield Memberships(Texts.of(rows.astype(str).tolist()), columns, lines)


def _from_run(run: Any, by_number: bool) -> Memberships:
    """Of a result on disk, without an object for each member."""
    keys = run.numbers[run.clusters] if by_number else run.first + run.clusters
    return Memberships(run.ids, keys, np.zeros(len(keys), np.int64))


def _members_of(cluster: Any) -> Iterable[Any]:
    members = getattr(cluster, "members", cluster)
    if isinstance(members, str | bytes) or not isinstance(members, Iterable):
        raise TypeError(f"a cluster is a collection of ids, not {members!r}; pass labels as a dict")
    return members


def _in_parts(items: Iterable[Any], size: int) -> Iterator[list[Any]]:
    iterator = iter(items)
    return iter(lambda: list(itertools.islice(iterator, size)), [])


def _labelled(pairs: list[tuple[Any, Any]]) -> Memberships:
    names, labels = (Texts.of(list(map(str, side))) for side in zip(*pairs, strict=True))
    return Memberships(names, labels, np.zeros(len(pairs), np.int64))


def _text_at(texts: Lists, place: int) -> bytes:
    return texts.items.slice(*texts.offsets.slice(place, place + 2).tolist()).tobytes()


def _first_false(marks: Items) -> int:
    place = 0
    for run in marks.runs():
        if not run.all():
            return place + int(run.argmin())
        place += len(run)
    return place


def _keys_of(labels: Texts | I64) -> I64:
    """A plain number is its own key. Any other label has a hash of 62 bits, and needs no table."""
    if not isinstance(labels, Texts):
        return labels
    _read_numbers(labels.lengths, labels.data, keys := np.empty_like(labels.lengths))
    if (is_text := keys == NONE).any():
        texts = labels.chosen(is_text).encoded()
        known = {own: _key_of(own) for own in set(texts)}
        keys[is_text] = np.fromiter(map(known.__getitem__, texts), np.int64, len(texts))
    return keys


def _key_of(label: bytes) -> int:
    """NONE for a node in no cluster. With gaps in a column, pandas writes 7 as 7.0."""
    text = label.decode(errors=ERRORS).lower().replace(GAP, "")
    if text in NO_CLUSTER:
        return NONE
    if (
        re.fullmatch(r"(0|[1-9][0-9]{0,14})\.0|-?[0-9]\.[0-9]{6,}e\+0[0-9]", text)
        and float(text).is_integer()
    ):
        return max(NONE, int(float(text)))
    return int.from_bytes(hashlib.blake2b(label, digest_size=8).digest()) >> 2 | TEXT_LABEL


@kernel
def _read_numbers(lengths: I64, text: U8, numbers: I64) -> None:
    """NONE for a text that is not a number, written plainly."""
    stop = 0
    for i in range(len(lengths)):
        start, stop = stop, stop + lengths[i]
        is_short = 0 < lengths[i] <= _MOST_DIGITS and (lengths[i] == 1 or text[start] != ord("0"))
        numbers[i] = 0 if is_short else NONE
        while start < stop and numbers[i] != NONE:
            digit, start = text[start] - ord("0"), start + 1
            numbers[i] = 10 * numbers[i] + digit if 0 <= digit <= 9 else NONE
