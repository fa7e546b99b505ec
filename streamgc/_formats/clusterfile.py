"""Read a file of clusters, whichever tool wrote it."""

import itertools
import json
import logging
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple, TextIO

import numpy as np

from streamgc._compiled.declare import I64
from streamgc._errors import StreamgcError, require
from streamgc._formats import lines as text_lines
from streamgc._formats.blocks import blocks_of, fields_in, lines_in
from streamgc._formats.clusterlayout import JSON_MEMBERS, ClustersFormat, Sample, layout_of
from streamgc._formats.lines import (
    SEPARATORS,
    Piece,
    field_pattern,
    lines_of,
    token_lists,
    unquoted,
)
from streamgc._formats.texts import Texts
from streamgc._passes.lookup import IdReader

log = logging.getLogger("streamgc")

_SAMPLE_LINES = 1000
_PAST_ALL = 2**63 - 1
# Short clusters go on together, up to about this many ids or this many characters of them.
_MOST_IDS, _MOST_TEXT = 2**13, 2**18
_JSON_ITEM = re.compile(r'"(?:[^"\\]++|\\.)*+(?:"|\\?$)|[^\s,"\]]+|\]')
# A spreadsheet or pandas may have added a point.
_NUMBER_CELL = re.compile(r'([0-9]{1,18})(?:\.0+)?"? *(?:[,;\t]|$)')
# This bit sets a label that is no number apart from those that are.
TEXT_LABEL = 2**62


class Memberships(NamedTuple):
    """Some members, and for each its cluster's label and its line."""

    # None stands for the next nodes, in the store's order.
    names: Texts | None
    labels: Texts | I64
    lines: I64


