"""The text formats. An id that one cannot hold is escaped or refused, and never changed unsaid."""

import itertools
import logging
import re
from collections.abc import Callable
from typing import BinaryIO

import numpy as np

from streamgc._export.exported import ExportedGraph, Label
from streamgc._export.lines import edge_lines, named, numbered
from streamgc._store.idreading import Ids
from streamgc._system.errors import StreamgcError, counted, shown

log = logging.getLogger("streamgc")

_LINE_ENDS = re.compile("[\0\n\r]")
# Gephi takes a backslash for an escape, which no other reader does; and trims even a quoted cell.
_GEPHI_ESCAPES, _GEPHI_CHANGES = re.compile(r"\\"), re.compile(r"\\|^[\x01- ]|[\x01- ]$")
# A spreadsheet runs a cell that starts with one of these. An apostrophe before it keeps it text.
FORMULA_STARTS = tuple("=+-@'\t\r")
NEGATIVE_NUMBER = re.compile(r"-([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NOT_XML = re.compile("[\0-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")
_XML_ESCAPES = str.maketrans(
    {
        "&": "&amp;",
        "<": "&lt;",
        ">": "&gt;",
        '"': "&quot;",
        "\t": "&#9;",
        "\n": "&#10;",
        "\r": "&#13;",
    }
)
# Cytoscape shows a node's `name`, and Gephi its `label`.
_LABEL_KEYS = ("name", "label")


def checked(name: str, forbidden: re.Pattern[str] = _LINE_ENDS) -> str:
    if forbidden.search(name):
        raise StreamgcError(
            f"The id {shown(name)} holds a character that this format cannot. Export to Parquet."
        )
    return name


def tidied(label: str, forbidden: re.Pattern[str] = _LINE_ENDS) -> str:
    """A name with a space for each character that a format cannot hold. Names are only shown."""
    return forbidden.sub(" ", label)


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


class _CsvCells:
    """Spells ids, names or labels for CSV, and counts those that it had to guard."""

    def __init__(self, graph: ExportedGraph, thing: str = "id") -> None:
        self._insists, self._thing, self._guarded = graph.insists, thing, 0
        self._misread = _GEPHI_CHANGES if thing == "id" else _GEPHI_ESCAPES

    def __call__(self, name: str) -> str:
        if self._misread.search(checked(name)) and not self._insists:
            raise StreamgcError(
                f"Gephi would misread the {self._thing} {shown(name)} in CSV, for its backslash or "
                "outer blank. Export to .graphml, or pass --insist if another tool will read it."
            )
        is_risky = name.startswith(FORMULA_STARTS) and not NEGATIVE_NUMBER.fullmatch(name)
        self._guarded += is_risky
        return quoted("'" * is_risky + name)

    def tell(self) -> None:
        if self._guarded:
            log.warning(
                f"{counted(self._guarded, self._thing)} got a ' in front, so that no spreadsheet "
                "runs them as formulas. Export to .graphml to keep them as they are."
            )


def write_csv(graph: ExportedGraph, file: BinaryIO) -> None:
    """Write the edges with the columns that Gephi expects."""
    cells, end = _CsvCells(graph), ",Directed\n" if graph.directed else ",Undirected\n"
    marks = ['"', '","', '",', end if graph.weighted else f'"{end}']
    lines = edge_lines(named(graph, lambda name: cells(name)[1:-1], graph.edges()), marks)
    # An id is refused before anything is written.
    first = next(lines, b"")
    file.write(b"Source,Target" + b",Weight" * graph.weighted + b",Type\n")
    file.writelines(itertools.chain([first], lines))
    cells.tell()


def write_csv_nodes(graph: ExportedGraph, ids: Ids, file: BinaryIO) -> None:
    file.write(b"Id\n")
    file.writelines(f"{cell}\n".encode() for cell in map(_CsvCells(graph), graph.each(ids)))


def write_mtx(graph: ExportedGraph, file: BinaryIO) -> None:
    values, nodes = "real" if graph.weighted else "pattern", graph.rows.nodes
    shape = "general" if graph.directed else "symmetric"
    file.write(f"%%MatrixMarket matrix coordinate {values} {shape}\n".encode())
    file.write(f"{nodes} {nodes} {graph.store.manifest.edges}\n".encode())
    # A symmetric matrix gives the entries below its diagonal.
    edges = (
        graph.edges() if graph.directed else ((b, a, weights) for a, b, weights in graph.edges())
    )
    file.writelines(edge_lines(numbered(edges), ["", " ", " ", "\n"]))


def write_graphml(graph: ExportedGraph, file: BinaryIO) -> None:
    def spell(name: str) -> str:
        return checked(name, _NOT_XML).translate(_XML_ESCAPES)

    keys = [("weight", "edge", "double")] * graph.weighted
    if graph.memberships:
        kind = {np.int32: "int", np.int64: "long", str: "string"}[graph.cluster_type]
        keys += [("cluster", "node", kind), ("clusters", "node", "string")]
    keys += [(key, "node", "string") for key in _LABEL_KEYS] * bool(graph.store.names)
    lines = ['<?xml version="1.0" encoding="UTF-8"?>']
    lines += ['<graphml xmlns="http://graphml.graphdrawing.org/xmlns">']
    lines += [
        f'<key id="{k}" for="{on}" attr.name="{k}" attr.type="{kind}"/>' for k, on, kind in keys
    ]
    lines += [f'<graph edgedefault="{"directed" if graph.directed else "undirected"}">\n']
    file.write("\n".join(lines).encode())
    for (name, clusters), label in graph.labelled_nodes():
        pairs = list(zip(("cluster", "clusters"), _labels(clusters, spell), strict=False))
        if label is not None:
            pairs += itertools.product(_LABEL_KEYS, [spell(tidied(label, _NOT_XML))])
        data = "".join(f'<data key="{key}">{value}</data>' for key, value in pairs)
        file.write(f'<node id="{spell(name)}">{data}</node>\n'.encode())
    end = "</data></edge>\n" if graph.weighted else '"/>\n'
    marks = ['<edge source="', '" target="', '"><data key="weight">', end]
    file.writelines(edge_lines(named(graph, spell, graph.edges()), marks))
    file.write(b"</graph>\n</graphml>\n")


def _labels(clusters: list[Label], spell: Callable[[str], str]) -> list[str]:
    """A node's first cluster, and all of them. Among those, a label with a space is quoted."""
    if not clusters:
        return []
    if isinstance(clusters[0], int):
        return [str(clusters[0]), " ".join(map(str, clusters))]
    words = (quoted(word) if re.search('[ "]', word) else word for word in map(str, clusters))
    return [spell(clusters[0]), spell(" ".join(words))]


def write_ids(graph: ExportedGraph, file: BinaryIO) -> None:
    """Line i has the id of node i."""
    for name in graph.each(graph.store.ids):
        file.write(f"{checked(name)}\n".encode())


def write_node_table(graph: ExportedGraph, file: BinaryIO) -> None:
    ids, labels, words = (_CsvCells(graph, thing) for thing in ("id", "name", "label"))
    titles = ["Id"] + ["Label"] * bool(graph.store.names)
    titles += ["cluster", "clusters"] * bool(graph.memberships)
    file.write(f"{','.join(titles)}\n".encode())
    for (name, clusters), label in graph.labelled_nodes():
        line = ids(name) if label is None else f"{ids(name)},{labels(tidied(label))}"
        file.write(f"{','.join([line, *_labels(clusters, words)])}\n".encode())
    for cells in (ids, labels, words):
        cells.tell()
