"""An error of the system is not told as damage, and never leaves out a part of an input."""

import contextlib
import errno
import glob
import gzip
import lzma
import math
import os
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import zarr

import streamgc
from scripts import samples
from streamgc import StreamgcError
from streamgc._cli.main import run
from streamgc._job import journal
from streamgc._read.bytes import listing, source, unpack
from streamgc._system.errors import TransientError
from tests.conftest import tiny_buffers, write
from tests.formats.conftest import PAIRS, edges_of, expected, table
from tests.formats.test_tables import zipped

WRITER = """
import sys, h5py
with h5py.File(sys.argv[1], "a", libver="latest") as file:
    file["edges"] = {pairs}
    if sys.argv[2] == "swmr":
        file.swmr_mode = True
    file.flush()
    print(flush=True)
    sys.stdin.read()
"""
# More than a reader takes with its first look.
LONG = "".join(f"{n} {n * n % 99991}\n" for n in range(30_000)).encode()


def failure(number, path=None):
    return OSError(number, os.strerror(number), path)


@pytest.mark.parametrize("mode", ["locked", "swmr"])
def test_an_hdf5_file_that_another_process_writes(read, tmp_path, capsys, mode):
    path = tmp_path / "graph.h5"
    command = [sys.executable, "-c", WRITER.format(pairs=PAIRS), path, mode]
    with subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE) as writer:
        assert writer.stdout.readline()
        with pytest.raises(TransientError):
            streamgc.info(path)
        assert run(["info", str(path)]) == 2
    [line] = capsys.readouterr().err.splitlines()
    assert line.startswith(f"{path}: ")
    # On Windows the lock stops even the first look at the file.
    assert "another program has it open for writing" in line or "has locked it" in line
    assert read(path).edges == expected()


def test_an_hdf5_file_on_a_file_system_without_locks(tmp_path, monkeypatch):
    samples.GRAPHS["HDF5"][1](path := tmp_path / "a.h5", 40)

    def refuse(*_, **__):
        raise OSError(errno.ENOLCK, "Unable to synchronously open file (unable to lock file)")

    monkeypatch.setattr(h5py, "File", refuse)
    with pytest.raises(TransientError, match=r"cannot lock it .* HDF5_USE_FILE_LOCKING=FALSE"):
        streamgc.info(path)


@contextlib.contextmanager
def reads_failing(path, moment):
    """From this call within the readers on, the system itself refuses to read the open file.

    Its descriptors become ones for writing, which reaches libraries in C too.
    """
    names = "source", "unpack", "archives", "xlsx", "npz", "parquet", "hierarchy"
    readers = {
        str(file) for file in Path(source.__file__).parents[1].rglob("*.py") if file.stem in names
    }
    calls, status = [0], path.stat()

    def spoil(frame, event, _):
        if event != "call" or frame.f_code.co_filename not in readers:
            return
        for descriptor in map(int, os.listdir("/proc/self/fd")):
            with contextlib.suppress(OSError):
                if os.path.samestat(os.fstat(descriptor), status):
                    calls[0] += 1
                    if calls[0] > moment:
                        os.dup2(useless := os.open(path, os.O_WRONLY), descriptor)
                        os.close(useless)

    sys.setprofile(spoil)
    try:
        yield calls
    finally:
        sys.setprofile(None)


SAVERS = {
    "gzip": lambda path, _: write(path, gzip.compress(LONG, 0)),
    "xz": lambda path, _: write(path, lzma.compress(LONG, preset=0)),
    "zip": lambda path, _: write(path, zipped({"edges": LONG})),
    **{
        kind: samples.GRAPHS[kind][1]
        for kind in ("Edge list", "tar of parts", "xlsx", "npy", "npz", "Parquet", "HDF5", "GML")
    },
}


@pytest.mark.skipif(sys.platform != "linux", reason="needs /proc to find the open files")
@pytest.mark.parametrize("kind", SAVERS)
def test_a_read_that_fails_at_any_moment(tmp_path, kind):
    path = tmp_path / (samples.GRAPHS[kind][0] if kind in samples.GRAPHS else "a")
    SAVERS[kind](path, 40)
    with reads_failing(path, math.inf) as calls:
        whole = streamgc.info(path, threads=1)["edges"]
    messages, moment = [], 0
    while moment < calls[0]:
        try:
            with reads_failing(path, moment):
                assert streamgc.info(path, threads=1)["edges"] == whole
        except TransientError as error:
            messages.append(str(error))
        moment += 1 + moment // 4
    assert messages
    for message in messages:
        assert message.startswith(str(path))
        assert message.endswith("Bad file descriptor. Check its disk or network, and run again.")


