"""Read a file of clusters, whichever tool wrote it."""

import itertools
import json
import logging
import re
from collections.abc import Iterator
from typing import TextIO

from streamgc._errors import StreamgcError, require
from streamgc._formats.clusterlayout import ClustersFormat, Sample, layout_of
from streamgc._formats.lines import (
    PIECE,
    SEPARATORS,
    Lines,
    field_pattern,
    fields_of,
    lines_of,
    pieces_of,
    tokens,
    unquoted,
)
from streamgc._passes.lookup import IdReader

log = logging.getLogger("streamgc")

# An id, or a row's number; the cluster's label; and the line.
Membership = tuple[str | int, str | int, int]

_SAMPLE_LINES = 1000
_JSON_ITEM = re.compile(r'"(?:[^"\\]++|\\.)*+(?:"|\\?$)|[^\s,"\]]+|\]')
_JSON_MEMBERS = re.compile(r'"members"\s*:\s*\[')


class ClusterFile:
    def __init__(
        self, name: str, text: TextIO, ids: IdReader, kind: ClustersFormat | None, flag: str
    ) -> None:
        self._name, self._ids, self._flag = name, ids, flag
        pieces, first, size = pieces_of(text, ids.has), [], 0
        for piece in pieces:
            first.append(piece)
            size += len(piece.text)
            if len(first) == _SAMPLE_LINES or size >= PIECE:
                break
        require(bool(first), f"{name}: it holds no cluster. Check the file.")
        sample = Sample(name, flag, [piece.text for piece in first if piece.opens])
        self._kind, self._separator, titles, self._columns = layout_of(sample, ids, kind)
        self._pieces = itertools.chain(first[titles:], pieces)
        how = f", split at {SEPARATORS[self._separator]}" * (self._kind in ("clusters", "labels"))
        above = f", below line {first[titles - 1].line}" * bool(titles)
        log.info(f"{name}: read as {self._kind}{how}{above}")

    def memberships(self, nodes: int) -> Iterator[Membership]:
        lines = lines_of(self._pieces)
        if self._kind == "parts":
            return self._parts(lines, nodes)
        return getattr(self, f"_{self._kind}")(lines)

    def _fault(self, number: int, cause: str) -> StreamgcError:
        return StreamgcError(
            f"{self._name}, line {number}: {cause}. Mend it, or pass {self._flag}."
        )

    def _clusters(self, lines: Lines) -> Iterator[Membership]:
        for number, pieces in lines:
            for field in fields_of(pieces, self._separator, self._ids.has):
                yield field, number, number

    def _labels(self, lines: Lines) -> Iterator[Membership]:
        node, label, width = self._columns
        for number, pieces in lines:
            row = list(
                itertools.islice(fields_of(pieces, self._separator, self._ids.has), width + 1)
            )
            if len(row) != width:
                raise self._fault(number, "it is not a node and its label")
            yield row[node], row[label], number

    def _parts(self, lines: Lines, nodes: int) -> Iterator[Membership]:
        count = 0
        for count, (number, pieces) in enumerate(lines, 1):
            label = next(pieces).strip(' \t,;"')
            if not label.isdigit():
                raise self._fault(number, "it is not the number of a part")
            if count <= nodes:
                yield count - 1, label, number
        require(
            count == nodes,
            f"{self._name}: it gives parts for {count:,} nodes, and the graph has {nodes:,}. "
            f"Check the graph, or pass {self._flag}.",
        )

    def _jsonl(self, lines: Lines) -> Iterator[Membership]:
        for number, pieces in lines:
            first = next(pieces)
            if not (key := _JSON_MEMBERS.search(first)):
                raise self._fault(number, "it has no list of members")
            for item in tokens(itertools.chain([first[key.end() :]], pieces), _JSON_ITEM):
                if item == "]":
                    break
                try:
                    yield json.loads(item) if item[0] == '"' else item, number, number
                except ValueError:
                    raise self._fault(number, "this is not valid JSON") from None
            else:
                raise self._fault(number, "its list of members is cut short")

    def _csv(self, lines: Lines) -> Iterator[Membership]:
        cell = rf'(?: *+"(?:[^"]++|"")*+" *+|[^{self._separator}]*+){self._separator}'
        before = re.compile(rf'(?:{cell}){{{self._columns[0]}}} *+("?)')
        for number, pieces in lines:
            first = next(pieces)
            if not (match := before.match(first)):
                raise self._fault(number, "it has too few cells")
            rest = itertools.chain([first[match.end() :].removeprefix("'")], pieces)
            for field in tokens(self._cell_text(number, rest, bool(match[1])), field_pattern(" ")):
                yield unquoted(field.lstrip(" ")), number, number

    def _cell_text(self, number: int, pieces: Iterator[str], is_quoted: bool) -> Iterator[str]:
        inside = re.compile('(?:[^"]++|"")*+' if is_quoted else f"[^{self._separator}]*+")
        for piece in pieces:
            text = next(inside.finditer(piece))[0]
            yield text.replace('""', '"') if is_quoted else text
            if len(text) < len(piece):
                return
        if is_quoted:
            raise self._fault(number, "its list of members is cut short")
