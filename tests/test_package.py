"""The package as a user gets it: its wheel, its help, and its completion."""

import os
import shlex
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from streamgc._cli.commands import cli
from streamgc._cli.config import presets
from streamgc._cli.main import run
from tests.conftest import KERNELS

ROOT = Path(__file__).parents[1]


def python(code, *arguments, **options):
    command = [sys.executable, "-c", code, *arguments]
    return subprocess.run(command, capture_output=True, text=True, check=True, **options).stdout


def test_the_wheel_has_every_file_and_finds_its_presets(tmp_path):
    source, installed = tmp_path / "source", tmp_path / "installed"
    for name in ("streamgc", "configs"):
        shutil.copytree(ROOT / name, source / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", "LICENSE"):
        shutil.copy(ROOT / name, source)
    python("from setuptools import build_meta; build_meta.build_wheel('..')", cwd=source)
    with zipfile.ZipFile(next(tmp_path.glob("*.whl"))) as wheel:
        wheel.extractall(installed)
    files = [path.relative_to(source) for path in (source / "streamgc").rglob("*.*")]
    assert Path("streamgc/py.typed") in files
    assert [path for path in files if not (installed / path).exists()] == []
    assert list(installed.glob("*.dist-info/licenses/LICENSE"))
    code = "from streamgc._cli.config import presets; print(*presets().values(), sep='\\n')"
    expected = [str(installed / "streamgc/_presets" / path.name) for path in presets().values()]
    assert python(code, cwd=installed).splitlines() == expected


def test_help_needs_no_heavy_library():
    code = (
        "import sys; from streamgc._cli.main import cli, run\n"
        "for name in cli.commands: assert run([name, '--help']) == 0\n"
        "assert not {'numba', 'zarr', 'plotly', 'distributed'} & sys.modules.keys()"
    )
    assert python(code).count("Example: streamgc") == len(cli.commands)


@pytest.mark.parametrize("command", cli.commands.values(), ids=cli.commands)
def test_the_example_in_each_help_runs(command, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = ["TP53", *"abcde"]
    edges = "".join(f"{a}{n} {b}{n}\n" for n in ["", *"1234"] for a in names for b in names)
    Path("edges.tsv.gz").write_text(edges)
    clusters = "".join("\t".join(f"{a}{n}" for a in names) + "\n" for n in ["", *"1234"])
    for name in ("top.txt", "out.mcl", "complexes.txt"):
        Path(name).write_text(clusters)
    if command.name == "compile":
        monkeypatch.setattr(sys, "prefix", str(tmp_path))
        monkeypatch.setattr("streamgc._cli.compile.all_kernels", lambda: KERNELS[:1])
    elif command.name != "ingest":
        assert run(["ingest", "edges.tsv.gz", "-o", "graph.zarr"]) == 0
    words = shlex.split(command.help.partition("Example: streamgc")[2])
    assert words[0] == command.name
    # The cap would cover the test runner too.
    assert run([*words, "--memory", "4GiB"]) == 0


@pytest.mark.parametrize(
    ("line", "offered"),
    [
        ("streamgc re", "plain,report"),
        ("streamgc local --method pa", "plain,pagerank"),
        ("streamgc top --config topgc", "plain,topgc-paper"),
        ("streamgc top ed", "file,ed"),
    ],
)
def test_completion(line, offered):
    words = {"COMP_WORDS": line, "COMP_CWORD": str(line.count(" "))}
    env = os.environ | words | {"_STREAMGC_COMPLETE": "bash_complete"}
    assert python("from streamgc._cli.main import main; main()", env=env).split() == [offered]


@pytest.mark.parametrize("name", presets())
def test_each_preset_loads_by_name_as_its_own_example_says(name, capsys):
    [example] = [line for line in presets()[name].read_text().splitlines() if "  streamgc" in line]
    assert f"--config {name}" in example
    assert (
        run([example.split()[2], "no-graph", *["x"] * ("NODE" in example), "--config", name]) == 2
    )
    assert capsys.readouterr().err.startswith("no-graph")


def test_an_unknown_preset_lists_the_others(capsys):
    assert run(["top", "graph", "--config", "topgc"]) == 2
    assert "name a preset: anneal-paper, cluster," in capsys.readouterr().err
