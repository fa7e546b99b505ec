import statistics
import time
from pathlib import Path

from page import Table
from public_graphs import AMAZON, AMAZON_TRUTH, COLLINS, COMPLEXES, DBLP, DBLP_TRUTH

from sections.lab import Lab, need, seconds, size

_TRUTHS = {AMAZON: AMAZON_TRUTH, COLLINS: COMPLEXES, DBLP: DBLP_TRUTH}
_SEED = 0
_METHODS = ["anneal", "consensus", "pagerank"]
_PEERS = {"LocalTightnessExpansion": (), "PageRankNibble": (0.1, 1e-3)}


def quality(lab: Lab, table: Table) -> None:
    need("networkit")
    from bench_local import FAST_METHODS, draw_cases, score, stored

    starts, titles, scores = 20 if lab.is_quick else 300, [], {}
    for graph, truth in list(_TRUTHS.items())[: 2 if lab.is_quick else None]:
        with table.skipping():
            store = stored(lab.work, edges := lab.public(graph))
            # A set, since looking up every member of the truth in the store takes minutes.
            cases = draw_cases(set(store), lab.public(truth), starts, _SEED)
            found = {f"`{own}`": score(store, cases, method=own) for own in FAST_METHODS}
            for name, own in (found | _networkit_scores(edges, cases)).items():
                scores.setdefault(name, []).append(own)
            titles.append(graph.title)
    table.columns = ["Method", *titles, "Mean", "Time of a query"]
    means = {name: statistics.mean(own.f1 for own in each) for name, each in scores.items()}
    for name, each in scores.items():
        query = 1000 * statistics.mean(own.seconds for own in each) / starts
        table.row(name, *(f"{own.f1:.3f}" for own in each), f"{means[name]:.3f}", f"{query:.2f} ms")
    if means:
        ours, theirs = (
            max((name for name in means if name.startswith("`") == is_ours), key=means.get)
            for is_ours in (True, False)
        )
        job = f"The cluster around a node: the best method's mean F1 on {len(titles)} real graphs"
        table.headline(job, f"{ours}: {means[ours]:.2f}", f"{theirs}: {means[theirs]:.2f}")


def _networkit_scores(edges: Path, cases: list) -> dict:
    import networkit
    from bench_local import Score, f1_of, in_networkit

    graph, numbers = in_networkit(edges)
    names, scores = list(numbers), {}
    for name, settings in _PEERS.items():
        finder, started = getattr(networkit.scd, name)(graph, *settings), time.perf_counter()
        found = [finder.expandOneCommunity(numbers[case.start]) for case in cases]
        spent = time.perf_counter() - started
        pairs = zip(found, cases, strict=True)
        f1 = statistics.mean(f1_of((names[n] for n in own), case.community) for own, case in pairs)
        scores[f"NetworKit's {name}"] = Score(f1, spent)
    return scores


def speed(lab: Lab, table: Table) -> None:
    table.columns = ["Method", "Starts", "Time", "Peak memory"]
    store = lab.store(lab.large)
    for method in _METHODS:
        for starts in 1, 20 if lab.is_quick else 500:
            done = lab.time("local", store, "--sample", starts, "--method", method, once=starts > 1)
            table.row(f"`{method}`", f"{starts:,}", seconds(done.seconds), size(done.peak_bytes))


TABLES = [quality, speed]
