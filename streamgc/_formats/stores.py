"""Stores as inputs: alone under other options, with each other, or with new edges and nodes.

What is new goes into a small store of its own first, so that old edges are never sorted again.
"""

import contextlib
import dataclasses
import logging
import os
from pathlib import Path
from typing import Any

from streamgc._build.build import EdgeRules
from streamgc._build.merge import filtered, merged, new_folder
from streamgc._errors import require
from streamgc._formats import agreement
from streamgc._formats.hints import Hints
from streamgc._formats.inputs import Input, KnownIds, paths_in
from streamgc._passes.fold import Folding
from streamgc._runtime.job import Job
from streamgc._runtime.scratch import Scratch, stamp_of
from streamgc._runtime.steps import remembered
from streamgc._runtime.urls import is_url
from streamgc._store.check import check_belonging, require_unreplaced
from streamgc._store.column import Folder
from streamgc._store.download import downloaded
from streamgc._store.graph import Graph, Store
from streamgc._store.idreading import id_batches
from streamgc._store.layout import LARGEST_WEIGHT, METADATA, Manifest, as_weight, is_store
from streamgc._store.publish import Draft, has_mark
from streamgc._store.remote import Remote

log = logging.getLogger("streamgc")

# A longer list that is not all paths holds edges.
_MOST_MIXED = 10_000
# This many ids of a store show which column of a table of nodes has ids.
_KNOWN_IDS = 4096
# The hints that mean something without a file of edges: to a store, and to a file of nodes.
_OF_STORES, _OF_NODES = ("min_weight", "duplicates"), ("comments", "encoding", "missing")


def _is_store(item: Any) -> bool:
    if isinstance(item, str | os.PathLike):
        return is_url(item) or (item != "-" and is_store(Path(item)))
    return isinstance(item, Graph)


def split_stores(inputs: Any) -> tuple[list[Any], list[Any]]:
    """The stores among the inputs, as they were named; and the other inputs."""
    items = [inputs] if isinstance(inputs, Graph) else paths_in(inputs)
    if items is None:
        is_mixed = isinstance(inputs, list | tuple) and len(inputs) <= _MOST_MIXED
        items = list(inputs) if is_mixed else [inputs]
    marks = list(map(_is_store, items))
    stores, others = (
        [own for own, mark in zip(items, marks, strict=True) if mark is wanted]
        for wanted in (True, False)
    )
    return stores, others


def opened(store: Any) -> Store:
    return (store if isinstance(store, Graph) else Graph(store))._store


def manifest_files(stores: list[Store]) -> list[str]:
    """A store at a URL has none on this machine."""
    return [str(own.root / METADATA) for own in stores if isinstance(own.root, Path)]


def use_scratch(job: Job, store: Store) -> None:
    """For the whole chunks that a server sends in place of ranges."""
    if isinstance(store.root, Remote):
        store.root.scratch = Scratch(job.scratch.parent)


def local_store(job: Job, store: Store) -> Store:
    """On this machine, and checked to be of one piece."""
    if isinstance(store.root, Remote):
        return downloaded(job, store)
    check_belonging(job, store)
    return store


