import contextlib
import os
import tempfile
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

import streamgc
from streamgc._cli.compile import all_kernels
from streamgc._job import spread
from streamgc._job.budget import Budget
from streamgc._job.job import Job
from streamgc._read.table import cutting
from streamgc._store import column, publish

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=15,
    database=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)
settings.load_profile("seeded")

SHARED_DATA = Path(os.environ.get("STREAMGC_TEST_DATA", Path(__file__).parents[2] / "shared/data"))
KERNELS = all_kernels()


@contextlib.contextmanager
def started_job(threads=2):
    with Job(memory="1GiB", threads=threads) as job:
        job.start(KERNELS)
        yield job


@contextlib.contextmanager
def tiny_buffers(ceiling=512, shard=0):
    """Make a small graph take the paths of a large one: many runs, slices, blocks and chunks."""
    with pytest.MonkeyPatch.context() as patch:
        if ceiling:
            patch.setattr(Budget, "ceiling", ceiling)
            patch.setattr(column, "CHUNK_BYTES", column.PAGE_BYTES)
            patch.setattr(spread, "SHARD_ITEMS", shard or 16 * ceiling)
            # A resumed ingest counts in blocks, so their size must not follow that of shards.
            patch.setattr(cutting, "BLOCK_BYTES", 1500 if shard else max(ceiling, 256))
        yield


@pytest.hookimpl(tryfirst=True)
def pytest_sessionstart():
    """Compile once, before any worker starts; and load the kernels in each worker."""
    with started_job():
        pass


def load_here(kernel):
    """For a test's own kernel."""
    from streamgc._kernels import installing, lowering

    if kernel.compiled is None:
        installing.install(kernel, lowering.lower(kernel)())


@pytest.fixture(scope="session", autouse=True)
def _private_scratch(tmp_path_factory):
    """Work that failed jobs keep would pile up in the system's folder, and slow every later job."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("TMPDIR", folder := str(tmp_path_factory.mktemp("scratch")))
        patch.setattr(tempfile, "tempdir", folder)
        yield


@pytest.fixture
def job():
    with started_job() as job:
        yield job


@pytest.fixture
def ingest(tmp_path, monkeypatch):
    """Ingest text, bytes or a list of edges, without waiting for the disk."""
    monkeypatch.setattr(publish, "_sync", lambda _: None)

    def run(content, name="edges.txt", **options):
        path = write(tmp_path / name, content)
        return streamgc.ingest(path, tmp_path / "graph.zarr", force=True, **options)

    return run


def write(path, content):
    if not isinstance(content, str | bytes):
        content = "".join("\t".join(map(str, edge)) + "\n" for edge in content)
    path.write_bytes(content.encode() if isinstance(content, str) else content)
    return path


def real_data(name):
    if not (SHARED_DATA / name).exists():
        pytest.skip(f"{name} is public data that the project does not ship")
    return SHARED_DATA / name
