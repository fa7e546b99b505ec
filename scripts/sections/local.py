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
    from bench_local import methods_f1

    starts, titles, scores = 20 if lab.is_quick else 300, [], {}
    for graph, truth in list(_TRUTHS.items())[: 2 if lab.is_quick else None]:
        with table.skipping():
            paths = lab.public(graph), lab.public(truth)
            own = methods_f1(*paths, lab.work, starts, _SEED)
            found = {f"`{method}`": score for method, score in own.items()}
            for name, score in (found | _networkit_f1(*paths, lab.work, starts)).items():
                scores.setdefault(name, []).append(score)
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


def _networkit_f1(edges: Path, truth: Path, work: Path, starts: int) -> dict:
    """As `methods_f1`, from the same starts."""
    import networkit
    from bench_local import Score, draw_cases, f1_of, in_networkit, stored

    cases = draw_cases(stored(work, edges), truth, starts, _SEED)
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
