"""Measure the report, and take its picture for the README. Needs the bench extra, and Chromium."""

import time

from bench import CAP, DOCS, STREAMGC, Bench, main, memory_row, row, run
from browser import chromium, open_report, resize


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


if __name__ == "__main__":
    main(__doc__, [report, screenshot])
