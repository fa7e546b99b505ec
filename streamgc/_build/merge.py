"""Build a store from stores: one without its light edges, or several together."""

import logging
from collections import Counter
from collections.abc import Sequence

from streamgc._passes.fold import Folding, WrittenRows
from streamgc._passes.heavy import heavy_rows
from streamgc._passes.idcopy import copy_ids
from streamgc._passes.idmerge import merge_ids
from streamgc._passes.relabel import relabel
from streamgc._passes.union import united_rows
from streamgc._runtime.job import Job
from streamgc._runtime.steps import step
from streamgc._store.column import ColumnWriter, Folder, write_column
from streamgc._store.graph import Store
from streamgc._store.ids import IdWriter
from streamgc._store.layout import ROW_ARRAYS, Manifest
from streamgc._tables.joins import invert

log = logging.getLogger("streamgc")


def filtered(job: Job, stores: Sequence[Store], how: Folding, root: Folder) -> Manifest:
    """Of one store. Its nodes keep their order."""
    [store] = stores
    others = _node_columns(job, store, root)
    written = heavy_rows(job, store.rows, how.min_weight, how.weighted, root)
    return _manifest(stores, written, others)


@step
def _node_columns(job: Job, store: Store, root: Folder) -> list[ColumnWriter]:
    columns = [own for own in store.manifest.columns(store.root) if own.name not in ROW_ARRAYS]
    return [write_column(root, own.name, own.items(job)) for own in columns]


def merged(job: Job, stores: Sequence[Store], how: Folding, root: Folder) -> Manifest:
    """Of two or more. The smallest go first, so that the largest is read only once."""
    is_rounded = len(stores) > 2 or any(own.manifest.dropped["repeats"] for own in stores)
    waiting = [_in_id_order(job, own) if own.ids.order else own for own in stores]
    inexact = 0
    while len(waiting) > 1:
        waiting.sort(key=lambda own: own.rows.entries + own.rows.nodes)
        small, large, *waiting = waiting
        store, more = _merged_pair(
            job,
            large,
            small,
            how._replace(min_weight=0) if waiting else how,
            None if waiting else root,
        )
        waiting.append(store)
        inexact += more
    if inexact and is_rounded:
        log.warning(
            "A store holds sums rounded to 7 digits, so the weights of some repeated edges may "
            "differ in the last from those that the original files would give."
        )
    return waiting[0].manifest


@step
def _merged_pair(
    job: Job, large: Store, small: Store, how: Folding, root: Folder | None
) -> tuple[Store, int]:
    """With the count of inexact sums."""
    root = root or new_folder(job)
    ids = merge_ids(job, large.ids, small.ids, root)
    written = united_rows(job, large.rows, small.rows, ids, how, root)
    return Store(root, _manifest([large, small], written, ids.writer.columns)), written.inexact_sums


@step
def _in_id_order(job: Job, store: Store) -> Store:
    assert store.ids.order
    root, order = new_folder(job), store.ids.order.items(job)
    copy_ids(job, store.ids, order, ids := IdWriter(root))
    written = relabel(job, "Reordering", store.rows, invert(job, order), order.length, root=root)
    return Store(root, _manifest([store], written, ids.columns))


@step
def new_folder(job: Job) -> Folder:
    """In scratch. It is saved before it is written to, so a resumed job goes on in the same."""
    place = job.scratch_path("store")
    place.path.mkdir()
    return place


def _manifest(
    stores: Sequence[Store], written: WrittenRows, others: list[ColumnWriter]
) -> Manifest:
    directed, dropped = stores[0].manifest.directed, Counter[str]()
    for store in stores:
        dropped.update(store.manifest.dropped)
    ways, light = 1 if directed else 2, written.light_entries
    repeats = sum(own.rows.entries for own in stores) - written.rows.entries - light
    dropped.update(repeats=repeats // ways, below_min_weight=light // ways)
    return written.manifest(directed, dict(dropped), others)
