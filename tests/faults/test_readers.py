"""What replaces a file or a store has the readers that it had: no more, and no fewer."""

import errno
import os
import stat
import struct
import sys
from pathlib import Path

import pytest

import streamgc
from streamgc._store import column, publish
from tests.conftest import write

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux's access lists")
ACCESS, DEFAULT = "system.posix_acl_access", "system.posix_acl_default"
PATH = [(node, node + 1, 0.5) for node in range(2000)]


@pytest.fixture(autouse=True)
def _folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(publish, "_sync", lambda _: None)
    monkeypatch.setattr(column, "CHUNK_BYTES", 4096)
    umask = os.umask(0o022)
    yield
    os.umask(umask)


def let_read(path, user, name=ACCESS):
    """As setfacl would: the owner may do all, this user and the group read, and others nothing."""
    nobody = 2**32 - 1
    entries = [(1, 7, nobody), (2, 5, user), (4, 5, nobody), (16, 5, nobody), (32, 0, nobody)]
    try:
        os.setxattr(path, name, b"\2\0\0\0" + b"".join(struct.pack("<HHI", *e) for e in entries))
    except OSError as error:
        pytest.skip(f"needs access lists ({error.strerror})")


def rights(path):
    status, names = os.stat(path), {ACCESS, DEFAULT}.intersection(os.listxattr(path))
    lists = frozenset((name, os.getxattr(path, name)) for name in names)
    return status.st_mode, status.st_uid, status.st_gid, lists


def store_paths():
    return [Path("store"), *Path("store").rglob("*")]


@pytest.mark.parametrize("has_list", [False, True])
def test_a_file_takes_nothing_from_its_folder(has_list):
    write(Path("out.tsv"), "").chmod(0o640)
    if has_list:
        let_read("out.tsv", 4321)
    let_read(".", 12345, DEFAULT)
    before = rights("out.tsv")
    streamgc.export([("a", "b")], "out.tsv")
    assert rights("out.tsv") == before


@pytest.mark.parametrize("change", ["umask", "default list", "lists", "group"])
def test_a_larger_store_has_the_rights_of_the_old_one_in_every_file(change):
    streamgc.ingest([("a", "b")], "store")
    if change == "umask":
        os.umask(0o077)
    elif change == "default list":
        let_read(".", 12345, DEFAULT)
    elif change == "group" and os.getuid():
        pytest.skip("needs root, to give a file away")
    for path in store_paths():
        if change == "group":
            os.chown(path, 1234, 5678)
        for name in [ACCESS, DEFAULT][: 1 + path.is_dir()] * (change == "lists"):
            let_read(path, 4321, name)
    before, count = set(map(rights, store_paths())), len(store_paths())
    streamgc.ingest(PATH, "store", force=True)
    assert set(map(rights, store_paths())) == before
    assert len(store_paths()) > count + 10


def test_a_private_part_of_a_store_stays_private():
    streamgc.ingest([("a", "b")], "store")
    os.chmod("store/ids/text/c/0", 0o600)
    streamgc.ingest(PATH, "store", force=True)
    private = {path for path in store_paths() if not path.stat().st_mode & stat.S_IROTH}
    assert private > {*Path("store/ids/text/c").iterdir(), *Path("store/data/c").iterdir()}
    assert Path("store/ids/text/c/1") in private
    assert private.isdisjoint(Path("store/indices").rglob("*"))


@pytest.mark.skipif(getattr(os, "getuid", int)(), reason="needs root, to give a file away")
@pytest.mark.parametrize("failing", ["chown", "setxattr"])
def test_a_list_that_cannot_be_kept_whole_opens_nothing(monkeypatch, failing):
    def refuse(*_):
        raise OSError(errno.EPERM, os.strerror(errno.EPERM))

    os.chown(write(Path("out.tsv"), ""), 0, 5678)
    let_read("out.tsv", 4321)
    monkeypatch.setattr(os, failing, refuse)
    streamgc.export([("a", "b")], "out.tsv")
    assert stat.S_IMODE(os.stat("out.tsv").st_mode) == 0o700
