import statistics

import numpy as np
from bench import brief, edges_in
from bench_communities import adjusted_rand, modularity_of
from page import Table
from public_graphs import DBLP, GRAPHS, GRQC

import streamgc
from sections.lab import RACE, Lab, ours, peer, seconds, theirs


def speed(lab: Lab, table: Table) -> None:
    table.columns = [*RACE, "Modularity"]
    large, random = lab.store(lab.large), lab.work / "random.zarr"
    streamgc.ingest(lab.generate("planted", 10_000 if lab.is_quick else 100_000), random)
    for job, store in ('"large"', large), ('"random"', random):
        done = lab.time("communities", store, "-o", lab.work / "found")
        ours(table, job, done, f"{modularity_of(done):.4f}")
        with table.skipping():
            figures, other = peer("networkit", "networkit_leiden", store)
            theirs(table, "ParallelLeiden", other, done, f"{figures['modularity']:.4f}")
            if store == large:
                table.headline(
                    f"The communities of {lab.lines}, once loaded, and their modularity",
                    f"{brief(done)}, {modularity_of(done):.3f}",
                    f"NetworKit's ParallelLeiden: {brief(other)}, {figures['modularity']:.3f}",
                )


def quality(lab: Lab, table: Table) -> None:
    table.columns = ["Graph", "streamgc", "igraph", "Ratio"]
    ratios = []
    for graph in GRAPHS[:2] if lab.is_quick else GRAPHS:
        with table.skipping():
            store = lab.public_store(graph)
            other = peer("igraph", "igraph_quality", store, "modularity", 1, 1)[0]["quality"]
            with streamgc.communities(store) as found:
                ratios.append(found.quality / other)
                table.row(graph.title, f"{found.quality:.4f}", f"{other:.4f}", f"{ratios[-1]:.3f}")
    if ratios:
        mean = f"{statistics.geometric_mean(ratios):.3f}"
        table.row("Geometric mean", "", "", mean)
        job = f"Modularity on {len(ratios)} real graphs, over the peer's"
        table.headline(job, f"{mean} times", "igraph's Leiden")


def warm(lab: Lab, table: Table) -> None:
    table.columns = ["Start", "Time", "Modularity", "Adjusted Rand index with the earlier result"]
    graph = GRQC if lab.is_quick else DBLP
    edges = np.array(list(edges_in(lab.public(graph))), np.int64)
    more = np.random.default_rng(0).choice(np.unique(edges), (len(edges) // 100, 2))
    grown, earlier, found = (lab.work / own for own in ("grown.zarr", "old.labels", "new.labels"))
    streamgc.ingest(np.concatenate([edges, more]), grown)
    lab.time("communities", lab.public_store(graph), "-o", earlier, once=True)
    for start, flags in ("Fresh", []), ("`--initial`", ["--initial", earlier]):
        done = lab.time("communities", grown, *flags, "-o", found)
        agreement = adjusted_rand(earlier, found)
        table.row(start, seconds(done.seconds), f"{modularity_of(done):.4f}", f"{agreement:.2f}")


TABLES = [speed, quality, warm]
