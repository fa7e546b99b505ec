import importlib
import os
import sys

import numpy as np
from hypothesis import example, given
from hypothesis import strategies as st

from streamgc._compiled import cache, loader, machine
from streamgc._compiled.declare import I64, U8, kernel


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
def test_machine_operations_equal_their_python_bodies(tmp_path, word):
    loader.load([apply_all], tmp_path)
    results = np.ones((2, 8), np.int64)
    apply_all(word, np.zeros(16, np.uint8), results[0])
    apply_all.function(word, np.zeros(16, np.uint8), results[1])
    assert results[0].tolist() == results[1].tolist()


def test_mix_is_splitmix64():
    with np.errstate(over="ignore"):
        assert machine.mix(0) == 0xE220A8397B1DCDAF >> 1


def test_a_kernel_goes_stale_with_a_helper_in_another_file(tmp_path, monkeypatch):
    declare = "from streamgc._compiled.declare import helper, kernel\n"
    (tmp_path / "stale_kernel.py").write_text(
        f"{declare}from stale_helper import answer\n@kernel\ndef ask() -> int: return answer()\n"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "dont_write_bytecode", True)
    answers = []
    for value in (1, 2):
        helper = tmp_path / "stale_helper.py"
        helper.write_text(f"{declare}@helper\ndef answer() -> int: return {value}\n")
        os.utime(helper, (value, value))
        for name in ("stale_helper", "stale_kernel"):
            sys.modules.pop(name, None)
        ask = importlib.import_module("stale_kernel").ask
        assert not cache.is_compiled(ask, tmp_path)
        loader.load([ask], tmp_path)
        assert cache.is_compiled(ask, tmp_path)
        answers.append(ask())
    assert answers == [1, 2]


def test_an_unwritable_cache_is_noticed(tmp_path, monkeypatch):
    (tmp_path / "file").touch()
    monkeypatch.setenv("STREAMGC_CACHE", str(tmp_path / "file" / "cache"))
    assert cache.writable_root() is None
