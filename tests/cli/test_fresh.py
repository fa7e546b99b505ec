"""Each command finds the kernels that it needs, in a process where none has been loaded."""

import subprocess
import sys

import pandas as pd
import pytest

import streamgc
from scripts import samples
from streamgc._cli.commands import cli
from streamgc._cli.main import run
from streamgc._kernels.reach import kernels_of
from streamgc._methods.local.search import plan_of
from streamgc._methods.local.settings import SearchSettings
from tests.conftest import write
from tests.reference import clumpy_edges

# Files that scripts/samples.py writes, by their formats.
SAMPLES = {
    "a.xlsx": "xlsx",
    "a.jsonl": "JSON Lines",
    "matrix.txt": "Matrix",
    "index.txt": "edge_index as text",
    "a.npz": "npz",
    "a.gexf": "GEXF",
    "a.clq": "DIMACS",
    "a.mci": "MCL",
}
COMMANDS = [
    "ingest plain.tsv -o out.zarr",
    "info named.tsv",
    *(
        f"info graph.{suffix}"
        for suffix in ("graph", "mtx", "graphml", "h5ad", "parquet", "net", "gml")
    ),
    "info plain.tsv --nodes parts.labels --missing 3",
    "info named.tsv --bipartite --weight-transform neg-log10",
    *(f"info {name}" for name in SAMPLES),
    "evaluate plain.tsv out.mci",
    "evaluate store table.xlsx --truth table.parquet",
    "verify store",
    "generate powerlaw --nodes 100 -o -",
    "generate planted --nodes 2000 -o -",
    "generate social --nodes 2000 -o -",
    "top store",
    "top store --prune minhash --no-refine",
    *(
        f"local store n1 --method {own} --max-size 4"
        for own in ("anneal", "consensus", "exact", "nibble", "pagerank", "modified-nibble")
    ),
    "components store --thresholds 0.5,0.9 --output-format labels",
    "communities store --min-size 3 --max-size 20 --supernodes c.zarr --reordered d.zarr",
    "components store --output-format csv",
    "communities store --objective cpm --resolution 0.1 --initial parts.labels --fixed",
    "partition store --max-size 9 --supernodes a.zarr --reordered b.zarr",
    "partition store --parts 3 --objective ncut",
    "partition store --parts 3 --balance edges",
    "partition store --max-size 9 --min-size 5",
    "partition store --max-size 9 --method nibble --no-refine --compaction cp2 --hub-clusters 1",
    "partition store --max-size 9 --method bfs --compaction cp3",
    "cliques store -k 3..4 --min-weight 0.3",
    "cliques store -k 3 --no-stitch --parts 2",
    "evaluate store overlapping --truth parts.labels",
    "report store overlapping -o -",
    "export store -o -",
    "components store --thresholds 0.5,0.9 --names names.tsv -o out.parquet",
    "top store --names names.tsv --output-format nodes",
    "local store first n2 --names names.tsv --min-weight 0.2 --output-format table",
    "evaluate store overlapping --names names.tsv",
    "export store -o - --output-format metis --insist",
    "export store --clusters overlapping -o - --output-format graphml",
]
PROGRAMS = [
    "streamgc.to_labels('store', 'parts.labels').tolist()",
    "list(streamgc.to_networkx('store', [['n1', 'n2']]))",
    "list(streamgc.components([('a', 'b'), ('c', 'd')]))",
    "streamgc.to_node_table('store', 'parts.labels', names={'n1': 'first'}).shape",
    "streamgc.local_cluster(lambda node: [node ^ 1], 4)",
    "streamgc.local_cluster(streamgc.open('store'), 'n1')",
]


@pytest.fixture(scope="module")
def inputs(tmp_path_factory):
    folder = tmp_path_factory.mktemp("inputs")
    edges = clumpy_edges(1, weighted=True)
    write(folder / "plain.tsv", [edge[:2] for edge in edges])
    write(folder / "named.tsv", [(f"n{a}", f"n{b}", weight) for a, b, weight in edges])
    write(folder / "names.tsv", "n1\tfirst\n")
    write(folder / "graph.net", '*Vertices 2\n1 "b"\n2 "a"\n*Edges\n1 2\n')
    write(folder / "graph.gml", 'graph [ node [ id 1 label "b" ] node [ id 2 label "a" ] ]')
    write(folder / "overlapping", "n1\tn2\tn3\nn3\tn4\tn5\n")
    write(folder / "parts.labels", "n1\tx\nn2\t7\n")
    write(folder / "out.mci", "(mclheader\ndimensions 3x1\n)\n(mclmatrix\nbegin\n0 1 2 $\n)\n")
    table = pd.DataFrame({"node": ["n1", "n2"], "cluster": 0})
    table.to_parquet(folder / "table.parquet")
    table.to_excel(folder / "table.xlsx")
    for name, kind in SAMPLES.items():
        samples.GRAPHS[kind][1](folder / name, 100)
    streamgc.ingest(folder / "named.tsv", folder / "store", directed=True)
    return folder


@pytest.fixture
def place(inputs, monkeypatch):
    monkeypatch.chdir(inputs)
    return inputs


def fresh(*arguments):
    done = subprocess.run([sys.executable, *arguments], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    assert "Compiling" not in done.stderr, "streamgc compile would have missed a kernel"
    return done.stdout


def test_every_command_is_listed():
    assert {command.split()[0] for command in COMMANDS} == cli.commands.keys() - {"compile"}


@pytest.mark.parametrize("command", COMMANDS)
def test_a_command_gives_what_it_gives_here(place, capfd, command):
    words = [*command.split(), "--force"]
    if words[1].startswith("graph.") and not (place / words[1]).exists():
        assert run(["export", "plain.tsv", "-o", words[1], "--insist"]) == 0
    capfd.readouterr()
    assert run(words) == 0
    assert fresh("-m", "streamgc", *words) == capfd.readouterr().out


@pytest.mark.parametrize("program", PROGRAMS)
def test_a_function_gives_what_it_gives_here(place, capsys, program):
    exec(code := f"import streamgc; print({program})")
    assert fresh("-c", code) == capsys.readouterr().out


def test_only_the_chosen_method_s_kernels_are_found():
    names = {kernel.name for kernel in kernels_of(plan_of(SearchSettings(method="pagerank")))}
    assert "streamgc._methods.local.pagerank._push" in names
    assert not [name for name in names if "anneal" in name or "methods.top" in name]
