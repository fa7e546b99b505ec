"""The plain edge list: an edge a line, between tabs.

networkx and igraph know no quotes, and igraph no comments, so it has neither of them, and no
header. A graph that needs them is refused, unless the user insists.
"""

import contextlib
import itertools
import re
from collections.abc import Iterator
from typing import BinaryIO

from streamgc._export.exported import ExportedGraph
from streamgc._export.lines import edge_lines, named
from streamgc._export.text import checked, quoted
from streamgc._read.bytes.source import Source
from streamgc._read.graphs.detect import format_of
from streamgc._read.hints import Hints
from streamgc._read.meaning.edgetext import edge_text
from streamgc._read.table.text import TextFile
from streamgc._store.idreading import Ids
from streamgc._system.errors import StreamgcError, require, shown

# These extensions do not promise tabs, so their readers split a line at any blank.
SPLIT_AT_BLANKS = (".txt", ".edges", ".edgelist", ".ncol")
_NUMBER = "[-+]?[.,]?[0-9][-+.,0-9eE]*"
# What streamgc would take for padding, a comment, a quote, numbers, an empty row or a rule.
_NEEDS_QUOTES = re.compile(
    rf'^[ #%"\ufeff]| $|\t|^[,;| ]+$|^{_NUMBER}( +{_NUMBER})+$|^(?=.*[-=]{{3}})[-=+|: ]+$'
)
# networkx also cuts a line at any #, and strips it. igraph stops at a control character.
_MISREAD = re.compile(rf"{_NEEDS_QUOTES.pattern}|[#\0-\x1f\x7f]|^\s|\s$")
_MISREAD_AT_BLANKS = re.compile(rf"{_MISREAD.pattern}|\s")
# More than a reader looks at to guess the layout, and than the longest line.
_HEAD_BYTES = 2**19


def _spelled(name: str) -> str:
    return quoted(checked(name)) if _NEEDS_QUOTES.search(name) else checked(name)


def write_edges(graph: ExportedGraph, file: BinaryIO, splits_at_blanks: bool = False) -> None:
    misread = _MISREAD_AT_BLANKS if splits_at_blanks else _MISREAD
    unchecked = itertools.chain.from_iterable(others for _, others in graph.ids_to_spell())
    awkward = next(filter(misread.search, unchecked), "")
    require(
        graph.insists or not checked(awkward),
        f"networkx, igraph or streamgc would misread the id {shown(awkward)} in a plain edge list. "
        "Export to .graphml, .parquet or .csv, or pass --insist for a header and quotes.",
    )
    lines = edge_lines(named(graph, _spelled, graph.edges()), ["", "\t", "\t", "\n"])
    head, rest = _split_head(lines)
    # Where the first line looks like a header or counts, another may not.
    orders = () if awkward else (b"".join(head.splitlines(True)[::step]) for step in (1, -1))
    if (plain := next((text for text in orders if _reads_back(graph, text)), None)) is None:
        head = b"# source\ttarget" + b"\tweight" * graph.weighted + b"\n" + head
        can_insist = _reads_back(graph, head)
        require(
            graph.insists and can_insist,
            "The first lines of this edge list would be read as something other than its edges. "
            f"Export to .csv or .graphml{', or pass --insist for a header' * can_insist}.",
        )
    file.writelines(itertools.chain([plain or head, rest], lines))


def _split_head(lines: Iterator[memoryview]) -> tuple[bytes, bytes]:
    """The first whole lines, which do not depend on the budget; and what else was taken."""
    taken = bytearray()
    while len(taken) < _HEAD_BYTES and (text := next(lines, None)):
        taken += text
    stop = taken.rfind(b"\n", 0, _HEAD_BYTES) + 1
    return bytes(taken[:stop]), bytes(taken[stop:])


def _reads_back(graph: ExportedGraph, head: bytes) -> bool:
    """Whether ingest, without flags, takes each of these lines for the edge that it is."""
    manifest, place = graph.store.manifest, graph.job.scratch_path("head")
    # What the weights look like does not change which lines are edges.
    hints = Hints(is_untransformed=True)
    if not manifest.edges:
        return True
    place.path.write_bytes(head)
    with contextlib.suppress(StreamgcError), contextlib.closing(Source(place.path)) as source:
        if format_of(source, hints) != "edgelist" or not (
            text := edge_text(TextFile(source, hints))
        ):
            return False
        table, counts = text.table, text.counts
        # A first line that may hold counts is an edge after all, if they are not the file's.
        is_held = counts and manifest.edges - 1 not in (counts.edges, 2 * counts.edges)
        first_line = 1 + len(text.comments) + bool(is_held)
        return (
            [row.line for row in table.rows[:1]] == [first_line]
            and (table.separator, text.dialect, text.has_dicts) == ("tab", None, False)
            and text.meaning.columns == [0, 1, 2][: 2 + graph.weighted]
        )
    return False


def write_nodes(graph: ExportedGraph, ids: Ids, file: BinaryIO) -> None:
    """Write ids for `--nodes`, which would split an unquoted one at any separator."""
    file.write(b"node\n")
    for name in graph.each(ids):
        file.write(f"{quoted(name) if re.search('[,;| ]', name) else _spelled(name)}\n".encode())
