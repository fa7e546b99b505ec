"""Damaged input gives a graph or a clear error. The parsers' kernels check their bounds."""

import numba
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import streamgc
from streamgc import StreamgcError
from streamgc._compiled import lowering
from streamgc._compiled.declare import KERNELS, Kernel
from streamgc._formats import fields
from tests.conftest import write
from tests.formats.test_formats import SMALL

SAMPLES = [(name, text) for name, text, *_ in SMALL] + [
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
SPLICES = st.sampled_from(
    [b"", b"0", b"9", b"-1", b"\xff", b"\0", b"nan", *(bytes([c]) for c in b' \t\r\n",;%#*[]{}<>&')]
)


@pytest.fixture(scope="module", autouse=True)
def _bounds_checks(tmp_path_factory):
    """Fresh copies, since the cached kernels were compiled without."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(numba.config, "BOUNDSCHECK", 1)
        lowering.compiled_helper.cache_clear()
        for name, kernel in KERNELS.items():
            if name.startswith("streamgc._formats"):
                copy = Kernel(kernel.function)
                lowering.build(copy, tmp_path_factory.mktemp("checked"))
                patch.setattr(kernel, "compiled", copy.compiled)
        patch.setattr(numba.config, "BOUNDSCHECK", None)
        lowering.compiled_helper.cache_clear()
        yield


def test_the_checks_are_on():
    with pytest.raises(IndexError):
        fields.split_line(np.frombuffer(bytearray(b"no line end"), np.uint8), 44, np.zeros(8, int))


@settings(max_examples=150)
@given(
    st.sampled_from(SAMPLES),
    st.lists(
        st.tuples(st.floats(0, 1), st.sampled_from([0, 1, 1, 3, 999]), SPLICES),
        min_size=1,
        max_size=3,
    ),
)
def test_a_graph_or_a_clear_error(tmp_path, sample, damages):
    name, data = sample[0], sample[1].encode()
    for share, removed, added in damages:
        at = int(share * len(data))
        data = data[:at] + added + data[at + removed :]
    path = write(tmp_path / name, data)
    try:
        if name == "clusters":
            assert streamgc.evaluate([(1, 2), (2, 3)], path)["covered_nodes"] <= 3
        else:
            assert streamgc.info(path)["nodes"] > 0
    except StreamgcError as error:
        message = str(error)
    else:
        return
    assert message.startswith(str(path))
    assert "\n" not in message
