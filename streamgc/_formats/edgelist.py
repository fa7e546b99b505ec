"""Cut edge lists into blocks of whole lines, each with the layout of its file."""

import logging
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple, Protocol

import numpy as np

from streamgc._compiled.declare import U8
from streamgc._compiled.machine import WORD
from streamgc._errors import StreamgcError, counted
from streamgc._formats import fields
from streamgc._formats.fields import LF, SPACE, Layout
from streamgc._formats.hints import Hints
from streamgc._formats.sniff import Counts, Guess, guess_layout
from streamgc._formats.source import Source
from streamgc._formats.text import Text
from streamgc._runtime.job import Job
from streamgc._runtime.sizes import MIB

log = logging.getLogger("streamgc")

LONGEST_LINE = MIB
# Enough for the longest line and a CRLF.
_BUFFER_BYTES = LONGEST_LINE + 2
TEXT_BYTES = _BUFFER_BYTES + 2 * WORD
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
    # Of the file itself, for progress.
    bytes_read: int


class Blocks(Protocol):
    def take(self, text: U8) -> Lines | None:
        """Put the next block into a text of TEXT_BYTES."""


class _OneLine:
    def __init__(self, text: bytes, lines: Lines) -> None:
        self._text, self._waiting = np.frombuffer(text, np.uint8), [lines]

    def take(self, text: U8) -> Lines | None:
        text[: len(self._text)] = self._text
        return self._waiting.pop() if self._waiting else None


class BlockCutter:
    """For one thread at a time. The same input is always cut in the same places."""

    def __init__(self, job: Job, sources: list[Source], hints: Hints) -> None:
        self._job, self._sources, self._hints = job, sources, hints
        self._carry = job.budget.array(_BUFFER_BYTES, np.uint8)
        self._text = self._own_text = job.budget.array(TEXT_BYTES, np.uint8)
        self._summaries: set[str] = set()
        self._first_guess: Guess | None = None
        self._counts: Counts | None = None
        self.taken = self.skipped_comments = self._promised = 0
        self._blocks = self._read_all()
        # A block that was cut ahead, into the cutter's own text.
        self._ahead = next(self._blocks, None)
        if self._ahead is None:
            raise no_edges(sources)
        self.first: Lines = self._ahead

    def has_more(self) -> bool:
        self._text = self._own_text
        self._ahead = self._ahead or next(self._blocks, None)
        return self._ahead is not None

    def peek(self, text: U8) -> None:
        text[:] = self._own_text

    def take(self, text: U8) -> Lines | None:
        lines, self._ahead, self._text = self._ahead, None, text
        if lines:
            self.peek(text)
        lines = lines or next(self._blocks, None)
        self.taken += lines is not None
        self._text = self._own_text
        return lines

    def skip_to(self, block: int) -> None:
        """Packed input cannot be sought in, and cutting is far faster than parsing and sorting."""
        with self._job.phase("Skipping what was read", block, " blocks") as advance:
            while self.taken < block and self.take(self._own_text):
                advance(1)

    def held_back(self, lines: int, is_node_count: Callable[[int], bool]) -> Blocks | None:
        """Once all other `lines` are read: the first, unless it turns out to hold counts."""
        if (counts := self._counts) is None:
            return None
        if lines in (counts.edges, 2 * counts.edges) and is_node_count(counts.nodes):
            log.warning(
                f"{self.first.name}: line {counts.line.number} holds the counts of nodes and "
                "edges, and is no edge. If it is one, pass --no-header."
            )
            return None
        text = counts.line.text + b"\n"
        return _OneLine(text, self.first._replace(first=counts.line.number, stop=len(text)))

    def check_promise(self, lines: int) -> None:
        if lines < self._promised:
            log.warning(
                f"{self._sources[0].name}: its comment counts {self._promised:,} edges, but it has "
                f"{lines:,}. If it is no sample, download it again."
            )

    def _read_all(self) -> Iterator[Lines]:
        for source in self._sources:
            layout, position = None, 0
            for first, stop, is_ascii in self._cut_lines(Text(source, self._hints.encoding)):
                layout = layout or self._guess(source.name, first, stop)
                if layout:
                    yield Lines(
                        source.name, first, stop, layout, is_ascii, source.position - position
                    )
                    position = source.position
            source.close()

    def _cut_lines(self, source: Text) -> Iterator[tuple[int, int, bool]]:
        """Fill whichever text is current with lines; yield the first's number and their end."""
        line, carried, ended = 1, 0, False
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
            self.skipped_comments += sum(1 for line in text.splitlines() if line.strip(b" \t,;"))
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
        if (guess.layout.weight >= 0) != (self._first_guess.layout.weight >= 0):
            raise StreamgcError(
                f"{name}: only one of this file and {self.first.name} has weights. "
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
