"""The cap holds in a fresh process, measured from outside."""

import json
import lzma
import re
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import streamgc
from scripts import samples
from scripts.measure import measure
from streamgc._kernels import loader, versions
from tests.conftest import KERNELS, write
from tests.reference import clique
from tests.topgc.test_top import PRESET

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
STREAMGC = [sys.executable, "-m", "streamgc"]
WIDE_SWEEP = ",".join(str(step / 20) for step in range(22))
TOP = [*STREAMGC, "top"]


def least_cap(command, env=None):
    refused = measure([*command, "--memory", "50MiB"], env=env)
    assert refused.code == 2
    return int(
        re.fullmatch(r"--memory 50MiB is too small: .* Pass (\d+)MiB or more.\n", refused.err)[1]
    )


def run_at_least_cap(*arguments, env=None, name="top"):
    command = [*STREAMGC, name, *arguments]
    cap = least_cap(command, env)
    done = measure([*command, "--memory", f"{cap}MiB"], env=env)
    assert done.code == 0, done.err
    assert done.peak_bytes <= cap * 2**20
    return cap, done.out


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    path = tmp_path_factory.mktemp("memory") / "planted.tsv"
    streamgc.generate("planted", path, nodes=1_000_000, edges=2_500_000)
    return path


@pytest.fixture(scope="module")
def planted_store(planted):
    return streamgc.ingest(planted, planted.with_suffix(".zarr")).path


def test_the_cap_that_is_named_holds_and_changes_nothing(planted):
    cap, output = run_at_least_cap(planted, "--threads", 8)
    assert cap <= 256
    assert output == measure([*TOP, planted, "--memory", "2GiB", "--threads", 1]).out
    assert sorted(output.splitlines()) == sorted(
        planted.with_suffix(".tsv.truth").read_text().splitlines()
    )


@pytest.mark.slow
def test_text_ids_weights_and_directions(planted, tmp_path):
    text = planted.read_bytes()[-10_000_000:].partition(b"\n")[2]
    text = text.replace(b"\t", b",https://example.org/").replace(b"\n", b",0.5\n")
    path = write(tmp_path / "text.csv", text)
    _, output = run_at_least_cap(path, "--directed", "--store", tmp_path / "store")
    assert len(output.splitlines()) == 50


@pytest.mark.slow
def test_the_paper_s_preset(tmp_path):
    streamgc.generate("caveman", tmp_path / "caves", nodes=30_000)
    path = write(tmp_path / "weighted", (tmp_path / "caves").read_text().replace("\n", "\t0.9\n"))
    assert len(run_at_least_cap(path, "--config", PRESET)[1].splitlines()) == 50


@pytest.mark.slow
def test_more_complexes_than_the_search_holds(tmp_path):
    edges = [edge for first in range(0, 60_000, 20) for edge in clique(range(first, first + 20))]
    cap, output = run_at_least_cap(write(tmp_path / "edges", edges), "--config", "complexes")
    assert cap <= 256
    assert len(output.split()) == 50_000


@pytest.mark.slow
def test_many_clusters(tmp_path):
    streamgc.generate("caveman", tmp_path / "caves", nodes=60_000)
    _, output = run_at_least_cap(tmp_path / "caves", "-k", 6000, "--keep", 60_000)
    assert len(output.splitlines()) == 6000


@pytest.mark.slow
def test_a_hub_whose_row_exceeds_the_buffers(tmp_path):
    path = write(tmp_path / "star", clique(range(8)))
    with path.open("a") as file:
        for leaves in np.array_split(np.arange(8, 7_000_000), 70):
            file.write("0\t" + "\n0\t".join(map(str, leaves.tolist())) + "\n")
    store = tmp_path / "store"
    assert run_at_least_cap(path, "-k", 1, "--store", store)[1] == "0\t1\t2\t3\t4\t5\t6\t7\n"
    starts = write(tmp_path / "starts", "0\n1\n99\n")
    for method in ("anneal", "consensus", "modified-nibble"):
        _, output = run_at_least_cap(store, "--starts", starts, "--method", method, name="local")
        assert output.splitlines()[1] == "1\t2\t3\t4\t5\t6\t7"


