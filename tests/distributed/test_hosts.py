"""A cluster whose scheduler, workers and driver each have a network namespace of their own.

Each host also has its own working folder, temporary folder and kernel cache. It has a cable to the
scheduler, and no route to any other host.
"""

import contextlib
import os
import secrets
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from streamgc._cli.main import run
from streamgc._dask.driver import Workers
from streamgc._job import spread
from streamgc._job.budget import Budget
from streamgc._kernels import cache
from streamgc._kernels.children import child_command
from tests.conftest import write
from tests.distributed.clusters import HANG_SECONDS, until
from tests.reference import clumpy_edges, files_of

_PORT = 8786
_COMMANDS = [
    "communities edges.tsv --store {0}/store -o {1}/communities.jsonl",
    "components {0}/store -o {1}/components.jsonl",
]


class Host:
    """A namespace and a folder. The stack removes the namespace, after ending its processes."""

    def __init__(self, stack, folder):
        self._stack, self.folder = stack, folder
        self.name = f"streamgc-{secrets.token_hex(4)}-{folder.name}"
        subprocess.run(["ip", "netns", "add", self.name], check=True, capture_output=True)
        stack.callback(subprocess.run, ["ip", "netns", "delete", self.name], check=True)
        self.ip("link set lo up")
        self.kernels = folder / "cache" / "kernels"
        shutil.copytree(cache.folder_for_missing(), self.kernels, copy_function=os.symlink)

    def ip(self, words):
        subprocess.run(["ip", "-n", self.name, *words.split()], check=True, capture_output=True)

    def plug_into(self, hub, number):
        """The addresses are from a block that is reserved for examples."""
        hub_address, self.address = (f"192.0.2.{4 * number + end}" for end in (1, 2))
        self.scheduler = f"tcp://{hub_address}:{_PORT}"
        self.ip(f"link add cable type veth peer name cable{number} netns {hub.name}")
        for host, cable, address in (
            (self, "cable", self.address),
            (hub, f"cable{number}", hub_address),
        ):
            host.ip(f"address add {address}/30 dev {cable}")
            host.ip(f"link set {cable} up")

    def start(self, *command):
        private = dict.fromkeys(["HOME", "TMPDIR", "XDG_CACHE_HOME"], str(self.folder))
        with open(self.folder / "log", "ab") as log:
            process = subprocess.Popen(
                ["ip", "netns", "exec", self.name, *command],
                cwd=self.folder,
                env=os.environ | private | {cache.VARIABLE: str(self.kernels.parent)},
                stdout=log,
                stderr=log,
            )
        self._stack.enter_context(process)
        self._stack.callback(process.kill)
        return process

    def dask(self, words):
        flags = "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
        return self.start(sys.executable, "-m", "dask", *words.split(), *flags)

    @property
    def log(self):
        return (self.folder / "log").read_text()


@pytest.fixture
def hosts(tmp_path):
    """The scheduler's, the driver's, and those of four workers."""
    with contextlib.ExitStack() as stack:
        try:
            hub, *others = (Host(stack, tmp_path / f"host{number}") for number in range(6))
            for number, host in enumerate(others):
                host.plug_into(hub, number)
        except (FileNotFoundError, subprocess.CalledProcessError):
            pytest.skip("network namespaces need Linux, iproute2 and root")
        yield hub, *others


def drive(scheduler, victim, unplugged):
    """The driver's program. One worker is killed, and later another loses its cable."""
    spread.FEWEST_ITEMS, spread._FEWEST_FOR_ROUND = 1000, 4000
    submit, sent = Workers._submit, []

    def submit_and_harm(self, *work):
        sent.append(task := submit(self, *work))
        if len(sent) == 20:
            os.kill(int(victim), signal.SIGKILL)
        if len(sent) == 40:
            subprocess.run(["ip", "-n", unplugged, "link", "set", "cable", "down"], check=True)
        return task

    Workers._submit = submit_and_harm
    flags = "--scheduler", scheduler, "--scratch", "../shared/scratch"
    for command in _COMMANDS:
        assert run([*command.format("../shared", "out").split(), *flags]) == 0
        # From here on the driver's tables do not fit.
        Budget.ceiling = 8000
    assert len(sent) > 40


@pytest.mark.slow
def test_hosts_that_share_only_scratch_and_the_store(hosts, tmp_path, monkeypatch):
    hub, driver, *workers = hosts
    # This worker must compile a kernel for itself.
    lacking = list(workers[0].kernels.glob("*unions._number_from-*"))
    for path in lacking:
        path.unlink()
    hub.dask(f"scheduler --host 0.0.0.0 --port {_PORT}")
    processes = [
        host.dask(f"worker {host.scheduler} --host {host.address} --no-nanny --nthreads 1")
        for host in workers
    ]
    monkeypatch.chdir(driver.folder)
    write(Path("edges.tsv"), clumpy_edges(1, nodes=6000, weighted=True))
    for folder in "out", "expected", "alone", "../shared":
        os.mkdir(folder)
    for command in _COMMANDS:
        assert run(command.format("alone", "expected").split()) == 0
    until(lambda: all("Registered to" in host.log for host in workers))

    program = child_command(drive, driver.scheduler, processes[-1].pid, workers[-2].name)
    assert driver.start(*program).wait(3 * HANG_SECONDS) == 0, driver.log

    assert files_of(Path("out")) == files_of(Path("expected"))
    assert files_of(tmp_path / "shared/store") == files_of(Path("alone/store"))
    assert "busy with other tasks" not in driver.log
    assert processes[-1].poll() == -signal.SIGKILL
    assert any(path.exists() for path in lacking)
    assert not os.listdir(tmp_path / "shared/scratch")
