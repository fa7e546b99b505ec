"""Damaged input gives a graph or a clear error. The parsers' kernels check their bounds."""

import os

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamgc
from scripts import samples
from streamgc import StreamgcError
from streamgc._kernels import installing, lowering
from streamgc._kernels.declare import KERNELS, Kernel
from streamgc._methods.local.starts import StartsFile
from streamgc._read.table import fields
from tests.conftest import write
from tests.formats import test_classic, test_folders, test_matrices, test_meaning, test_workbooks
from tests.formats.test_formats import SMALL
from tests.formats.test_tables import zipped
from tests.quality import test_other_tools
from tests.reference import clique

pytestmark = pytest.mark.slow
PARTS = {"part-0": "1 2\n", "part-1": "2 3\n"}
TEXTS = [(name, text) for name, text, *_ in SMALL] + [
    ("a", 'title\nsource;target;weight\n"a;b";"c""";0,5\n1;12345678901;1e3\r\n'),
    ("a", "a b {'weight': 0.5}\n1 2 {}\n"),
    ("a", "13 12\n" + "".join(f"0 {leaf}\n" for leaf in range(1, 13))),
    ("a.mtx", "%%MatrixMarket matrix array real symmetric\n2 2\n0\n1\n0\n"),
    (
        "a.gml",
        'graph [ node [ id 0 label "a" ] node [ id 1 label "b" ] edge [ source 0 target 1 ] ]',
    ),
    ("clusters", 'size,members\n2,"1 ""2"" 3"\n'),
    ("clusters", '{"members": ["1", "\\u0032"]}\n'),
    ("clusters", "node\tlabel\n1\t0\n2\t0\n"),
]


def saved(kind):
    def content(folder):
        name, save, _ = samples.GRAPHS[kind]
        save(folder / name, 40)
        return name, (folder / name).read_bytes()

    return content


def among(name, contents):
    return [(name, own) for own in contents if isinstance(own, str | bytes)]


# For each parser: its files, each a name and a content; or a function that makes one.
PARSERS = {
    "plain": TEXTS,
    "classic": test_classic.SAMPLES,
    "tables": among("a", (own[0] for own in test_meaning.TABLES.values())),
    "matrices": among("a", [*test_matrices.LABELLED.values(), *test_matrices.NUMBERED.values()]),
    "nodes": among("nodes", test_folders.NODES.values()),
    "clusters": among("clusters", (own(str) for own in test_other_tools.FILES.values()))
    + among("clusters", ["(mclheader\ndimensions 3x1\n)\n(mclmatrix\nbegin\n0 1 2 $\n)\n"]),
    "starts": among("starts", ["1\n2,3\n", 'x,id\n"a",1\nb,2\n']),
    "archives": among(
        "a", [test_folders.tarred(PARTS, "w"), test_folders.tarred(PARTS), zipped(PARTS)]
    ),
    **{
        kind: [saved(kind)]
        for kind in ("xlsx", "edge_index as text", "npy", "npz", "Parquet", "HDF5")
    },
}
SPLICES = st.sampled_from(
    [
        b"",
        b"0",
        b"9",
        b"-1",
        b"\xff",
        b"\0",
        b"nan",
        *(bytes([c]) for c in b' \t\r\n",;%#*[]{}<>&()|:$\1'),
    ]
)


@pytest.fixture(scope="module", autouse=True)
def _bounds_checks():
    """Fresh copies, since the cached kernels were compiled without."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(numba.config, "BOUNDSCHECK", 1)
        lowering.compiled_helper.cache_clear()
        for name, kernel in KERNELS.items():
            if name.startswith("streamgc._read"):
                copy = Kernel(kernel.function)
                installing.install(copy, lowering.lower(copy)())
                patch.setattr(kernel, "compiled", copy.compiled)
        patch.setattr(numba.config, "BOUNDSCHECK", None)
        lowering.compiled_helper.cache_clear()
        yield


def test_the_checks_are_on():
    text, no_place = np.zeros(0, np.uint8), np.zeros(8, np.int64)[:0]
    with pytest.raises(IndexError):
        fields.split_cells(text, fields.Syntax(44, 0), no_place, np.zeros((8, 8), np.int64))


DAMAGES = st.lists(
    st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 1, 1, 3, 999]), SPLICES),
    min_size=1,
    max_size=3,
)
# Set it higher for a longer search.
EXAMPLES = int(os.environ.get("STREAMGC_TEST_DAMAGES", 60))


def damaged(data, damages):
    for share, removed, added in damages:
        at = int(share * len(data))
        data = data[:at] + added + data[at + removed :]
    return data


def check(path, graph):
    try:
        if path.name == "clusters":
            assert streamgc.evaluate(graph, path)["covered_nodes"] <= graph.nodes
        elif path.name == "starts":
            assert list(streamgc.local_clusters(graph, StartsFile(path), max_size=2))
        elif path.name == "nodes":
            assert streamgc.info([("St 0", "St 1")], nodes=path)["nodes"] >= 2
        else:
            # A header alone is an empty graph.
            assert streamgc.info(path)["nodes"] or len(path.read_bytes().strip().splitlines()) == 1
    except StreamgcError as error:
        message = str(error)
    else:
        return
    assert message.startswith(str(path))
    assert "\n" not in message


@pytest.fixture(scope="module")
def graph(tmp_path_factory):
    return streamgc.ingest(clique(range(1, 11)), tmp_path_factory.mktemp("damage") / "store")


@pytest.mark.parametrize("parser", PARSERS)
def test_a_graph_or_a_clear_error(tmp_path, graph, parser):
    @settings(max_examples=EXAMPLES * (1 + min(2, len(PARSERS[parser]) // 12)))
    @given(st.integers(0, len(PARSERS[parser]) - 1), DAMAGES)
    def search(number, damages):
        sample = PARSERS[parser][number]
        name, data = sample(tmp_path) if callable(sample) else sample
        check(
            write(
                tmp_path / name, damaged(data.encode() if isinstance(data, str) else data, damages)
            ),
            graph,
        )

    search()


@settings(max_examples=EXAMPLES)
@given(
    st.sampled_from(
        ["xl/a.xml", "xl/sharedStrings.xml", "xl/workbook.xml", "xl/_rels/workbook.xml.rels"]
    ),
    DAMAGES,
)
def test_damage_within_a_workbook(tmp_path, part, damages):
    name, book = saved("xlsx")(tmp_path)
    check(
        write(
            tmp_path / name, test_workbooks.with_part(book, part, lambda own: damaged(own, damages))
        ),
        None,
    )
