import contextvars
import gc
import multiprocessing
import os
import shutil
import signal
import sys
import warnings

import networkx as nx
import pandas as pd
import pytest

from streamgc._cli.main import run
from streamgc._job import journal
from streamgc._methods.communities import coarsest
from streamgc._store import publish
from streamgc._system.code_digest import content_digest
from tests.conftest import tiny_buffers, write
from tests.partition.conftest import lower_limits
from tests.reference import clumpy_edges

KILL = "kill"


@pytest.fixture(scope="session")
def inputs(tmp_path_factory):
    folder, edges = tmp_path_factory.mktemp("inputs"), clumpy_edges(1, nodes=400, weighted=True)
    write(folder / "plain.tsv", [edge[:2] for edge in edges])
    write(folder / "named.tsv", [(f"n{a}", f"n{b}", weight) for a, b, weight in edges])
    named = pd.read_csv(folder / "named.tsv", sep="\t", names=["source", "target", "weight"])
    named.to_excel(folder / "named.xlsx", index=False)
    nx.write_gml(nx.from_pandas_edgelist(named, edge_attr=True), folder / "named.gml")
    write(folder / "earlier", [range(first, first + 40) for first in range(100, 500, 40)])
    return folder


@pytest.fixture
def workplace(inputs, tmp_path, monkeypatch):
    """Small graphs whose jobs have many shards, and save after each. Outputs go in out/."""
    monkeypatch.chdir(shutil.copytree(inputs, tmp_path, dirs_exist_ok=True))
    monkeypatch.setattr(publish, "_sync", lambda _: None)
    for name in ("SECONDS_BETWEEN_WRITES", "WORK_PER_STOP"):
        monkeypatch.setattr(journal, name, 0)
    # The nodes of the finer levels move in waves.
    monkeypatch.setattr(coarsest, "_MOST_BYTES", 15_000)
    lower_limits(monkeypatch, 200, 1000)
    os.mkdir("out")
    # Or only the first runs would count the files that this reads.
    content_digest()
    with tiny_buffers(20_000, shard=1500):
        yield tmp_path


def streamgc(command):
    return run([*command.split(), "--scratch", "scratch"])


def forked(command, moment=0, fault=None, prepare=None):
    """Run a command in a copy of this process. Returns its exit code, and its moments.

    A moment is each opening, renaming or removal of a file. At the chosen one, the copy is
    killed. With a `fault`, only writes count, and it is raised; or it is KILL.
    """
    if "fork" not in multiprocessing.get_all_start_methods():
        pytest.skip("needs fork")
    context = multiprocessing.get_context("fork")
    moments = context.RawValue("q")

    def count(event, arguments):
        # Imports would make the count depend on which tests came before.
        if event == "open" and str(arguments[0]).endswith((".py", ".pyc")):
            return
        is_write = event == "open" and arguments[1] not in ("r", "rb", None)
        if is_write or (not fault and event in ("open", "os.rename", "os.remove", "os.mkdir")):
            moments.value += 1
            if moments.value == moment:
                if fault not in (None, KILL):
                    raise fault
                os.kill(os.getpid(), signal.SIGKILL)

    def main():
        # A collection would touch, and so copy, most pages of the parent.
        gc.freeze()
        sys.addaudithook(count)
        if prepare:
            prepare()
        # A fork within a command would count that command's files as its own.
        os._exit(contextvars.Context().run(streamgc, command))

    with warnings.catch_warnings(category=DeprecationWarning, action="ignore"):
        (child := context.Process(target=main)).start()
    child.join(120)
    child.kill()
    return child.exitcode, moments.value