class ClusterFile:
    def __init__(
        self, name: str, text: TextIO, ids: IdReader, kind: ClustersFormat | None, flag: str
    ) -> None:
        self._name, self._ids, self._flag = name, ids, flag
        blocks, first, size = blocks_of(text, ids.has), [], 0
        for block in blocks:
            if letters := len(block.text.replace("\n", "")):
                first.append(block)
            if (size := size + letters) >= text_lines.PIECE:
                break
        heads = list(itertools.islice((own for own in lines_in(first) if own.opens), _SAMPLE_LINES))
        require(bool(heads), f"{name}: it holds no cluster. Check the file.")
        sample = Sample(name, flag, [own.text for own in heads])
        self._kind, self._separator, titles, self._columns = layout_of(sample, ids, kind)
        last_title = heads[titles - 1].line if titles else 0
        self._blocks = _below(last_title, itertools.chain(first, blocks))
        how = f", split at {SEPARATORS[self._separator]}" * (self._kind in ("clusters", "labels"))
        above = f", below line {last_title}" * bool(titles)
        log.info(f"{name}: read as {self._kind}{how}{above}")
        self._has_numbers = self._kind == "csv" and len(self._columns) > 1

    @property
    def has_labels(self) -> bool:
        """Whether it names its clusters. If not, they only have an order."""
        return self._kind in ("labels", "parts") or self._has_numbers

    def memberships(self, nodes: int, by_number: bool = False) -> Iterator[Memberships]:
        """A cluster's label is its line, unless nodes have labels or it has a number to go by."""
        if self._kind == "parts":
            return self._parts(nodes)
        if by_number and self._has_numbers:
            return joined_up(self._csv(by_number), are_lines=False)
        if self._kind in ("jsonl", "csv"):
            return joined_up(
                self._jsonl() if self._kind == "jsonl" else self._csv(), are_lines=True
            )
        fields = fields_in(self._blocks, self._separator, self._ids.find_all)
        if self._kind == "labels":
            return self._labels(fields)
        return (Memberships(names, lines, lines) for names, lines in fields)

    def _fault(self, number: int, cause: str) -> StreamgcError:
        return StreamgcError(
            f"{self._name}, line {number}: {cause}. Mend it, or pass {self._flag}."
        )

    def _labels(self, blocks: Iterator[tuple[Texts, I64]]) -> Iterator[Memberships]:
        node, label, width = self._columns
        # The fields of a line that may go on in the next block.
        fields, lines = Texts.of([]), np.zeros(0, np.int64)
        for more, more_lines in itertools.chain(blocks, [(Texts.of([""]), np.array([_PAST_ALL]))]):
            fields, lines = fields.plus(more), np.append(lines, more_lines)
            starts = np.flatnonzero(np.diff(lines, prepend=0))
            counts = np.diff(starts, append=len(lines))
            is_wrong = counts > width
            is_wrong[:-1] |= counts[:-1] < width
            if is_wrong.any():
                raise self._fault(
                    lines[starts[is_wrong.argmax()]], "it is not a node and its label"
                )
            end = starts.item(-1) if len(starts) else 0
            names, labels = (fields.chosen(slice(own, end, width)) for own in (node, label))
            yield Memberships(names, labels, lines[:end:width])
            fields, lines = fields.chosen(slice(end, None)), lines[end:]

    def _parts(self, nodes: int) -> Iterator[Memberships]:
        count = 0
        for block in self._blocks:
            texts = block.text.split("\n")
            lines = block.line + np.flatnonzero(np.fromiter(map(len, texts), np.int64))
            labels = list(map(str.strip, filter(None, texts), itertools.repeat(' \t,;"')))
            is_number = np.fromiter(map(str.isdigit, labels), np.bool_)
            if not is_number.all():
                raise self._fault(lines[is_number.argmin()], "it is not the number of a part")
            room = max(0, nodes - count)
            yield Memberships(None, Texts.of(labels[:room]), lines[:room])
            count += len(labels)
        require(
            count == nodes,
            f"{self._name}: it gives parts for {count:,} nodes, and the graph has {nodes:,}. "
            f"Check the graph, or pass {self._flag}.",
        )

    def _jsonl(self) -> Iterator[tuple[list[str], int]]:
        for number, pieces in lines_of(lines_in(self._blocks)):
            first = next(pieces)
            if not (key := JSON_MEMBERS.search(first)):
                raise self._fault(number, "it has no list of members")
            for items in token_lists(itertools.chain([first[key.end() :]], pieces), _JSON_ITEM):
                is_closed = "]" in items
                try:
                    yield _json_ids(items[: items.index("]")] if is_closed else items), number
                except ValueError:
                    raise self._fault(number, "this is not valid JSON") from None
                if is_closed:
                    break
            else:
                raise self._fault(number, "its list of members is cut short")

    def _csv(self, by_number: bool = False) -> Iterator[tuple[list[str], int]]:
        cell = rf'(?: *+"(?:[^"]++|"")*+" *+|[^{self._separator}]*+){self._separator}'
        before, *before_number = (
            re.compile(rf'(?:{cell}){{{column}}} *+("?)') for column in self._columns
        )
        for number, pieces in lines_of(lines_in(self._blocks)):
            first = next(pieces)
            if not (match := before.match(first)):
                raise self._fault(number, "it has too few cells")
            label = number
            if by_number:
                start = before_number[0].match(first)
                digits = start and _NUMBER_CELL.match(first, start.end())
                label = int(digits[1]) if digits else TEXT_LABEL | number
            rest = itertools.chain([first[match.end() :].removeprefix("'")], pieces)
            for fields in token_lists(
                self._cell_text(number, rest, bool(match[1])), field_pattern(" ")
            ):
                ids = map(str.lstrip, fields, itertools.repeat(" "))
                yield list(map(unquoted, ids) if '"' in "".join(fields) else ids), label

    def _cell_text(self, number: int, pieces: Iterator[str], is_quoted: bool) -> Iterator[str]:
        inside = re.compile('(?:[^"]++|"")*+' if is_quoted else f"[^{self._separator}]*+")
        for piece in pieces:
            text = next(inside.finditer(piece))[0]
            yield text.replace('""', '"') if is_quoted else text
            if len(text) < len(piece):
                return
        if is_quoted:
            raise self._fault(number, "its list of members is cut short")


def joined_up(clusters: Iterable[tuple[list[str], int]], are_lines: bool) -> Iterator[Memberships]:
    """From lists of ids, each with the number of its cluster, which may be that of its line."""
    names: list[str] = []
    numbers, counts, size = [], [], 0
    for more, number in itertools.chain(clusters, [([], _PAST_ALL)]):
        names += more
        numbers.append(number)
        counts.append(len(more))
        size += sum(map(len, more))
        if max(len(names), len(numbers)) >= _MOST_IDS or size >= _MOST_TEXT or number == _PAST_ALL:
            labels = np.repeat(numbers, counts)
            yield Memberships(Texts.of(names), labels, labels * are_lines)
            names, numbers, counts, size = [], [], [], 0


def _below(line: int, blocks: Iterable[Piece]) -> Iterator[Piece]:
    for block in blocks:
        if (skipped := line + 1 - block.line) <= 0:
            yield block
        elif len(parts := block.text.split("\n", skipped)) > skipped and parts[-1]:
            yield Piece(line + 1, parts[-1], True)


def _json_ids(items: list[str]) -> list[str]:
    """An item without quotes is an id as it stands."""
    if all(map(str.startswith, items, itertools.repeat('"'))):
        return json.loads(f"[{','.join(items)}]")
    return [json.loads(item) if item[0] == '"' else item for item in items]
