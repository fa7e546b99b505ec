"""Clusters as a table of nodes that is no text: Parquet, Arrow, pandas or polars."""

import functools
from collections.abc import Iterable, Iterator
from typing import Any

import numpy as np

from streamgc._errors import StreamgcError, require
from streamgc._formats.clusterfile import Memberships
from streamgc._formats.clusterlayout import count_known
from streamgc._formats.frames import Frame
from streamgc._formats.meaning.clusters import cluster_columns
from streamgc._formats.texts import Texts
from streamgc._formats.values import as_text
from streamgc._passes.lookup import IdReader


def from_frame(name: str, frame: Frame, ids: IdReader) -> Iterator[Memberships]:
    return (labelled(*batch) for batch in frame.batches(_columns(name, frame, ids)))


def _columns(name: str, frame: Frame, ids: IdReader) -> tuple[int, int]:
    require(
        len(frame.titles) > 1, f"{name}: it needs a column of nodes and one of clusters. Add them."
    )
    sample = frame.sample(name)
    columns = cluster_columns(sample, functools.partial(count_known, ids))
    if columns is None:
        first, second = (count_known(ids, sample.values(at).distinct) for at in (0, 1))
        columns = (0, 1) if first >= second else (1, 0)
    if not set(columns).isdisjoint(sample.nested):
        raise StreamgcError(
            f"{name}: it holds lists. Give each member a row, as pandas' explode does."
        )
    return columns


def labelled(nodes: Iterable[Any], labels: Iterable[Any]) -> Memberships:
    names = Texts.of(list(map(as_text, nodes)))
    return Memberships(
        names, Texts.of(list(map(as_text, labels))), np.zeros(len(names.lengths), np.int64)
    )
