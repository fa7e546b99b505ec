"""Kernels are compiled once, and found again wherever they still hold."""

import importlib
import os
import pkgutil
import shutil
import site
import stat
import sys
import time
from pathlib import Path, PureWindowsPath

import pytest

import streamgc
from streamgc._cli.main import run
from streamgc._job.framedfile import _frame, _unframe
from streamgc._job.job import Job
from streamgc._kernels import cache, declare, loader, versions
from streamgc._kernels.reach import kernels_of
from tests.conftest import KERNELS, write
from tests.processes import ROOT, finished, patched

# The command with the fewest kernels.
GENERATE = ["generate", "rmat", "--nodes", 16, "--edges", 5, "-o", "-"]
READ_ONLY = """
import errno, os, sys

def refuse(event, arguments):
    is_write = event == "open" and arguments[2] & (os.O_WRONLY | os.O_RDWR)
    if is_write or event in ("os.mkdir", "os.remove", "os.rename", "os.utime"):
        if str(arguments[0]).startswith({folder!r}):
            raise OSError(errno.EROFS, os.strerror(errno.EROFS), arguments[0])

sys.addaudithook(refuse)
"""


# The tests have every kernel for one target already, so `streamgc compile` only copies them.
ONE_TARGET = (
    "from streamgc._kernels import versions\n"
    "versions.targets_ahead = lambda: versions.targets()[:1]\n"
)


@pytest.fixture
def one_target(monkeypatch):
    known = cache.all_folders()
    monkeypatch.setattr(cache, "all_folders", lambda: known)
    monkeypatch.setattr(versions, "targets_ahead", lambda: versions.targets()[:1])


