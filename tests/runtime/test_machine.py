"""What a container or a batch system grants, and what it lacks."""

import os
import sys
import tempfile
from types import SimpleNamespace

import psutil
import pytest

import streamgc
from streamgc._cli.main import run
from streamgc._job import scratch
from streamgc._job.job import Job
from streamgc._system import resource_limits, sizes
from streamgc._system.sizes import GIB, MIB
from tests.conftest import write
from tests.processes import finished, patched

NO_LIMIT = 9223372036854771712
VERSION_1 = "4:memory:/docker/abc\n2:cpu,cpuacct:/docker/abc\n1:name=systemd:/other\n"


@pytest.fixture
def machine(tmp_path, monkeypatch):
    """A host with 64 cores and 64 GiB free. Returns a function that sets its control groups."""
    monkeypatch.setattr(psutil, "virtual_memory", lambda: SimpleNamespace(available=64 * GIB))
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    monkeypatch.setattr(resource_limits, "_MEMBERSHIPS", tmp_path / "memberships")
    monkeypatch.setattr(resource_limits, "_GROUPS", tmp_path)
    for name in [key for key in os.environ if key.startswith("SLURM") or "JOB" in key]:
        monkeypatch.delenv(name)

    def groups(memberships, files):
        write(tmp_path / "memberships", memberships)
        for name, text in files.items():
            (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
            write(tmp_path / name, f"{text}\n")

    return groups


@pytest.mark.parametrize(
    ("memberships", "files", "cores"),
    [
        ("0::/\n", {"cpu.max": "max 100000"}, 64),
        ("0::/a/b\n", {"a/cpu.max": "150000 100000", "a/b/cpu.max": "max 100000"}, 2),
        (VERSION_1, {"cpu/cpu.cfs_quota_us": -1, "cpu/cpu.cfs_period_us": 100000}, 64),
        # In a container, its own group is mounted as the root.
        (VERSION_1, {"cpu/cpu.cfs_quota_us": 200000, "cpu/cpu.cfs_period_us": 100000}, 2),
        (VERSION_1, {"cpu/docker/cpu.cfs_quota_us": 500, "cpu/docker/cpu.cfs_period_us": 1000}, 1),
        (VERSION_1, {"cpu/other/cpu.cfs_quota_us": 500, "cpu/other/cpu.cfs_period_us": 1000}, 64),
    ],
)
def test_cores_follow_a_quota(machine, memberships, files, cores):
    machine(memberships, files)
    assert sizes.usable_cores() == cores


@pytest.mark.parametrize(
    ("memberships", "files", "free"),
    [
        ("0::/\n", {"memory.max": "max", "memory.high": "max", "memory.current": GIB}, 64 * GIB),
        ("0::/a\n", {"a/memory.max": 8 * GIB, "a/memory.high": GIB}, GIB),
        (
            "0::/a/b\n",
            {
                "a/memory.max": 8 * GIB,
                "a/memory.current": 8 * GIB,
                "a/memory.stat": f"file {3 * GIB}\nactive_file {GIB}\ninactive_file {GIB}",
            },
            2 * GIB,
        ),
        (VERSION_1, {"memory/memory.limit_in_bytes": NO_LIMIT}, 64 * GIB),
        (
            VERSION_1,
            {
                "memory/memory.limit_in_bytes": NO_LIMIT,
                "memory/memory.usage_in_bytes": 3 * GIB,
                "memory/memory.stat": f"hierarchical_memory_limit {4 * GIB}\n"
                f"total_inactive_file {GIB}",
            },
            2 * GIB,
        ),
    ],
)
def test_memory_is_what_a_limit_still_leaves(machine, memberships, files, free):
    machine(memberships, files)
    assert (sizes.available_memory(), sizes.default_cap()) == (free, free // 4)


@pytest.mark.parametrize(
    ("variables", "cores", "memory"),
    [
        ("SLURM_JOB_ID=1 SLURM_CPUS_ON_NODE=8 SLURM_CPUS_PER_TASK=4 SLURM_MEM_PER_CPU=1024", 4, 8),
        ("SLURM_JOB_ID=1 SLURM_CPUS_ON_NODE=3 SLURM_MEM_PER_NODE=2048", 3, 2),
        ("SLURM_JOB_ID=1 SLURM_MEM_PER_NODE=0 SLURM_CPUS_PER_TASK=many", 64, 64),
        ("PBS_JOBID=1.host NCPUS=5", 5, 64),
        ("JOB_ID=1 NSLOTS=6", 6, 64),
        ("LSB_JOBID=1 LSB_DJOB_NUMPROC=7", 7, 64),
        ("NCPUS=5", 64, 64),
    ],
)
def test_a_batch_system_s_variables_count(machine, monkeypatch, variables, cores, memory):
    monkeypatch.setattr(
        psutil.Process, "memory_info", lambda _: SimpleNamespace(rss=0, vms=0, data=0)
    )
    for pair in variables.split():
        monkeypatch.setenv(*pair.split("="))
    assert (sizes.usable_cores(), sizes.available_memory()) == (cores, memory * GIB)


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce it")
def test_a_limit_on_addresses_counts():
    program = (
        "import resource; resource.setrlimit(resource.RLIMIT_AS, (2**32, 2**32))\n"
        "from streamgc._system.sizes import available_memory; print(available_memory())"
    )
    assert 0 < int(finished("-c", program, start=[sys.executable]).stdout) < 2**32


@pytest.mark.skipif(sys.platform != "linux", reason="other systems do not enforce it")
@pytest.mark.parametrize("memory", [[], ["--memory", "600MiB"]])
def test_many_threads_keep_to_a_limit_on_addresses(tmp_path, memory):
    streamgc.generate("planted", edges := tmp_path / "edges.tsv", nodes=40_000)
    limited = ["sh", "-c", 'ulimit -v 1000000 && exec "$@"', "sh", sys.executable, "-m", "streamgc"]
    done = finished("communities", edges, "--threads", "16", *memory, start=limited)
    assert done.returncode == 0, done.stderr


def test_no_cap_is_above_the_grant(machine, caplog):
    def budget(**options):
        with Job(threads=1, **options) as job:
            job.start(None)
            return job.budget.free

    machine("0::/\n", {"memory.max": GIB})
    assert 900 * MIB < budget(memory="1GiB") < GIB
    assert not caplog.text
    assert 700 * MIB < budget(memory="8GiB") < 768 * MIB
    assert "so this job takes 768 MiB" in caplog.text
    machine("0::/\n", {"memory.max": GIB, "memory.current": 900 * MIB})
    assert 100 * MIB < budget() < 124 * MIB


@pytest.mark.parametrize("memory", [None, "1GiB"])
def test_a_grant_that_is_too_small_is_named(machine, memory):
    machine("0::/\n", {"memory.max": GIB // 2, "memory.current": GIB // 2 - 20 * MIB})
    with pytest.raises(streamgc.StreamgcError, match="batch system grants too little"):
        streamgc.components([(1, 2)], memory=memory)


@pytest.mark.skipif(sys.platform == "win32", reason="has no tmpfs, and no mount at /")
@pytest.mark.parametrize("is_on_disk", [False, True])
def test_scratch_in_ram_is_the_last_resort_and_told(tmp_path, monkeypatch, caplog, is_on_disk):
    mounts = [("/", "tmpfs"), *[(str(tmp_path), "ext4")] * is_on_disk]
    mounts = [SimpleNamespace(mountpoint=path, fstype=kind) for path, kind in mounts]
    monkeypatch.setattr(psutil, "disk_partitions", lambda all: mounts)
    monkeypatch.setattr(scratch, "user_folder", lambda: tmp_path / "streamgc")
    scratch._warn_of_ram.cache_clear()
    assert str(scratch.default_scratch()) == (
        str(tmp_path) if is_on_disk else tempfile.gettempdir()
    )
    assert ("lies in RAM" in caplog.text) != is_on_disk


def test_without_any_temporary_folder_it_asks_for_one(tmp_path, monkeypatch, capsys):
    monkeypatch.setattr(os, "access", lambda *_: False)
    assert run(["top", str(write(tmp_path / "edges", "1 2\n"))]) == 2
    assert capsys.readouterr().err.endswith("Pass a folder as --scratch.\n")


@pytest.mark.skipif(sys.platform == "win32", reason="has no passwd file")
@pytest.mark.slow
@pytest.mark.parametrize("is_named", [True, False])
def test_a_user_without_a_home_or_a_name(tmp_path, is_named):
    env = patched(tmp_path, "import pwd\npwd.getpwuid = lambda uid: {}[uid]")
    env |= dict.fromkeys(["HOME", "XDG_CACHE_HOME", "STREAMGC_CACHE"]) | {"TMPDIR": tmp_path}
    env |= {"STREAMGC_CACHE": tmp_path / "cache"} if is_named else {}
    graph = streamgc.ingest([(1, 2)], tmp_path / "store")
    assert finished("verify", graph.path, env=env, cwd=tmp_path).stdout == "The store is whole.\n"
    assert set(os.listdir(tmp_path)) == {"site", "store", *["cache"] * is_named}
