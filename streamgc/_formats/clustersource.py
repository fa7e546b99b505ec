"""Clusters as users give them, in a file or as Python objects, turned into groups of nodes."""

import contextlib
import hashlib
import itertools
import logging
import os
from collections.abc import Iterable, Iterator, Mapping
from typing import Any, Self, get_args

import numpy as np

from streamgc._cluster import Cluster
from streamgc._compiled.declare import I32, I64
from streamgc._errors import StreamgcError, counted, require, require_choice, shown
from streamgc._formats.clusterfile import ClusterFile, Membership
from streamgc._formats.clusterlayout import ClustersFormat
from streamgc._formats.source import Source
from streamgc._formats.text import Text, decoded
from streamgc._passes.lookup import FETCH_KERNELS, IdReader
from streamgc._runtime.files import StrPath
from streamgc._runtime.job import LEAST_WORK, Job
from streamgc._runtime.sizes import MIB
from streamgc._store.graph import Store
from streamgc._tables.groups import Groups, collected

log = logging.getLogger("streamgc")

SOURCE_KERNELS = ("streamgc._tables", *FETCH_KERNELS)
GivenClusters = StrPath | Iterable[Cluster] | Iterable[Iterable[Any]] | Mapping[Any, Any]
# A batch has this many ids, or this many characters of them.
_MOST_IDS, _MOST_TEXT = 2**13, 2**18
# What the text of a line and a batch take as Python objects.
_OBJECT_BYTES = 8 * MIB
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
        return collected(job, self._batches(job, store))

    def _memberships(self, ids: IdReader, nodes: int) -> Iterator[Membership]:
        given: Any = self._given
        if self._source:
            text, flag = decoded(Text(self._source)), f"--{self._role}-format"
            return ClusterFile(self._name, text, ids, self._layout, flag).memberships(nodes)
        if hasattr(given, "items"):
            return ((str(node), str(label), 0) for node, label in given.items())
        return (
            (str(node), number, 0)
            for number, cluster in enumerate(given)
            for node in _members_of(cluster)
        )

    def _batches(self, job: Job, store: Store) -> Iterator[tuple[I64, I32]]:
        known = unknown = 0
        with contextlib.ExitStack() as stack:
            stack.enter_context(job.budget.hold(self._memory + _OBJECT_BYTES))
            advance = stack.enter_context(job.phase(f"Reading {self._role}", None, " members"))
            ids = IdReader(job, store.ids, max(MIB, job.budget.grant(0.9)))
            memberships = self._memberships(ids, store.rows.nodes)
            while batch := _next_batch(memberships):
                names, labels, lines = zip(*batch, strict=True)
                if isinstance(names[0], int):
                    nodes = np.array(names, np.int32)
                else:
                    nodes = ids.find_all(names)
                is_known = nodes >= 0
                if self._role != "truth" and not is_known.all():
                    raise self._no_such_node(*batch[is_known.argmin()][::2])
                keys = {label: _key_of(label) for label in set(labels)}
                yield np.array([keys[label] for label in labels])[is_known], nodes[is_known]
                known, unknown = known + is_known.sum(), unknown + (~is_known).sum()
                advance(len(lines))
        if self._role == "truth":
            require(known > 0, f"{self._name}: it names no node of the graph. Check the file.")
        if unknown:
            log.warning(
                f"{self._name}: left out {counted(unknown, 'member')} that the graph lacks."
            )

    def _no_such_node(self, name: Any, line: Any) -> StreamgcError:
        place = f"{self._name}, line {line}" if line else self._name
        advice = f", or pass --{self._role}-format" * bool(line)
        return StreamgcError(
            f"{place}: there is no node {shown(name)} in the graph. Check the graph{advice}."
        )


def _members_of(cluster: Any) -> Iterable[Any]:
    members = getattr(cluster, "members", cluster)
    if isinstance(members, str | bytes) or not isinstance(members, Iterable):
        raise TypeError(f"a cluster is a collection of ids, not {members!r}; pass labels as a dict")
    return members


def _next_batch(memberships: Iterator[Membership]) -> list[Membership]:
    batch, size = [], 0
    for membership in itertools.islice(memberships, _MOST_IDS):
        batch.append(membership)
        name, label, _ = membership
        size += (isinstance(name, str) and len(name)) + (isinstance(label, str) and len(label))
        if size > _MOST_TEXT:
            break
    return batch


def _key_of(label: int | str) -> int:
    """A plain number is its own key. Any other label has a hash of 62 bits, and needs no table."""
    if isinstance(label, int):
        return label
    if label.isascii() and label.isdigit() and len(label) < 19 and str(int(label)) == label:
        return int(label)
    digest = hashlib.blake2b(label.encode(errors="surrogatepass"), digest_size=8).digest()
    return _TEXT_LABEL | int.from_bytes(digest) >> 2