@pytest.mark.slow
@pytest.mark.parametrize("options", [[], ["--method", "nibble"], ["--parts", 2]], ids=str)
def test_a_partition_with_its_stores(tmp_path, options):
    """Each part has half of the ids, which would not fit as strings."""
    nodes = 1_000_000 if "--parts" in options else 50_000
    streamgc.generate("caveman", tmp_path / "caves", nodes=nodes, cave_size=4)
    options = options if "--parts" in options else [*options, "--max-size", 400]
    stores = ["--supernodes", tmp_path / "super", "--reordered", tmp_path / "rows"]
    cap, output = run_at_least_cap(tmp_path / "caves", *options, *stores, name="partition")
    assert cap <= 256
    assert output.count("\t") + output.count("\n") == nodes


@pytest.mark.slow
@pytest.mark.parametrize("parts", [2, 1000])
def test_parts_of_the_largest_graph_that_is_searched_in_memory(tmp_path, parts):
    streamgc.generate("planted", tmp_path / "edges", nodes=39_000, edges=330_000)
    command = [tmp_path / "edges", "--parts", parts, "--balance", "edges"]
    cap, output = run_at_least_cap(*command, "--threads", 8, name="partition")
    assert cap <= 256
    assert output == measure([*STREAMGC, "partition", *command, "--memory", "1GiB"]).out


@pytest.mark.slow
def test_a_giant_community_and_its_evaluation(tmp_path):
    """A strip of triangles is one community, whose ids would not fit as strings."""
    nodes, path, found = 800_000, tmp_path / "strip", tmp_path / "found.jsonl"
    path.write_text("".join(f"{i} {i + 1}\n{i} {i + 2}\n" for i in range(nodes - 2)))
    run_at_least_cap(path, "-k", 3, "--store", tmp_path / "store", "-o", found, name="cliques")
    _, output = run_at_least_cap(tmp_path / "store", found, "--json", name="evaluate")
    assert json.loads(output).items() >= {"clusters": 1, "max_size": nodes - 1}.items()


@pytest.mark.slow
def test_a_report_of_many_clusters(tmp_path):
    caves, page = tmp_path / "caves", tmp_path / "report.html"
    streamgc.generate("caveman", caves, nodes=480_000, cave_size=6)
    write(tmp_path / "clusters", [range(at, at + 40) for at in range(0, 480_000, 40)])
    cap, _ = run_at_least_cap(caves, tmp_path / "clusters", "-o", page, name="report")
    assert cap <= 256
    assert 10**6 < page.stat().st_size < 10**7


@pytest.fixture(scope="module")
def rmat(tmp_path_factory):
    """An edge list, and how many distinct edges it has."""
    path = tmp_path_factory.mktemp("rmat") / "edges"
    streamgc.generate("rmat", path, nodes=2**18, edges=500_000)
    return path, streamgc.info(path)["edges"]


@pytest.mark.slow
@pytest.mark.parametrize("suffix", ["graph", "h5ad", "parquet"])
def test_export_and_ingest_of_other_formats(rmat, tmp_path, suffix):
    path, edges = rmat
    run_at_least_cap(path, "-o", tmp_path / f"out.{suffix}", name="export")
    cap, output = run_at_least_cap(tmp_path / f"out.{suffix}", "--json", name="info")
    assert cap <= 256
    assert json.loads(output)["edges"] == edges


@pytest.mark.slow
@pytest.mark.parametrize(
    "kind",
    ["Tuples", "JSON Lines", "tar of parts", "Matrix", "npz", "DIMACS", "MCL", "GEXF"],
)
def test_other_inputs_at_their_least_cap(tmp_path, kind):
    name, save, edges = samples.GRAPHS[kind]
    save(tmp_path / name, edges)
    cap, output = run_at_least_cap(tmp_path / name, "--json", name="info")
    assert cap <= 256
    assert json.loads(output)["edges"] > 0.9 * edges


