"""Clusters as users give them, in a file or as Python objects, turned into groups of nodes."""

import hashlib
import itertools
import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self, get_args

import numpy as np

from streamgc._cluster import Cluster
from streamgc._compiled.declare import I64, U8, kernel
from streamgc._errors import StreamgcError, counted, require, require_choice, shown
from streamgc._formats.clusterfile import ClusterFile, Memberships, joined_up
from streamgc._formats.clusterlayout import ClustersFormat
from streamgc._formats.source import Source
from streamgc._formats.text import Text, decoded
from streamgc._formats.texts import ERRORS, Texts
from streamgc._passes.idjoin import find_nodes
from streamgc._passes.lookup import IdReader
from streamgc._runtime.files import StrPath
from streamgc._runtime.job import LEAST_WORK, Job
from streamgc._runtime.sizes import MIB
from streamgc._store.graph import Store
from streamgc._tables.groups import Groups, group_by
from streamgc._tables.items import NONE, Items
from streamgc._tables.lists import Lists, ListWriter
from streamgc._tables.scans import total
from streamgc._tables.table import Table
from streamgc._tables.views import arange, map_items, where

log = logging.getLogger("streamgc")

GivenClusters = StrPath | Iterable[Cluster] | Iterable[Iterable[Any]] | Mapping[Any, Any]
# What a block of text and its fields take as Python objects.
_OBJECT_BYTES = 14 * MIB
# Objects are turned into text this many at a time.
_IDS_AT_ONCE, _PAIRS_AT_ONCE = 2**7, 2**10
# The first ids are searched for at once, so that a wrong file is refused before it is all read.
_FIRST_IDS = 100
_MOST_DIGITS = 18
_TEXT_LABEL = 2**62


class ClusterSource:
    """`role` is clusters or truth. Only the truth may name nodes that the graph lacks."""

    def __init__(self, given: GivenClusters, layout: ClustersFormat | None, role: str) -> None:
        if layout is not None:
            require_choice(f"--{role}-format", layout, get_args(ClustersFormat))
        self._given, self._layout, self._role = given, layout, role
        self._source, self._name = None, role
        if isinstance(given, str | os.PathLike):
            self._source = Source(given)
            self._name = self._source.name
        self._memory = self._source.memory if self._source else 0
        self.need = LEAST_WORK + self._memory

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._source:
            self._source.close()

    def read(self, job: Job, store: Store) -> Groups:
        names, keys, lines = self._parse(job, store)
        nodes = find_nodes(job, store.ids, names) if names.length else arange(job, keys.length)
        is_known = map_items(lambda run: run != NONE, nodes)
        known = total(is_known)
        if self._role != "truth" and known < nodes.length:
            place = _first_false(is_known)
            text = names.items.slice(*names.offsets.slice(place, place + 2).tolist()).tobytes()
            raise self._no_such_node(text, lines.item(place))
        if self._role == "truth":
            require(known > 0, f"{self._name}: it names no node of the graph. Check the file.")
        if unknown := nodes.length - known:
            log.warning(
                f"{self._name}: left out {counted(unknown, 'member')} that the graph lacks."
            )
        return group_by(job, where(is_known, keys, NONE) if unknown else keys, nodes)

    def _parse(self, job: Job, store: Store) -> tuple[Lists, Table, Table]:
        """Each member's id, the key of its cluster, and its line. METIS's parts have no ids."""
        names, keys, lines = (
            ListWriter(job, np.uint8),
            Table(job, 0, np.int64),
            Table(job, 0, np.int64),
        )
        with (
            job.budget.hold(self._memory + _OBJECT_BYTES),
            job.phase(f"Reading {self._role}", None, " members") as advance,
        ):
            ids = IdReader(job, store.ids, max(MIB, job.budget.grant(0.9)))
            for batch in self._memberships(ids, store.rows.nodes):
                job.check()
                if batch.names:
                    if not keys.length and self._role != "truth":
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

    def _memberships(self, ids: IdReader, nodes: int) -> Iterator[Memberships]:
        given: Any = self._given
        if self._source:
            text, flag = decoded(Text(self._source)), f"--{self._role}-format"
            return ClusterFile(self._name, text, ids, self._layout, flag).memberships(nodes)
        if hasattr(given, "items"):
            return map(_labelled, _in_parts(given.items(), _PAIRS_AT_ONCE))
        parts = (
            (list(map(str, part)), number)
            for number, cluster in enumerate(given)
            for part in _in_parts(_members_of(cluster), _IDS_AT_ONCE)
        )
        return joined_up(parts, are_lines=False)

    def _no_such_node(self, name: bytes, line: int) -> StreamgcError:
        place = f"{self._name}, line {line}" if line else self._name
        advice, text = f", or pass --{self._role}-format" * bool(line), name.decode(errors=ERRORS)
        return StreamgcError(
            f"{place}: there is no node {shown(text)} in the graph. Check the graph{advice}."
        )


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
        digests = {own: hashlib.blake2b(own, digest_size=8).digest() for own in set(texts)}
        hashes = np.frombuffer(b"".join(map(digests.__getitem__, texts)), ">u8")
        keys[is_text] = hashes >> 2 | _TEXT_LABEL
    return keys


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