def test_an_offset_that_no_file_has_is_still_damage(tmp_path):
    data = bytearray(zipped({"edges": table("{a} {b}")}))
    # Where the directory claims to start, from which zipfile infers where the archive does.
    data[-6:-2] = (2**30).to_bytes(4, "little")
    with pytest.raises(StreamgcError, match="copy the file again") as caught:
        streamgc.info(write(tmp_path / "a.zip", bytes(data)))
    assert not isinstance(caught.value, TransientError)


def test_a_chunk_of_zarr_that_cannot_be_read(tmp_path, monkeypatch):
    zarr.open_group(path := tmp_path / "a.zarr", mode="w")["edges"] = np.array(PAIRS)
    chunk, real = path / "edges/c/0/0", Path.read_bytes

    def read_bytes(own):
        if own == chunk:
            raise failure(errno.EIO)
        return real(own)

    monkeypatch.setattr(Path, "read_bytes", read_bytes)
    with pytest.raises(TransientError, match=rf"a\.zarr: {os.strerror(errno.EIO)}"):
        streamgc.info(path)


@pytest.mark.parametrize("number", [errno.ESTALE, errno.EACCES])
def test_saved_work_outlasts_a_failed_read(tmp_path, monkeypatch, caplog, number):
    for name in ("SECONDS_BETWEEN_WRITES", "WORK_PER_STOP"):
        monkeypatch.setattr(journal, name, 0)
    path, real = write(tmp_path / "edges", LONG), unpack.Peeked.readinto

    def readinto(self, into):
        if self.position > len(LONG) // 2:
            raise failure(number)
        return real(self, into)

    def ingest():
        return streamgc.ingest(path, tmp_path / "store", scratch=tmp_path / "scratch")

    caplog.set_level("INFO", "streamgc")
    with tiny_buffers(200_000, shard=5000):
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(unpack.Peeked, "readinto", readinto)
            with pytest.raises(TransientError, match=r"edges: .* the same command resumes it"):
                ingest()
        graph = ingest()
    assert "Resuming" in caplog.text
    assert edges_of(graph) == edges_of(streamgc.ingest(path, tmp_path / "fresh"))


@pytest.fixture
def parts(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for day, line in enumerate(table("{a} {b}").splitlines()):
        Path(f"g/day={day}").mkdir(parents=True)
        write(Path(f"g/day={day}/part"), line)


@pytest.mark.usefixtures("parts")
@pytest.mark.parametrize("given", ["g", "g/*/p*", "g/**"])
@pytest.mark.parametrize(
    ("calls", "victim"),
    [
        (["stat", "lstat"], "g/day=3/part"),
        (["stat", "lstat", "listdir", "scandir"], "g/day=3"),
        (["listdir", "scandir"], "g/day=3"),
    ],
    ids=["a file", "a folder", "its list"],
)
def test_a_part_that_cannot_be_seen_is_not_left_out(read, monkeypatch, given, calls, victim):
    def failing(real):
        def call(path=".", **options):
            if not isinstance(path, int) and Path(path) == Path(victim):
                raise failure(errno.ESTALE, path)
            return real(path, **options)

        return call

    assert read(Path(given)).edges == expected()
    for name in calls:
        monkeypatch.setattr(os, name, failing(getattr(os, name)))
    with pytest.raises(TransientError) as caught:
        streamgc.info(given)
    assert str(caught.value).startswith(f"{Path(victim)}: {os.strerror(errno.ESTALE)}. ")


@pytest.mark.skipif(sys.platform == "win32", reason="links need a privilege there")
@pytest.mark.usefixtures("parts")
@pytest.mark.parametrize("given", ["g", "g/*/part"])
def test_a_part_that_links_to_nothing(read, given):
    Path("g/day=3/.#part").symlink_to("an editor's lock")
    assert read(Path(given)).edges == expected()
    Path("g/day=3/part").unlink()
    Path("g/day=3/part").symlink_to("not fetched yet")
    assert read(Path(given)).said == "g/day=3/part: No such file or directory. Check the path."


@pytest.mark.usefixtures("parts")
@pytest.mark.parametrize(
    "pattern",
    [
        "*",
        "g/*",
        "./g/*/part",
        "g/*/",
        "**/part",
        "g/**/p?rt",
        "g/**",
        "g/*=[1-3]/*",
        "g/.*/*",
        "g/*/.*",
        "no/*",
        "g/*/no",
    ],
)
def test_patterns_mean_what_they_do_to_glob(tmp_path, pattern):
    Path("g/.cache").mkdir()
    for name in ("part", "g/.cache/part", "g/day=1/.part"):
        write(Path(name), "1 2")
    for own in (pattern, os.path.join(tmp_path, pattern)):
        assert sorted(listing.matches(own)) == sorted(glob.glob(own, recursive=True))