WIDE = ",".join(f"g{n}" for n in range(100_000))
# Each has lines of nearly the greatest length, in which every few bytes are an object to Python.
LONG_LINES = {
    "json": lambda: (
        '{"from": 1, "to": 2}\n' + ('{"from": 1, "to": 3, "x": [' + "{}," * 340_000 + "{}]}\n") * 3
    ),
    "matrix": lambda: (
        f",{WIDE}\n" + "".join(f"g{n}" + ",0.5000001" * 100_000 + "\n" for n in range(9))
    ),
    "too wide": lambda: ("0.5," * 250_000 + "1\n") * 9,
    "columns": lambda: (("a" * 240 + ",") * 4000 + "ab\n") * 9,
    "tuples": lambda: "(1, 2)\n" * 99 + ("(" + "'a'," * 250_000 + "'a')\n") * 3,
}


@pytest.mark.slow
@pytest.mark.parametrize("name", LONG_LINES)
def test_the_longest_lines_are_read_or_refused_within_the_cap(tmp_path, name):
    command = [*STREAMGC, "info", write(tmp_path / "wide", LONG_LINES[name]())]
    cap = least_cap(command)
    done = measure([*command, "--memory", f"{cap}MiB"])
    assert done.code == (0 if name in ("json", "columns") else 2), done.err
    assert done.peak_bytes <= cap * 2**20


@pytest.mark.slow
def test_too_many_columns_are_refused_within_the_cap(tmp_path):
    path = write(tmp_path / "wide", ("ab," * 300_000 + "ab\n") * 9)
    done = measure([*STREAMGC, "info", path, "--memory", "160MiB"])
    assert (done.code, "4,096 columns or more" in done.err) == (2, True)
    assert done.peak_bytes <= 160 * 2**20


@pytest.mark.slow
def test_many_searches(planted):
    _, output = run_at_least_cap(planted, "--sample", 200, "--method", "nibble", name="local")
    assert len(output.splitlines()) == 200


@pytest.mark.slow
def test_an_xz_file_with_a_large_dictionary(tmp_path):
    settings = {"id": lzma.FILTER_LZMA2, "preset": 0, "dict_size": 2**26}
    path = write(tmp_path / "xz", lzma.compress(b"1234567 7654321\n" * 2**22, filters=[settings]))
    run_at_least_cap(path, name="info")


@pytest.mark.slow
def test_the_first_run_which_compiles(tmp_path):
    """With the command that has fewest kernels. The next test has the largest kernel."""
    cache = {"STREAMGC_CACHE": str(tmp_path / "cache")}
    cap, _ = run_at_least_cap("rmat", "-o", tmp_path / "edges", env=cache, name="generate")
    assert cap <= 256


@pytest.mark.slow
def test_the_largest_kernel_compiles_within_its_room(tmp_path):
    peaks = []
    loader.compile_in_child(
        [max(KERNELS, key=lambda kernel: len(versions.helpers_of(kernel)))],
        versions.targets()[0],
        tmp_path,
        0,
        peaks.append,
    )
    assert 0 < peaks[0] <= loader.COMPILER_BYTES


@pytest.mark.slow
def test_in_a_host_program_the_cap_bounds_what_is_added(planted):
    host = "import sys, streamgc; ballast = b'x' * 300 * 2**20"
    job = "; assert len(streamgc.top_clusters(sys.argv[1], memory='220MiB')) == 50"
    idle = measure([sys.executable, "-c", host + "; import time; time.sleep(0.1)"])
    done = measure([sys.executable, "-c", host + job, planted])
    assert done.code == 0, done.err
    assert done.peak_bytes - idle.peak_bytes <= 220 * 2**20


@pytest.fixture(scope="module")
def path_store(tmp_path_factory):
    """A path with shuffled ids, whose table of nodes exceeds the smallest cap's budget."""
    nodes = np.random.default_rng(0).permutation(8_000_000)
    folder = tmp_path_factory.mktemp("path")
    return streamgc.ingest(np.stack([nodes[1:], nodes[:-1]], 1), folder / "store").path


