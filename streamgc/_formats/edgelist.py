"""Read edge lists: one lane at a time cuts a block of whole lines, and all lanes parse."""

import logging
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from streamgc._compiled.declare import U8
from streamgc._compiled.machine import WORD
from streamgc._errors import StreamgcError, shown
from streamgc._formats import fields
from streamgc._formats.fields import LF, SPACE, Layout
from streamgc._formats.hints import Hints
from streamgc._formats.sniff import Counts, Guess, guess_layout
from streamgc._formats.source import Source
from streamgc._formats.text import Text
from streamgc._store.batch import MOST_EDGES, EdgeBatch
from streamgc._store.graph import counted
from streamgc._stream.job import Job
from streamgc._stream.progress import Advance
from streamgc._stream.sizes import MIB

log = logging.getLogger("streamgc")

LONGEST_LINE = MIB
# Enough for the longest line and a CRLF.
_BUFFER_BYTES = LONGEST_LINE + 2
# A block of this size is parsed before it leaves the processor's cache.
BLOCK_BYTES = MIB // 2
# As SNAP's files begin.
_PROMISE = re.compile(rb"# Nodes: \d+ Edges: (\d{1,18})")


class Lines(NamedTuple):
    """The whole lines at the start of a lane's text."""

    name: str
    first: int
    stop: int
    layout: Layout
    is_ascii: bool


class _Lane:
    def __init__(self, job: Job) -> None:
        self.text = job.budget.array(_BUFFER_BYTES + 2 * WORD, np.uint8)
        self.ends = job.budget.array(2 * MOST_EDGES, np.int64)
        self.weights = job.budget.array(MOST_EDGES, np.float32)
        self.tally = np.zeros(5, np.int64)


class EdgeListReader:
    """Each lane calls `take`, one at a time, and then `batches` on what it took."""

    def __init__(self, job: Job, sources: list[Source], hints: Hints, advance: Advance) -> None:
        self._sources, self._hints, self._advance = sources, hints, advance
        self._lanes = [_Lane(job) for _ in range(job.threads)]
        self._carry = job.budget.array(_BUFFER_BYTES, np.uint8)
        # The first lines are read here, since the builder must know whether there are weights.
        self._text = job.budget.array(len(self._lanes[0].text), np.uint8)
        self._summaries: set[str] = set()
        self._skipped_comments = 0
        self._first: Lines | None = None
        self._first_guess: Guess | None = None
        self._counts: Counts | None = None
        self._promised = 0
        self._edges = [0] * job.threads
        self._blocks = self._read_all()
        self._first = next(self._blocks, None)
        if self._first is None:
            raise no_edges(sources)
        self.has_weights = self._first.layout.weight >= 0
        self._is_first_taken = False

    def take(self, lane: int) -> Lines | None:
        text = self._lanes[lane].text
        if not self._is_first_taken:
            self._is_first_taken = True
            text[:] = self._text
            return self._first
        self._text = text
        return next(self._blocks, None)

    def batches(self, lane: int, lines: Lines) -> Iterator[EdgeBatch]:
        own = self._lanes[lane]
        if not lines.is_ascii:
            _check_encoding(own.text[: lines.stop], lines, self._hints)
        at = own.tally[fields.LINES] = 0
        while at < lines.stop:
            at, edges, fault = fields.parse_lines(
                own.text, at, lines.stop, lines.layout, own.ends, own.weights, own.tally
            )
            if fault:
                raise _explain(fault, own, lines)
            if edges:
                self._edges[lane] += edges
                weights = own.weights[: edges * self.has_weights]
                yield EdgeBatch(own.ends[: 2 * edges], own.text, weights)

    def held_back(self, is_node_count: Callable[[int], bool]) -> Iterator[EdgeBatch]:
        """Once all else is read: the first line, unless it turns out to hold counts."""
        counts, lines, first = self._counts, sum(self._edges), self._first
        if counts and first:
            if lines in (counts.edges, 2 * counts.edges) and is_node_count(counts.nodes):
                log.warning(
                    f"{first.name}: line {counts.line.number} holds the counts of nodes and edges, "
                    "and is no edge. If it is one, pass --no-header."
                )
                return
            text = np.frombuffer(counts.line.text + b"\n", np.uint8)
            self._lanes[0].text[: len(text)] = text
            yield from self.batches(0, first._replace(first=counts.line.number, stop=len(text)))
        if sum(self._edges) < self._promised:
            log.warning(
                f"{self._sources[0].name}: its comment counts {self._promised:,} edges, but it has "
                f"{sum(self._edges):,}. If it is no sample, download it again."
            )

    def finish(self) -> dict[str, int]:
        """Count what was left out."""
        tally = sum(lane.tally for lane in self._lanes).tolist()  # type: ignore[union-attr]
        warn_of_tiny_weights(tally[fields.TINY_WEIGHTS])
        return {"comment_lines": self._skipped_comments + tally[fields.COMMENTS]}

    def _read_all(self) -> Iterator[Lines]:
        for source in self._sources:
            layout = None
            for first, stop, is_ascii in self._cut_lines(Text(source, self._hints.encoding)):
                layout = layout or self._guess(source.name, first, stop)
                if layout:
                    yield Lines(source.name, first, stop, layout, is_ascii)
            source.close()

    def _cut_lines(self, source: Text) -> Iterator[tuple[int, int, bool]]:
        """Fill whichever text is current with lines; yield the first's number and their end."""
        line, carried, position, ended = 1, 0, 0, False
        while not ended:
            text, size, stop = self._text, carried, 0
            text[:carried] = self._carry[:carried]
            while not stop and not ended:
                room = text[size : min(size + BLOCK_BYTES, _BUFFER_BYTES)]
                if not len(room):
                    break
                count = source.read(room.data)
                size, ended = size + count, count < len(room)
                if ended and size and text[size - 1] not in b"\r\n":
                    text[size], size = LF, size + 1
                stop, lines, least, greatest = fields.survey(text[:size], ended)
            self._advance(source.position - position)
            position = source.position
            if not size:
                return
            _check_length(source.name, line, text[:size], stop)
            if least == 0:
                raise StreamgcError(
                    f"{source.name}, line {line + _lines_before(text, int(text[:stop].argmin()))}: "
                    "it holds a zero byte, so it is binary or damaged. "
                    "Check the file, or pass --encoding."
                )
            carried = size - stop
            self._carry[:carried] = text[stop:size]
            yield line, stop, greatest < 128
            line += lines

    def _guess(self, name: str, first: int, stop: int) -> Layout | None:
        text = self._text[:stop].tobytes()
        guess = guess_layout(name, text, first, self._hints, len(self._sources) == 1)
        if guess is None:
            self._skipped_comments += sum(1 for line in text.splitlines() if line.strip(b" \t,;"))
            return None
        if self._first_guess is None:
            self._first_guess, self._counts = guess, guess.counts
            promise = _PROMISE.search(text[:4096]) if len(self._sources) == 1 else None
            self._promised = int(promise[1]) if promise else 0
        elif (
            guess.has_header < self._first_guess.has_header
            and guess.layout[:2] == self._first_guess.layout[:2]
        ):
            # Of several parts, often only the first has the header.
            guess = self._first_guess._replace(skipped=guess.skipped)
        if self._first and (guess.layout.weight >= 0) != self.has_weights:
            raise StreamgcError(
                f"{name}: only one of this file and {self._first.name} has weights. "
                "Give both weights, or pass --weight none."
            )
        if guess.summary not in self._summaries:
            self._summaries.add(guess.summary)
            log.info(f"{name}: {guess.summary}")
            for warning in guess.warnings:
                log.warning(f"{name}: {warning}")
        for line in guess.skipped:
            self._text[line.start : line.start + len(line.text)] = SPACE
        return guess.layout


