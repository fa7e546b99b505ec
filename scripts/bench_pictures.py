"""Measure the report, and draw the two pictures in docs/. Needs the bench extra, and Chromium."""

import os
import time

from bench import CAP, DOCS, MIB, PEERS, SIZES, STREAMGC, Bench, brief, main, memory_row, row, run
from browser import chromium, open_report, resize

_CAPPED = ["-o", os.devnull, "--memory", f"{CAP}MiB"]
# What comes before and after the edge list in each command, the largest size tried, and a colour.
CURVES = {
    "streamgc top": ([*STREAMGC, "top"], _CAPPED, "huge", "#2166ac"),
    "streamgc partition": (
        [*STREAMGC, "partition", "--max-size", 400],
        _CAPPED,
        "large",
        "#67a9cf",
    ),
    "NetworKit, PLM": ([*PEERS, "networkit_load"], ["plm"], "large", "#b2182b"),
    "igraph, Leiden": ([*PEERS, "igraph_leiden"], [], "big", "#ef8a62"),
}


def report(bench: Bench) -> None:
    store, clusters, page = bench.store("large"), bench.work / "clusters", bench.work / "page.html"
    for method, *options in ("top",), ("partition", "--max-size", 400):
        run([*STREAMGC, method, store, *options, "-o", clusters])
        done = run([*STREAMGC, "report", store, clusters, "-o", page, "--memory", f"{CAP}MiB"])
        memory_row(f'A report of {method} on "large"', done)
        size = page.stat().st_size
        row("Its page", f"{size / 1e6:.1f} MB", "10 MB", size < 1e7)


def screenshot(bench: Bench) -> None:
    graph, clusters, page = (
        bench.work / name for name in ("people.tsv", "found.labels", "page.html")
    )
    run([*STREAMGC, "generate", "embedded", "-o", graph, "--nodes", 2000])
    run([*STREAMGC, "communities", graph, "--resolution", 4, "-o", clusters])
    run([*STREAMGC, "report", graph, clusters, "-o", page])
    with chromium() as browser:
        resize(browser, 1300, 1000)
        open_report(browser, page)
        browser.find_element("id", "search").send_keys(" ".join(map(str, range(12, 24))))
        bottom = "return document.querySelector('#sizes').parentNode.getBoundingClientRect().bottom"
        resize(browser, 1300, int(browser.execute_script(bottom)) + 10)
        time.sleep(1)
        browser.save_screenshot(DOCS / "report.png")


def scale(bench: Bench) -> None:
    import matplotlib

    matplotlib.use("svg")
    from matplotlib import pyplot

    pyplot.rcParams.update({"svg.fonttype": "none", "svg.hashsalt": "streamgc"})
    figure, (memory, seconds) = pyplot.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
    for name, (before, after, largest, color) in CURVES.items():
        sizes = list(SIZES)[: list(SIZES).index(largest) + 1]
        runs = [run([*before, bench.planted(size), *after]) for size in sizes]
        row(name, "; ".join(map("{}: {}".format, sizes, map(brief, runs))))
        edges, style = [SIZES[size][1] for size in sizes], {"marker": "o", "color": color}
        memory.loglog(edges, [done.peak_bytes / MIB for done in runs], label=name, **style)
        seconds.loglog(edges, [done.seconds for done in runs], **style)
    memory.axhline(CAP, color="gray", linestyle=":", label=f"--memory {CAP}MiB")
    memory.legend(frameon=False, fontsize="small")
    for axes, title in (memory, "Peak memory (MiB)"), (seconds, "Text to clusters (s)"):
        axes.set(xlabel="Edge lines", ylabel=title)
        axes.yaxis.set_major_formatter("{x:,.0f}")
        axes.grid(alpha=0.3)
    figure.savefig(DOCS / "scale.svg", metadata={"Date": None, "Creator": None})


if __name__ == "__main__":
    main(__doc__, [report, screenshot, scale])
