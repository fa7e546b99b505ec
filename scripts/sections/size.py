import os

from bench import CAP, brief
from page import Table

from sections.lab import Lab, millions, peer
from sections.plot import Curves, draw

LINES = [count * 10**6 for count in (1, 3, 10, 30, 200)]
# As in "large".
_LINES_A_NODE = 69 / 4.8
_PEER = "NetworKit's PLM"
# At how many of the sizes each is run. The rest would take too long.
_POINTS = {"streamgc top": 5, "streamgc communities": 4, _PEER: 3}


def growth(lab: Lab, table: Table) -> None:
    table.columns = ["Edge lines", "Text", *_POINTS]
    sizes = [own // 100 for own in LINES] if lab.is_quick else LINES
    curves: Curves = {}
    for number, lines in enumerate(sizes):
        edges = lab.generate("social", round(lines / _LINES_A_NODE), "--edges", lines)
        os.sync()
        runs = {}
        for name in (name for name, points in _POINTS.items() if number < points):
            with table.skipping():
                if name == _PEER:
                    runs[name] = peer("networkit", "networkit_load", edges, "plm")[1]
                else:
                    runs[name] = lab.time(name.split()[1], edges, "-o", lab.work / "found")
                curves.setdefault(name, {})[lines / 1e6] = runs[name]
        cells = (brief(runs[name]) if name in runs else "" for name in _POINTS)
        table.row(f"{lines:,}", f"{edges.stat().st_size / 1e6:,.0f} MB", *cells)
        edges.unlink()
    job = f"{millions(sizes[-1])} million edge lines, text to the 50 densest clusters"
    table.headline(job, brief(runs["streamgc top"]), "not tried")
    caps = {lines / 1e6: CAP for lines in sizes}
    draw(table, lab.work / "scale.svg", curves, "Millions of edge lines", caps)


TABLES = [growth]
