import sys
from typing import NamedTuple

import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st

from streamgc._kernels import machine
from streamgc._kernels.declare import I64, U8, F64Matrix, Integers, kernel
from tests.conftest import load_here


@kernel
def apply_all(word: int, text: U8, results: I64) -> None:
    results[0], results[1] = machine.count_ones(word), machine.lowest_one(word)
    results[2], results[3] = machine.bit_length(word), machine.swap_bytes(word)
    machine.store_word(text, 3, word)
    results[4] = machine.load_word(text, 1)
    machine.atomic_or(results, 5, word)
    results[6] = machine.float_bits(word / 7)
    machine.store_half(text, 1, word >> 32)
    results[7] = machine.load_half(text, 3)


@given(st.integers(-(2**63), 2**63 - 1))
@example(0)
def test_machine_operations_equal_their_python_bodies(word):
    load_here(apply_all)
    results = np.ones((2, 8), np.int64)
    apply_all(word, np.zeros(16, np.uint8), results[0])
    apply_all.function(word, np.zeros(16, np.uint8), results[1])
    assert results[0].tolist() == results[1].tolist()


def test_mix_is_splitmix64():
    with np.errstate(over="ignore"):
        assert machine.mix(0) == 0xE220A8397B1DCDAF >> 1


class Scaling(NamedTuple):
    matrix: F64Matrix
    factor: float
    is_negated: bool


@kernel
def scale_rows(rows: Integers, scaling: Scaling, word: int) -> tuple[int, float, bool]:
    total = 0.0
    for row in rows:
        for column in range(scaling.matrix.shape[1]):
            scaling.matrix[row][column] *= -scaling.factor if scaling.is_negated else scaling.factor
            total += scaling.matrix[row, column]
    return word, total, total < 0


@pytest.mark.parametrize("dtype", [np.int32, np.int64, np.longlong])
@pytest.mark.parametrize("is_negated", [False, True, np.True_])
def test_arguments_and_results_pass_as_in_python(dtype, is_negated):
    load_here(scale_rows)
    ours, plain = (Scaling(np.arange(12.0).reshape(4, 3).copy(), 2, is_negated) for _ in range(2))
    rows = np.array([0, 3, 1], dtype)[1:]
    references = sys.getrefcount(rows)
    found = scale_rows(rows, ours, np.int32(-7))
    assert found == scale_rows.function(rows, plain, -7)
    assert list(map(type, found)) == [int, float, bool]
    assert ours.matrix.tolist() == plain.matrix.tolist()
    assert sys.getrefcount(rows) == references
    assert scale_rows(rows[:0], ours, 2**64 - 1)[0] == -1


@pytest.mark.parametrize(
    "matrix",
    [
        np.zeros((2, 2), np.float32),
        np.zeros((2, 2), np.dtype(np.float64).newbyteorder()),
        np.zeros(4),
        np.zeros((2, 3)).T,
        np.zeros((2, 4))[:, ::2],
        np.frombuffer(bytes(32)).reshape(2, 2),
        [[0.0]],
        None,
    ],
)
def test_an_array_that_does_not_fit_its_annotation_is_refused(matrix):
    load_here(scale_rows)
    with pytest.raises(TypeError, match=r"scale_rows.* argument 2"):
        scale_rows(np.zeros(1, np.int64), Scaling(matrix, 1.0, False), 0)


@pytest.mark.parametrize("rest", [(), (0, 0), (None,)])
def test_other_wrong_arguments_are_refused(rest):
    load_here(scale_rows)
    with pytest.raises(TypeError):
        scale_rows(np.zeros(1, np.int64), Scaling(np.zeros((1, 1)), 1.0, False), *rest)


@kernel
def count_words(text: U8) -> int:
    return len(text.view(np.int64))


def test_an_error_in_a_kernel_reaches_its_caller():
    load_here(count_words)
    assert count_words(np.zeros(16, np.uint8)) == 2
    with pytest.raises(ValueError, match="size"):
        count_words(np.zeros(15, np.uint8))


@kernel
def count_pairs(items: I64) -> int:
    return len(items.reshape(-1, 2))


def test_a_kernel_that_needs_numba_to_run_does_not_compile():
    with pytest.raises(NotImplementedError, match="reshape"):
        load_here(count_pairs)