def warn_of_tiny_weights(count: int) -> None:
    if count:
        log.warning(f"Raised {counted(count, 'weight')} to 1.4e-45, the least that is stored.")


def no_edges(sources: list[Source]) -> StreamgcError:
    names = sources[0].name + (" and the other inputs" if len(sources) > 1 else "")
    return StreamgcError(
        f"{names}: there is no edge, only a header, comments or empty lines. "
        "Check the file, or pass --no-header or --comments none."
    )


def _lines_before(text: U8, at: int) -> int:
    return len((text[:at].tobytes() + b".").splitlines()) - 1


def _check_length(name: str, line: int, text: U8, stop: int) -> None:
    # Only a block's first line can be this long, since the others fit in BLOCK_BYTES.
    if not stop or (stop > LONGEST_LINE and not fields.survey(text[: LONGEST_LINE + 1], True)[0]):
        raise StreamgcError(
            f"{name}, line {line}: it is longer than 1 MiB, the limit. "
            "Pass an edge list with one edge on each line."
        )


def _check_encoding(text: U8, lines: Lines, hints: Hints) -> None:
    """Ids must be UTF-8. Comments may be anything."""
    at, marks = 0, hints.comment_marks()
    while True:
        try:
            str(text[at:].data, "utf-8")
            return
        except UnicodeDecodeError as error:
            at += error.start
        before = (text[:at].tobytes() + b".").splitlines()
        if before[-1].lstrip(b" \t")[0] not in marks:
            raise StreamgcError(
                f"{lines.name}, line {lines.first + len(before) - 1}: it is not UTF-8. "
                "Pass its encoding as --encoding."
            )
        at += len(text[at:].tobytes().splitlines()[0])


def _explain(fault: int, lane: _Lane, lines: Lines) -> StreamgcError:
    line, _, _, detail, detail_stop = lane.tally.tolist()
    problem = {
        fields.RAGGED: f"it has {counted(detail, 'field')}, and the first line has "
        f"{lines.layout.columns}. Mend the line, or pass --delimiter or --format.",
        fields.OPEN_QUOTE: "a quote is not closed. Mend the line.",
        fields.EMPTY_ID: "an id is empty. Mend the line.",
        fields.LONG_ID: "an id is longer than 64 KiB, the limit. Shorten it.",
    }.get(fault)
    if problem is None:
        weight = shown(lane.text[detail:detail_stop].tobytes().decode(errors="replace"))
        cause = {fields.NEGATIVE: "is negative", fields.TOO_LARGE: "is above 3.4e38, the limit"}
        problem = (
            f"the weight {weight} {cause.get(fault, 'is not a number')}. "
            "Mend the line, or pass --weight none."
        )
    return StreamgcError(f"{lines.name}, line {lines.first + line}: {problem}")
