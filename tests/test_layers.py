"""Imports point one way: down the table of packages in docs/architecture.md."""

import graphlib
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]


def test_imports_point_down():
    table = (ROOT / "docs/architecture.md").read_text("utf-8").partition("## Packages")[2]
    cells = re.findall(r"^\| (`_.*?) \|", table, re.MULTILINE)
    layers = re.findall(r"`(_[a-z]+)", " ".join(cells))
    upward = []
    for path in (ROOT / "streamgc").rglob("*.py"):
        own = path.relative_to(ROOT / "streamgc").parts[0].removesuffix(".py")
        if not own.startswith("__"):
            used = re.findall(r"from streamgc\.(\w+)", path.read_text("utf-8"))
            upward += [(path.name, name) for name in used if layers.index(name) < layers.index(own)]
    assert upward == []


METHODS = [
    "_cliques",
    "_communities",
    "_components",
    "_multilevel",
    "_partition",
    "_quality",
    "_report",
    "_topgc",
]
# They fetch rows or reach cells at random, or tie a method that does to its command.
CRAWLERS = {
    "_cliques": ["faces", "messages", "tree"],
    "_partition": ["bfs", "nibble", "remaining"],
    "_report": ["drawing", "nodes", "preview", "report"],
    "_topgc": ["frontier", "overlap", "quality", "refine", "select", "top"],
}


def packages_used(path):
    return set(re.findall(r"from streamgc(?:\.| import )(\w+)", path.read_text("utf-8")))


def test_whole_graph_methods_reach_the_engine_only_through_the_interface():
    allowed = {*METHODS, "_method", "_compiled", "_errors", "_local"}
    paths = [path for name in METHODS for path in (ROOT / "streamgc" / name).glob("*.py")]
    paths = [path for path in paths if path.stem not in CRAWLERS.get(path.parent.name, ())]
    assert {path: used for path in paths if (used := packages_used(path) - allowed)} == {}
    assert packages_used(ROOT / "streamgc/_components/components.py") == {"_method"}


def test_no_modules_import_each_other():
    """Not even for type checking."""
    imports = {
        ".".join(path.relative_to(ROOT).with_suffix("").parts): re.findall(
            r"from (streamgc\.[\w.]+) import", path.read_text("utf-8")
        )
        for path in (ROOT / "streamgc").rglob("*.py")
    }
    assert len(list(graphlib.TopologicalSorter(imports).static_order())) >= len(imports)