@pytest.mark.slow
def test_the_components_of_a_long_path_and_their_evaluation(path_store, tmp_path):
    run_at_least_cap(path_store, "-o", tmp_path / "found", name="components")
    _, output = run_at_least_cap(path_store, tmp_path / "found", "--json", name="evaluate")
    assert json.loads(output).items() >= {"clusters": 1, "max_size": 8_000_000}.items()


@pytest.mark.slow
def test_communities_around_a_hub_whose_row_exceeds_the_budget(tmp_path):
    """Its row alone takes 32 MB, and the least cap leaves less than that for the work."""
    leaves = np.arange(1, 8_000_001)
    edges = np.concatenate([np.stack([0 * leaves, leaves], 1), leaves.reshape(-1, 2)])
    store = streamgc.ingest(edges, tmp_path / "store").path
    run_at_least_cap(store, "-o", tmp_path / "found", name="communities")
    with open(tmp_path / "found") as lines:
        assert sum(line.count("\t") + 1 for line in lines) == 8_000_001


@pytest.mark.slow
def test_communities_are_the_same_at_the_least_cap(planted, planted_store):
    _, output = run_at_least_cap(planted, "--threads", 8, name="communities")
    roomy = measure([*STREAMGC, "communities", planted_store, "--memory", "2GiB", "--threads", 1])
    assert output == roomy.out


@pytest.fixture(scope="module")
def caves_store(tmp_path_factory):
    folder = tmp_path_factory.mktemp("caves")
    streamgc.generate("caveman", folder / "caves", nodes=300_000, cave_size=25)
    return streamgc.ingest(folder / "caves", folder / "store").path


@pytest.mark.slow
@pytest.mark.parametrize(
    "words",
    [
        "partition --max-size 9 --no-refine --method bfs",
        "partition --max-size 9 --no-refine --method nibble",
        "local --sample 10000 --method pagerank --max-size 4 --epsilon 0.01",
    ],
)
def test_a_walk_names_a_cap_that_would_hold_its_tables(caves_store, tmp_path, words):
    name, *flags = words.split()
    command = [*STREAMGC, name, caves_store, *flags, "-o", tmp_path / "out"]
    with subprocess.Popen(
        list(map(str, [*command, "--quiet", "--memory", f"{least_cap(command)}MiB"])),
        stderr=subprocess.PIPE,
        text=True,
    ) as tight:
        warning = tight.stderr.readline()
        tight.terminate()
    cap = int(re.search(r"at random.*--memory (\d+)MiB would hold them", warning)[1])
    done = measure([*command, "--memory", f"{cap}MiB"])
    assert (done.code, "at random" in done.err) == (0, False)
    assert done.peak_bytes <= cap * 2**20
    assert done.read_calls < 100_000


@pytest.mark.slow
@pytest.mark.parametrize(
    ("command", "output"),
    [
        ("components --thresholds 0,1,2 --duplicates sum", "out.parquet"),
        (f"components --thresholds {WIDE_SWEEP} --duplicates sum", "out.parquet"),
        (f"components --thresholds {WIDE_SWEEP} --duplicates sum", "out.nodes.csv"),
        ("components", "out.nodes.csv"),
        ("local --sample 3000 --method pagerank", "out.parquet"),
    ],
)
def test_a_table_of_nodes_with_a_name_for_each(planted, tmp_path, command, output):
    lines = (f"{node}\t=Name, {node}\n" for node in range(1_000_000))
    names, (name, *options) = write(tmp_path / "names", "".join(lines)), command.split()
    cap, _ = run_at_least_cap(
        planted, *options, "--names", names, "-o", tmp_path / output, name=name
    )
    assert cap <= 256
    table = (pd.read_csv if output.endswith("csv") else pd.read_parquet)(tmp_path / output)
    assert len(table) > 50_000
    assert (table["name"].str.removeprefix("'") == "=Name, " + table["node"].astype(str)).all()


def test_the_search_for_near_ids_keeps_the_cap(planted_store):
    command = [*STREAMGC, "local", planted_store, "id:77"]
    done = measure([*command, "--memory", f"{(cap := least_cap(command))}MiB"])
    assert (done.code, done.err.endswith('Did you mean "77"?\n')) == (2, True)
    assert done.peak_bytes <= cap * 2**20
