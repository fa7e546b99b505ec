"""Whether stores, new edges and options agree, so that they give what the original files would.

What would give a wrong graph is refused. What only lacks edges that are gone is a warning.
"""

import dataclasses
import logging
from collections.abc import Sequence

from streamgc._build.build import EdgeRules
from streamgc._errors import StreamgcError, counted, require, shown
from streamgc._formats.hints import Hints
from streamgc._formats.sides import PREFIXES
from streamgc._passes.lookup import IdReader
from streamgc._runtime.job import Job
from streamgc._runtime.sizes import MIB
from streamgc._store.graph import Store
from streamgc._store.layout import Manifest, as_weight

log = logging.getLogger("streamgc")

# A store, and what messages call it.
Part = tuple[str, Store]


def settled_rules(parts: Sequence[Part], asked: EdgeRules, hints: Hints) -> EdgeRules:
    """Those asked for, with the stores' own direction and rule for duplicates."""
    (first, directed), *others = ((name, own.manifest.directed) for name, own in parts)
    for name, is_directed in others:
        require(
            is_directed == directed,
            f"Only one of {first} and {name} is directed. Ingest the files of one again.",
        )
    require(
        directed or not asked.directed,
        f"{first} is a store without directions, and --directed applies to input files. "
        "Ingest its files again with that option.",
    )
    made_with = {name: rule for name, own in parts if (rule := _duplicates_of(own.manifest))}
    binding = {name: made_with.get(name) for name, own in parts if own.manifest.dropped["repeats"]}
    usual = set(filter(None, binding.values())) or set(made_with.values()) or {"max"}
    require(
        len(usual) == 1 or hints.duplicates is not None or any(binding.values()),
        f"{' and '.join(made_with)} were made with different --duplicates. Pass max or sum.",
    )
    rule = hints.duplicates or min(usual)
    for name, own in binding.items():
        require(
            own in (None, rule),
            f"{name} has merged its repeated edges by --duplicates {own}, which cannot become "
            f"{rule}. Ingest its files again with that rule.",
        )
    return dataclasses.replace(asked, directed=directed, add_repeats=rule == "sum")


def _duplicates_of(manifest: Manifest) -> str | None:
    """Sums always give weights."""
    return manifest.rules.duplicates if manifest.rules else None if manifest.weighted else "max"


def _transform_of(store: Store) -> str | None:
    return store.manifest.rules.weight_transform if store.manifest.rules else None


def settled_transform(parts: Sequence[Part], hints: Hints, has_files: bool) -> str | None:
    """A transform is not handed on unasked, since new weights may have had it already."""
    if not hints.wants_weights:
        return None
    made_with = {name: own for name, store in parts if (own := _transform_of(store))}
    for name, own in made_with.items():
        require(
            not has_files or own == hints.weight_transform,
            f"{name} was made with --weight-transform {own}. Pass that for the new edges too; or, "
            "if they need none or another, ingest them alone and merge the two stores.",
        )
    transform = hints.weight_transform or min(made_with.values(), default=None)
    for name, store in parts:
        if store.manifest.rules and store.manifest.weighted and _transform_of(store) != transform:
            log.warning(
                f"{name} was not made with --weight-transform {transform}, and keeps its weights. "
                "Check that they compare with the others."
            )
    return transform


def is_two_sided(store: Store) -> bool:
    nodes = store.ids.length
    return all(store.id_of(node).startswith(PREFIXES) for node in (0, nodes // 2, nodes - 1))


def require_same_sides(parts: Sequence[Part]) -> None:
    names = {is_two_sided(store): name for name, store in parts}
    if len(names) > 1:
        raise StreamgcError(
            f"The ids of {names[True]} have the prefixes of --bipartite, and those of "
            f"{names[False]} do not. Read both with that option, or neither."
        )


def has_own_weights(manifest: Manifest) -> bool:
    """Others than counts of repeats."""
    return manifest.weighted and not (manifest.rules and manifest.rules.counts_repeats)


def settled_weights(
    parts: Sequence[Part], rules: EdgeRules, hints: Hints, all_ones: str | None
) -> bool:
    """Whether the result has weights of its own. The part `all_ones` may have had weights of 1."""
    weighted = {name: own.manifest for name, own in parts if has_own_weights(own.manifest)}
    plain = [name for name, own in parts if name not in weighted and own.manifest.edges]
    if not hints.wants_weights:
        for name, manifest in weighted.items():
            require(
                not (rules.add_repeats and manifest.dropped["repeats"]),
                f"{name} holds sums of weights, and not the counts that --weight none would give. "
                "Ingest its files again with that option.",
            )
        return False
    # An earlier release did not record whether sums are counts.
    if plain and rules.add_repeats and all(map(_may_be_counts, weighted.values())):
        return False
    if weighted and (without := [name for name in plain if name != all_ones]):
        fault = f"{next(iter(weighted))} has weights, and {without[0]} has none"
        require(
            hints.weight is not None,
            f"{fault}. Give both weights, or pass --weight none.",
        )
        log.warning(f"{fault}, so each of its edges weighs 1.")
    return bool(weighted)


def _may_be_counts(manifest: Manifest) -> bool:
    lines = manifest.edges + manifest.dropped["repeats"]
    return manifest.rules is None and manifest.total_weight == lines


def lost_below(job: Job, store: Store) -> float:
    """The threshold that has left edges out of it; or, if that is not known, the most it can be."""
    manifest, weights = store.manifest, store.rows.weights
    if manifest.rules or not manifest.dropped["below_min_weight"]:
        return manifest.rules.min_weight if manifest.rules else 0
    runs = weights.items(job).runs() if weights else ()
    return min((run.min().item() for run in runs), default=1.0)


def tell_of_losses(
    part: Part, threshold: float, rules: EdgeRules, hints: Hints, grows: bool
) -> None:
    """Warn if the store lacks what the result should have. `threshold` is `lost_below`."""
    name, manifest = part[0], part[1].manifest
    light, again = manifest.dropped["below_min_weight"], "Ingest its files again to have them"
    option = f"--min-weight {threshold:g}" if manifest.rules else "an earlier --min-weight"
    lacks = f"{name} lacks {counted(light, 'edge')} that {option} left out"
    is_lower = as_weight(rules.min_weight) < as_weight(threshold)
    if not hints.wants_weights and (lost := light + manifest.dropped["zero_weights"]):
        log.warning(f"{name} lacks {counted(lost, 'edge')} of too little weight. {again}.")
    elif threshold and grows and rules.add_repeats:
        log.warning(f"{lacks}, so sums with new edges may be too low or missing. {again}.")
    elif is_lower and grows:
        log.warning(f"{lacks}. {again}, or pass --min-weight {threshold:g} to treat all alike.")
    elif is_lower and hints.min_weight is not None:
        log.warning(f"{lacks}. {again}.")
    if (grows or hints.duplicates) and manifest.dropped["repeats"] and not _duplicates_of(manifest):
        log.warning(
            f"{name} does not record the --duplicates that it was made with. "
            f"Check that it was {rules.duplicates}, which is taken now."
        )


def tell_of_missing(job: Job, part: Part, missing: Sequence[str]) -> None:
    ids = IdReader(job, part[1].ids, MIB)
    for text in missing:
        if any(ids.has(prefix + text) for prefix in ("", *PREFIXES)):
            log.warning(f"{part[0]} keeps its node {shown(text)}: --missing applies to files.")
