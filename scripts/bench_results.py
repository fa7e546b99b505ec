"""What a table of nodes, and a name for every node, add to a command."""

import subprocess

import pyarrow.parquet
from bench import CAP, STREAMGC, Bench, brief, main, memory_row, row

import streamgc

CAPPED = ["--memory", f"{CAP}MiB", "--quiet"]


def tables(bench: Bench) -> None:
    command = [*STREAMGC, "communities", store := bench.store("large"), *CAPPED, "-o"]
    outputs = [bench.work / f"found.{own}" for own in ("labels", "parquet", "nodes.csv")]
    labels, parquet, text = bench.repeat(*([*command, output] for output in outputs))
    assert pyarrow.parquet.read_metadata(outputs[1]).num_rows == len(streamgc.open(store))
    memory_row("communities of large, as labels", labels)
    memory_row("as Parquet", parquet)
    ratio = parquet.seconds / labels.seconds
    row("Parquet over labels", f"{ratio:.2f} times", "1.2", ratio <= 1.2)
    row("as CSV", f"{brief(text)}; {text.seconds / labels.seconds:.2f} times")


def names(bench: Bench) -> None:
    store, table, found = (
        bench.store("large"),
        bench.work / "names.tsv",
        bench.work / "found.labels",
    )
    ids = list(streamgc.open(store))
    # In another order than the store's.
    table.write_text(
        "id\tname\n" + "".join(f"{own}\tProtein number {own}\n" for own in sorted(ids))
    )
    start = ids[len(ids) // 2]
    subprocess.run(
        [*STREAMGC, "partition", store, "--max-size", "400", "-o", found, *CAPPED], check=True
    )
    for what, arguments, named in [
        ("communities, as Parquet", ["communities", store, "-o", bench.work / "f.parquet"], []),
        ("top", ["top", store, "--output-format", "table"], []),
        ("local", ["local", store], [f"Protein number {start}"]),
        ("report", ["report", store, found, "-o", bench.work / "report.html"], []),
        (
            "export of 100 clusters",
            [
                "export",
                store,
                "--clusters",
                found,
                "--select",
                "0..99",
                "-o",
                bench.work / "f.graphml",
            ],
            [],
        ),
    ]:
        command = [*STREAMGC, *arguments, *CAPPED]
        plain, done = bench.repeat(
            command + [start] * len(named), [*command, *named, "--names", table]
        )
        memory_row(f"{what}, with names (without: {brief(plain)})", done)


if __name__ == "__main__":
    main(__doc__, [tables, names])