class StoreInput:
    """As `Input`, for inputs among which is a store."""

    def __init__(
        self,
        job: Job,
        inputs: Any,
        rules: EdgeRules,
        hints: Hints,
        nodes: Any,
        stack: contextlib.ExitStack,
    ) -> None:
        named, others = split_stores(inputs)
        self.stores = list(map(opened, named))
        for store in self.stores:
            use_scratch(job, store)
        self._parts = [
            (str(own if isinstance(own, Path | str) and not is_url(own) else store.root), store)
            for own, store in zip(named, self.stores, strict=True)
        ]
        self._hints, self._has_edges = hints, bool(others)
        self.grows = len(named) > 1 or bool(others) or nodes is not None
        if not others:
            self._refuse_unused(_OF_STORES + _OF_NODES * (nodes is not None))
        for name, store in self._parts:
            require(
                "sizes" not in store.manifest.arrays or not self.grows,
                f"{name} is a graph of supernodes, whose sizes would not fit more nodes or edges. "
                "Name it alone, or export it to an edge list.",
            )
        self.rules = dataclasses.replace(
            agreement.settled_rules(self._parts, rules, hints),
            weight_transform=agreement.settled_transform(self._parts, hints, bool(others)),
        )
        self._new = self._new_input(others, nodes, stack) if others or nodes is not None else None
        # Each is chosen here, so that a job loads the kernels of that one alone.
        self._combine = merged if self.grows else filtered
        self._tell_of_missing = agreement.tell_of_missing if hints.missing else None
        reading = self._new.work if self._new else None
        self.work = StoreInput.build, self._combine, self._tell_of_missing, reading
        self.imports = self._new.imports if self._new else []
        self.memory = self._new.memory if self._new else 0
        self.likely_edges = self._new.likely_edges if self._new else 0

    def _refuse_unused(self, used: tuple[str, ...]) -> None:
        """An option that all the stores were made with does no harm."""
        hints, stores = self._hints, self.stores
        transforms = {own.manifest.rules and own.manifest.rules.weight_transform for own in stores}
        harmless = {
            "weight": not hints.wants_weights,
            "weight_transform": transforms == {hints.weight_transform},
            "bipartite": hints.bipartite is None
            or all(agreement.is_two_sided(own) == hints.bipartite for own in stores),
        }
        for field in dataclasses.fields(Hints):
            if getattr(hints, field.name) != field.default and field.name not in used:
                require(
                    harmless.get(field.name, False), applies_to_files(self._parts[0][0], field.name)
                )

    def _new_input(self, others: list[Any], nodes: Any, stack: contextlib.ExitStack) -> Input:
        are_paths = all(isinstance(own, str | os.PathLike) for own in others)
        require(
            are_paths or len(others) == 1,
            "Beside stores there may be files, or one Python object. Ingest the others first.",
        )
        # To some readers, "max" means more than the default does.
        duplicates = "sum" if self.rules.add_repeats else self._hints.duplicates
        hints = dataclasses.replace(self._hints, duplicates=duplicates)
        store, known = self.stores[0], None
        if nodes is not None:
            ids = next(id_batches(store.ids, 0, store.ids.length, _KNOWN_IDS))
            known = KnownIds(frozenset(ids), agreement.is_two_sided(store))
        return Input((others or None) if are_paths else others[0], hints, nodes, stack, known)

    @property
    def files(self) -> list[str] | None:
        new = self._new.files if self._new else []
        return None if new is None else [*manifest_files(self.stores), *new]

    def _grown(self, target: Path) -> Store | None:
        """The store among the inputs that the result is to replace, if anything is added to it."""
        return next((own for own in self.stores if self.grows and _lies_at(own, target)), None)

    def _addition_to(self, target: Path) -> str | None:
        """What tells this addition from others. None for a pipe or an object."""
        if (files := self.files) is None:
            return None
        final = (target / METADATA).resolve()
        paths = [path for own in files if (path := Path(own).resolve()) != final]
        others = [None if _lies_at(own, target) else own.manifest for own in self.stores]
        return repr((paths, list(map(stamp_of, paths)), others, self._hints))

    def was_added_to(self, target: Path) -> bool:
        """A run may die just after it has published. Its rerun must not add the edges again."""
        addition = self._grown(target) and self._addition_to(target)
        if not (addition and has_mark(target, addition)):
            return False
        log.warning(
            f"{target} stays as it is, since its last change was to add these same inputs. "
            "To add them twice, write to another path."
        )
        return True

    def before_publishing(self, draft: Draft, target: Path, result: Manifest) -> None:
        self.require_unreplaced()
        if (old := self._grown(target)) is None:
            return
        addition = self._addition_to(target)
        is_marked = addition is not None and draft.mark(addition)
        is_heavier = result.total_weight > old.manifest.total_weight
        is_repeated = self.rules.add_repeats and is_heavier and result.edges <= old.manifest.edges
        if is_repeated and not is_marked:
            log.warning(
                f"{target} had all these edges already, and their weights are added. "
                "If an interrupted run had added them, they now count twice."
            )

    def build(self, job: Job, root: Folder) -> Manifest:
        rules, hints = self.rules, self._hints
        parts = [(name, local_store(job, store)) for name, store in self._parts]
        old, all_ones = list(parts), None
        if self._new:
            new, may_have_weights = remembered(job, "new edges", lambda: self._new_store(job))
            parts.append((self._new.name, new))
            all_ones = self._new.name if may_have_weights else None
        agreement.require_same_sides(parts)
        has_weights = agreement.settled_weights(parts, rules, hints, all_ones)
        weighted = has_weights or rules.add_repeats
        if rules.min_weight and not weighted:
            log.warning(
                f"--min-weight {rules.min_weight:g} keeps all edges or none, since each of "
                f"{parts[0][0]} weighs 1. For other weights, ingest its files again with --weight."
            )
        thresholds = [agreement.lost_below(job, store) for _, store in old]
        for part, threshold in zip(old, thresholds, strict=True):
            agreement.tell_of_losses(part, threshold, rules, hints, len(old) > 1 or self._has_edges)
            if self._tell_of_missing:
                self._tell_of_missing(job, part, hints.missing)
            if self.grows and part[1].ids.order:
                log.warning(f"{part[0]} has its own order of rows. The result is in order of id.")
        how = Folding(weighted, rules.add_repeats, as_weight(min(rules.min_weight, LARGEST_WEIGHT)))
        stores = [self._as_read(store, weighted) for _, store in parts]
        manifest = self._combine(job, stores, how, root)
        if not self.grows and stores[0].manifest.rules is None:
            return manifest
        least = max(rules.min_weight, *thresholds)
        return dataclasses.replace(rules, min_weight=least).recorded_in(manifest, has_weights)

    def _new_store(self, job: Job) -> tuple[Store, bool]:
        """Light edges stay in it, since they may yet repeat old ones."""
        assert self._new is not None
        root = new_folder(job)
        built = self._new.build(job, dataclasses.replace(self.rules, min_weight=0), root)
        return Store(root, built.manifest), built.may_have_weights

    def _as_read(self, store: Store, weighted: bool) -> Store:
        is_ignored = agreement.has_own_weights(store.manifest) and not self._hints.wants_weights
        if weighted and not is_ignored:
            return store
        manifest = dataclasses.replace(store.manifest, weighted=False)
        return Store(store.root, manifest, store.running_crcs)

    def require_unreplaced(self) -> None:
        for store in self.stores:
            require_unreplaced(store)


def _lies_at(store: Store, target: Path) -> bool:
    return isinstance(store.root, Path) and store.root.resolve() == target.resolve()


def applies_to_files(store: object, option: str) -> str:
    return (
        f"{store} is a store, and --{option.replace('_', '-')} applies to input files. "
        "Ingest the graph again with that option."
    )
