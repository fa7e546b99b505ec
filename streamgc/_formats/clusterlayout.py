"""Tell a cluster file's layout from its first lines.

Ids may hold spaces, commas and #, so the graph settles doubts: the right separator is the one
under which the lines name its nodes.
"""

import itertools
import re
from typing import Literal, NamedTuple

from streamgc._errors import StreamgcError, require
from streamgc._formats.lines import SEPARATORS, fields_of, unquoted
from streamgc._passes.lookup import IdReader

ClustersFormat = Literal["clusters", "labels", "parts", "jsonl", "csv"]
Row = list[str]

JSON_MEMBERS = re.compile(r'"members"\s*:\s*\[')
_SAMPLE_FIELDS = 50
# Each id is a search at random in the store. This many cover two columns of the sample.
_MOST_SEARCHES = 2000
# A title and a header may stand above the clusters.
_MOST_TITLES = 5
# In this many lines, pairs that share nodes are far less likely than labels that look like nodes.
_MANY_LINES = 20
_NODE_TITLE = re.compile(r"(?i)(node|vertex|gene|protein|cell|id|name)([ _.-]?(id|name))?")
_CLUSTER_TITLE = re.compile(r"(?i)(cluster|commun|part|group|class|modul|membership)\w*( \w+)?")
# In Gephi's tables, the label is a node's name.
_LABEL_TITLE = re.compile("(?i)label")


class Layout(NamedTuple):
    kind: ClustersFormat
    separator: str = "\t"
    # Lines above the clusters.
    titles: int = 0
    # In csv, that of the members, and of their number if it has one. In labels, those of the node
    # and its label, and their count.
    columns: tuple[int, ...] = (0, 1, 2)


class Sample(NamedTuple):
    name: str
    # The option that settles a doubt.
    flag: str
    lines: list[str]


def layout_of(sample: Sample, ids: IdReader, kind: ClustersFormat | None) -> Layout:
    is_json = re.match(r'\s*\{\s*"', sample.lines[0]) or any(map(JSON_MEMBERS.search, sample.lines))
    if kind == "jsonl" or (not kind and is_json):
        return Layout("jsonl")
    if kind in (None, "csv") and (layout := _csv_layout(sample.lines, ids)):
        return layout
    require(kind != "csv", f"{sample.name}: it has no column named members. Check {sample.flag}.")
    ways = {mark: [_row(line, mark, ids) for line in sample.lines] for mark in SEPARATORS}
    separator = max(ways, key=lambda mark: _fit(ways[mark], ids))
    rows = ways[separator]
    above = itertools.takewhile(lambda row: _is_title(row, ids), rows[:-1][:_MOST_TITLES])
    titles = len(list(above))
    if titles and kind in (None, "labels") and (named := _named_columns(rows[titles - 1])):
        return Layout("labels", separator, titles, named)
    has_header = titles > 0 and len(rows[titles - 1]) == 2
    kind = kind or _kind_of(sample, rows[titles:], has_header, ids)
    if kind == "clusters" and not all(map(str.isdigit, rows[titles])):
        # Among ids that are text, a line of unknown words may be a cluster of another graph.
        titles = 0
    return Layout(kind, separator, titles)


def _csv_layout(lines: list[str], ids: IdReader) -> Layout | None:
    for number, line in enumerate(lines[:_MOST_TITLES], 1):
        for mark in ",;\t":
            titles = [unquoted(title.strip()).lower() for title in line.split(mark)]
            has_members = "members" in titles[1:] or {"members", "size"} <= set(titles)
            if has_members and (titles[0] == "cluster" or not ids.has("members")):
                columns = (titles.index(own) for own in ("members", "cluster") if own in titles)
                return Layout("csv", mark, number, tuple(columns))
    return None


def _row(line: str, separator: str, ids: IdReader) -> Row:
    return list(itertools.islice(fields_of([line], separator, ids.has), _SAMPLE_FIELDS))


def _known(names: list[str], ids: IdReader) -> int:
    """Of the first. In the store's order, their searches share most pages."""
    some = sorted(names[:_MOST_SEARCHES], key=lambda name: (len(name), name))
    return int((ids.find_all(some) >= 0).sum())


def _fit(rows: list[Row], ids: IdReader) -> tuple[int, int]:
    firsts = [row[0] for row in rows if row]
    return _known(firsts, ids), _known(list(itertools.chain(*rows)), ids)


def _is_title(row: Row, ids: IdReader) -> bool:
    is_data = all(map(str.isdigit, row)) or (len(row) == 2 and row[1].isdigit())
    return not is_data and not _known(row, ids)


def _named_columns(header: Row) -> tuple[int, int, int] | None:
    """A table of nodes may have other columns too, in any order."""

    def matching(pattern: re.Pattern[str]) -> list[int]:
        return [column for column, title in enumerate(header) if pattern.fullmatch(title)]

    nodes, labels = matching(_NODE_TITLE), matching(_CLUSTER_TITLE) or matching(_LABEL_TITLE)
    return (nodes[0], labels[0], len(header)) if nodes and labels else None


def _kind_of(sample: Sample, rows: list[Row], has_header: bool, ids: IdReader) -> ClustersFormat:
    name, widths = sample.name.lower(), set(map(len, rows))
    if widths not in ({1}, {2}) or name.endswith(".clusters"):
        return "clusters"
    firsts, lasts = [row[0] for row in rows], [row[-1] for row in rows]
    are_nodes, distinct = _known(lasts, ids) == len(rows), list(dict.fromkeys(lasts))
    if widths == {1}:
        is_parts = len(distinct) < len(rows) or not are_nodes or re.search(r"\.part\.\d+$", name)
        return "parts" if is_parts and all(map(str.isdigit, lasts)) else "clusters"
    counts_up = distinct == list(map(str, range(len(distinct))))
    if has_header or counts_up or not are_nodes or ".labels" in name:
        return "labels"
    if len({*firsts, *lasts}) == 2 * len(rows):
        return "clusters"
    repeats = 2 * len(distinct) <= len(rows) or any(node == label for node, label in rows)
    if len(set(firsts)) == len(rows) and (repeats or len(rows) >= _MANY_LINES):
        return "labels"
    raise StreamgcError(
        f"{sample.name}: each line may be a node and its label, or a cluster of two. "
        f"Pass {sample.flag} labels or clusters."
    )