@pytest.fixture
def filled(one_target, tmp_path, monkeypatch):
    """The folder of a named cache after `streamgc compile`."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("STREAMGC_CACHE", str(tmp_path / "cache"))
    assert run(["compile"]) == 0
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "home"))
    return tmp_path / "cache" / "kernels"


@pytest.fixture
def edges(capfd):
    assert run(list(map(str, GENERATE))) == 0
    return capfd.readouterr().out


def file_of(kernel, folder):
    [path] = folder.glob(f"*.{kernel.function.__name__}-*")
    return path


def test_compile_fills_the_installation_for_all_its_users(
    one_target, tmp_path, monkeypatch, capsys
):
    monkeypatch.delenv("STREAMGC_CACHE", raising=False)
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    before = os.umask(0o022)
    try:
        assert run(["compile"]) == 0
    finally:
        os.umask(before)
    folder = tmp_path / "share" / "streamgc" / "kernels"
    assert capsys.readouterr().out == f"All {len(KERNELS)} kernels are in {folder}.\n"
    assert all(path.stat().st_mode & stat.S_IROTH for path in (tmp_path / "share").rglob("*"))
    monkeypatch.setattr(cache, "user_folder", lambda: None)
    assert loader.missing(KERNELS, cache.usual_folders()) == []


def test_compile_finds_every_kernel_without_any_extra(filled, tmp_path):
    extras = "aiohttp distributed fsspec h5py networkx pandas polars pyarrow s3fs scipy"
    env = patched(
        tmp_path, f"import sys; sys.modules.update(dict.fromkeys({extras.split()}))\n" + ONE_TARGET
    )
    for module in pkgutil.walk_packages([str(ROOT / "streamgc")], "streamgc."):
        importlib.import_module(module.name)
    count = sum(name.startswith("streamgc.") for name in declare.KERNELS)
    assert finished("compile", env=env).stdout.startswith(f"All {count} kernels")


def test_compile_names_a_folder_that_it_cannot_write(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("STREAMGC_CACHE", str(write(tmp_path / "file", "") / "cache"))
    assert run(["compile"]) == 2
    assert "cannot write kernels there" in capsys.readouterr().err


def test_a_read_only_cache_serves_a_copy_with_other_dates_and_settings(edges, filled, tmp_path):
    """As in an image: built in one place, and run on another host, by a user without a home."""
    shutil.copytree(ROOT / "streamgc", tmp_path / "streamgc", copy_function=shutil.copyfile)
    other_host = (
        "import llvmlite.binding as llvm, numba.core.compiler\n"
        "triple = llvm.get_process_triple()\n"
        "llvm.get_process_triple = lambda: triple + '24.1.0'\n"
        "numba.core.compiler.compile_extra = None\n"
    )
    env = patched(tmp_path, READ_ONLY.format(folder=str(filled.parent)) + other_host + ONE_TARGET)
    env |= {"NUMBA_NUM_THREADS": 1, "NUMBA_CACHE_DIR": tmp_path, "NUMBA_DISABLE_JIT": 1}
    done = finished(*GENERATE, env=env)
    assert (done.stdout, "Compiling" in done.stderr) == (edges, False)
    assert finished("compile", env=env).stdout.endswith(f"{filled}.\n")


@pytest.mark.slow
def test_kernels_that_were_compiled_ahead_serve_another_processor(edges, tmp_path, monkeypatch):
    needed = kernels_of(streamgc.generate, Job)
    monkeypatch.setattr("streamgc._cli.compile.all_kernels", lambda: needed)
    monkeypatch.setenv("STREAMGC_CACHE", str(tmp_path))
    assert run(["compile"]) == 0
    other = "from streamgc._kernels import versions; versions._this_processor = lambda: ['host-2']"
    done = finished(*GENERATE, env=patched(tmp_path, other))
    assert (done.stdout, "Compiling" in done.stderr) == (edges, False)


def test_a_job_does_not_import_numba_even_if_it_compiles(filled):
    file_of(_frame, filled).unlink()
    program = (
        "import sys, streamgc; streamgc.communities([(0, 1), (1, 2)]); "
        "print('numba' in sys.modules)"
    )
    assert finished(start=[sys.executable, "-c", program]).stdout == "False\n"
    assert file_of(_frame, filled)


@pytest.mark.parametrize(("room", "count"), [(0, 1), (2**40, 2)])
def test_a_compiler_quits_when_it_has_no_room_for_the_next_kernel(tmp_path, room, count):
    kernels, peaks = [_frame, _unframe], []
    loader.compile_in_child(kernels, versions.targets()[0], tmp_path, room, peaks.append)
    assert (len(peaks), loader.missing(kernels, [tmp_path])) == (count, kernels[count:])


def test_a_compiler_that_cannot_write_says_so(filled, tmp_path):
    file_of(_frame, filled).unlink()
    full_disk = (
        "from streamgc._kernels import cache\n"
        "def write(*_): raise OSError(28, 'No space left on device')\n"
        "cache.write = write\n"
    )
    done = finished(*GENERATE, env=patched(tmp_path, full_disk), code=2)
    assert "could not be compiled (OSError: [Errno 28] No space left" in done.stderr


def test_damaged_kernels_are_compiled_again(edges, filled):
    cut, swapped = file_of(_frame, filled), file_of(_unframe, filled)
    swapped.write_bytes(cut.read_bytes())
    cut.write_bytes(b"")
    flipped = next(filled.glob("*._rmat-*"))
    data = flipped.read_bytes()
    flipped.write_bytes(data[:1000] + bytes([data[1000] ^ 1]) + data[1001:])
    assert len(loader.missing(KERNELS, [filled])) == 3
    done = finished(*GENERATE)
    assert (done.stdout, "Compiling" in done.stderr) == (edges, True)
    assert loader.missing(KERNELS, [filled]) == []


@pytest.mark.skipif(sys.platform == "win32", reason="its cache does not follow XDG_CACHE_HOME")
def test_what_a_read_only_cache_lacks_goes_to_the_user_s(edges, filled, tmp_path):
    file_of(_frame, filled).unlink()
    env = patched(tmp_path, READ_ONLY.format(folder=str(filled.parent))) | {"HOME": tmp_path}
    runs = [finished(*GENERATE, env=env) for _ in range(2)]
    assert [(done.stdout, "Compiling" in done.stderr) for done in runs] == [
        (edges, True),
        (edges, False),
    ]


def test_compilers_find_the_libraries_that_the_job_found(edges, filled, tmp_path):
    """Ours come by PYTHONPATH, and an old backport of pathlib lies beside streamgc."""
    file_of(_frame, filled).unlink()
    shutil.copytree(ROOT / "streamgc", tmp_path / "packages" / "streamgc")
    write(tmp_path / "packages" / "pathlib.py", "from collections import Sequence")
    write(tmp_path / ".numba_config.yaml", "disable_jit: 1")
    program = "import sys; sys.path.append('packages'); import streamgc.__main__ as m; m.main()"
    python = getattr(sys, "_base_executable", sys.executable)
    env = {"PYTHONPATH": os.pathsep.join(site.getsitepackages())}
    done = finished(*GENERATE, env=env, start=[python, "-S", "-c", program])
    assert (done.stdout, "Compiling" in done.stderr) == (edges, True)


@pytest.mark.parametrize(
    "use", ["from other import answer\n{}answer()", "from streamgc import other\n{}other.answer()"]
)
def test_a_version_follows_the_text_of_a_helper_in_another_file(tmp_path, monkeypatch, use):
    def version(value):
        path = write(tmp_path / "other.py", f"def answer() -> int: return {value}\n")
        os.utime(path, (1, 1))
        other = type(sys)("streamgc.other")
        exec(compile(path.read_text(), path, "exec"), vars(other))
        monkeypatch.setitem(sys.modules, "other", other)
        monkeypatch.setitem(sys.modules, "streamgc.other", other)
        path = write(tmp_path / "ask.py", use.format("def ask() -> int: return "))
        exec(compile(path.read_text(), path, "exec"), names := {"__name__": "ask"})
        versions._content.cache_clear()
        return versions.version_of(type(_frame)(names["ask"]), "generic")

    assert version(1) == version(1) != version(2)


@pytest.mark.parametrize(
    ("features", "expected"),
    [
        (["X86_V2", "X86_V3", "X86_V4"], ["x86-64-v3", "x86-64-v2", "generic"]),
        (["POPCNT", "SSE42", "AVX", "F16C", "FMA3", "AVX2"], ["x86-64-v3", "x86-64-v2", "generic"]),
        (["POPCNT", "SSE42", "AVX", "AVX2"], ["x86-64-v2", "generic"]),
        (["NEON", "ASIMD"], ["generic"]),
    ],
)
def test_code_is_for_a_class_of_processors(monkeypatch, features, expected):
    monkeypatch.delenv("NUMBA_CPU_NAME", raising=False)
    config = {"SIMD Extensions": {"baseline": features[:1], "found": features[1:]}}
    monkeypatch.setattr("numpy.show_config", lambda mode: config)
    monkeypatch.setattr(versions, "_this_processor", lambda: ["host-1"])
    assert versions.targets.__wrapped__() == ["host-1", *expected]


def test_code_for_any_processor_serves_a_better_one_and_not_the_reverse(tmp_path, monkeypatch):
    cache.write(_frame, "generic", tmp_path, b"plain")
    cache.write(_unframe, "x86-64-v3", tmp_path, b"wide")
    for targets, expected in (["x86-64-v3", "generic"], b"wide"), (["generic"], None):
        monkeypatch.setattr(cache, "targets", targets.copy)
        assert [cache.read(kernel, [tmp_path]) for kernel in (_frame, _unframe)] == [
            b"plain",
            expected,
        ]


def test_another_version_stays_for_a_month(tmp_path):
    for target in "recent", "old":
        cache.write(_frame, target, tmp_path, target.encode())
    [old] = [path for path in tmp_path.iterdir() if path.read_bytes().endswith(b"old")]
    os.utime(old, (time.time() - 40 * 86400,) * 2)
    cache.write(_frame, "new", tmp_path, b"new")
    assert {path.read_bytes()[4:] for path in tmp_path.iterdir()} == {b"recent", b"new"}


def test_paths_are_short_enough_for_windows(filled):
    folder = PureWindowsPath("C:/Users", "u" * 64, "AppData/Local/streamgc/streamgc/Cache")
    longest = max(
        (Path(filled.name, path.name) for path in filled.iterdir()), key=lambda p: len(str(p))
    )
    # A file is written under a name that is a little longer.
    assert len(str(folder / longest)) + 20 < 260
