"""Imports point one way: down the table of packages in docs/architecture.md."""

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
