"""The text formats. An id that one cannot hold is escaped or refused, and never changed unsaid."""

import itertools
import logging
import re
from collections.abc import Callable, Iterator
from typing import BinaryIO

import numpy as np

from streamgc._errors import StreamgcError, counted, shown
from streamgc._export.lines import edge_lines, named, numbered, row_lines
from streamgc._export.view import Edges, Label, View
from streamgc._passes.undirected import merged_directions

log = logging.getLogger("streamgc")

_LINE_ENDS = re.compile("[\0\n\r]")
# What a reader of edge lists would take for padding, a comment, a quote, numbers or attributes.
_NEEDS_QUOTES = re.compile(r'^[ #%"\ufeff]|[ }]$|\t|^[,; ]+$|^[-+.,0-9eE]+( +[-+.,0-9eE]+)+$')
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
_LARGEST_METIS_WEIGHT = 2**31 - 1


def checked(name: str, forbidden: re.Pattern[str] = _LINE_ENDS) -> str:
    if forbidden.search(name):
        raise StreamgcError(
            f"The id {shown(name)} holds a character that this format cannot. Export to Parquet."
        )
    return name


def tidied(label: str, forbidden: re.Pattern[str] = _LINE_ENDS) -> str:
    """A name is only shown, so what a format cannot hold of it becomes a space."""
    return forbidden.sub(" ", label)


def _quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"'


class _Cells:
    """Spells ids for CSV, and counts those that it had to guard."""

    guarded = 0

    def __call__(self, name: str) -> str:
        is_risky = name.startswith(FORMULA_STARTS) and not NEGATIVE_NUMBER.fullmatch(name)
        self.guarded += is_risky
        return _quoted("'" * is_risky + checked(name))

    def tell(self, thing: str = "id", instead: str = ".tsv") -> None:
        if self.guarded:
            log.warning(
                f"{counted(self.guarded, thing)} got a ' in front, so that no spreadsheet runs "
                f"them as formulas. Export to {instead} to keep them as they are."
            )


def with_isolated(view: View) -> Iterator[Edges]:
    """A list of edges can hold a node without any only as a loop."""
    yield from view.edges()
    count = 0
    for nodes in view.isolated():
        count += len(nodes)
        yield nodes, nodes, np.ones(len(nodes), np.float32) if view.rows.weights else None
    if count:
        log.info(f"Wrote {counted(count, 'node')} without edges as loops.")


def write_edge_list(view: View, file: BinaryIO) -> None:
    def spell(name: str) -> str:
        return _quoted(checked(name)) if _NEEDS_QUOTES.search(name) else checked(name)

    file.write(b"# source\ttarget" + b"\tweight" * bool(view.rows.weights) + b"\n")
    file.writelines(edge_lines(named(view, spell, with_isolated(view)), ["", "\t", "\t", "\n"]))


def write_csv(view: View, file: BinaryIO) -> None:
    """With the columns that Gephi expects."""
    cells, end = _Cells(), ",Directed\n" if view.directed else ",Undirected\n"
    file.write(b"Source,Target" + b",Weight" * bool(view.rows.weights) + b",Type\n")
    file.writelines(edge_lines(named(view, cells, with_isolated(view)), ["", ",", ",", end]))
    cells.tell()


def write_metis(view: View, file: BinaryIO) -> None:
    if view.directed:
        log.warning("METIS has no directions, so they are left out.")
        view = view._replace(rows=merged_directions(view.job, view.rows), directed=False)
    weights = view.rows.weights.items(view.job).runs() if view.rows.weights else iter(())
    are_whole = all(((run % 1 == 0) & (run < _LARGEST_METIS_WEIGHT)).all() for run in weights)
    if not are_whole:
        log.warning("METIS holds only whole weights below 2^31, so the weights are left out.")
    has_weights = are_whole and view.rows.weights is not None
    file.write(f"{view.rows.nodes} {view.edge_count}{' 001' * has_weights}\n".encode())
    file.writelines(row_lines(view.edges(every_entry=True), view.rows.nodes, has_weights))


def write_mtx(view: View, file: BinaryIO) -> None:
    values, nodes = "real" if view.rows.weights else "pattern", view.rows.nodes
    shape = "general" if view.directed else "symmetric"
    file.write(f"%%MatrixMarket matrix coordinate {values} {shape}\n".encode())
    file.write(f"{nodes} {nodes} {view.edge_count}\n".encode())
    # A symmetric matrix gives the entries below its diagonal.
    edges = view.edges() if view.directed else ((b, a, weights) for a, b, weights in view.edges())
    file.writelines(edge_lines(numbered(edges), ["", " ", " ", "\n"]))


def write_graphml(view: View, file: BinaryIO) -> None:
    def spell(name: str) -> str:
        return checked(name, _NOT_XML).translate(_XML_ESCAPES)

    keys = [("weight", "edge", "double")] * bool(view.rows.weights)
    if view.memberships:
        kind = {np.int32: "int", np.int64: "long", str: "string"}[view.cluster_type]
        keys += [("cluster", "node", kind), ("clusters", "node", "string")]
    keys += [(key, "node", "string") for key in _LABEL_KEYS] * bool(view.labels)
    lines = ['<?xml version="1.0" encoding="UTF-8"?>']
    lines += ['<graphml xmlns="http://graphml.graphdrawing.org/xmlns">']
    lines += [
        f'<key id="{k}" for="{on}" attr.name="{k}" attr.type="{kind}"/>' for k, on, kind in keys
    ]
    lines += [f'<graph edgedefault="{"directed" if view.directed else "undirected"}">\n']
    file.write("\n".join(lines).encode())
    for (name, clusters), label in view.labelled_nodes():
        pairs = list(zip(("cluster", "clusters"), _labels(clusters, spell), strict=False))
        if label is not None:
            pairs += itertools.product(_LABEL_KEYS, [spell(tidied(label, _NOT_XML))])
        data = "".join(f'<data key="{key}">{value}</data>' for key, value in pairs)
        file.write(f'<node id="{spell(name)}">{data}</node>\n'.encode())
    end = "</data></edge>\n" if view.rows.weights else '"/>\n'
    marks = ['<edge source="', '" target="', '"><data key="weight">', end]
    file.writelines(edge_lines(named(view, spell, view.edges()), marks))
    file.write(b"</graph>\n</graphml>\n")


def _labels(clusters: list[Label], spell: Callable[[str], str]) -> list[str]:
    """A node's first cluster, and all of them. Among those, a label with a space is quoted."""
    if not clusters:
        return []
    if isinstance(clusters[0], int):
        return [str(clusters[0]), " ".join(map(str, clusters))]
    words = (_quoted(word) if re.search('[ "]', word) else word for word in map(str, clusters))
    return [spell(clusters[0]), spell(" ".join(words))]


def write_ids(view: View, file: BinaryIO) -> None:
    """Line i has the id of node i."""
    for name in itertools.chain.from_iterable(view.names()):
        file.write(f"{checked(name)}\n".encode())


def write_node_table(view: View, file: BinaryIO) -> None:
    ids, labels, words = _Cells(), _Cells(), _Cells()
    titles = (
        ["Id"] + ["Label"] * bool(view.labels) + ["cluster", "clusters"] * bool(view.memberships)
    )
    file.write(f"{','.join(titles)}\n".encode())
    for (name, clusters), label in view.labelled_nodes():
        line = ids(name) if label is None else f"{ids(name)},{labels(tidied(label))}"
        file.write(f"{','.join([line, *_labels(clusters, words)])}\n".encode())
    ids.tell()
    labels.tell("name", ".graphml")
    words.tell("label", ".graphml")
