import hashlib

from bench import brief
from page import Table

from sections.lab import Lab
from sections.plot import Curves, draw

CAPS = [160, 320, 2048]
# `communities` takes long, so it has only the two ends.
_COMMANDS = {"communities": CAPS[::2], "components": CAPS}


def slowdown(lab: Lab, table: Table) -> None:
    at_caps = [f"At {cap:,} MiB" for cap in CAPS]
    table.columns = ["Command", *at_caps, "Lowest over highest", "Outputs"]
    store, found = lab.store("roads"), lab.work / "found"
    curves: Curves = {}
    for command, caps in _COMMANDS.items():
        runs, digests = curves.setdefault(f"streamgc {command}", {}), set()
        for cap in caps:
            runs[cap] = lab.time(command, store, "-o", found, cap=cap)
            digests.add(hashlib.sha256(found.read_bytes()).digest())
        cells = (brief(runs[cap]) if cap in runs else "" for cap in CAPS)
        ratio = runs[CAPS[0]].seconds / runs[CAPS[-1]].seconds
        outputs = "the same" if len(digests) == 1 else "differ"
        table.row(f"`{command}`", *cells, f"{ratio:.2f}", outputs)
    draw(table, lab.work / "cap.svg", curves, "Cap (MiB)", {cap: cap for cap in CAPS})


TABLES = [slowdown]
