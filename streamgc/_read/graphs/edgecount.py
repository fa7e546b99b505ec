"""How many edges an input has, as far as that can be told before it is read."""

import bisect
import itertools
import random
import re
from collections import Counter

from streamgc._read.bytes.failures import system_calls
from streamgc._read.bytes.source import Source

_USUAL_PACKING = 3
_BYTES_PER_EDGE = {"gml": 50, "graphml": 50, "gexf": 50, "jsonl": 30}
# Many short samples show repeats that lie far apart. Together they take half a MiB.
_SAMPLES, _SAMPLE_BYTES = 1024, 512
# A smaller input is read about as soon as it is sampled.
_LEAST_BYTES = 4 * _SAMPLES * _SAMPLE_BYTES
_SEPARATOR, _ZERO = re.compile(rb"[\s,;|]+"), re.compile(rb"0(\.0*)?(e[-+]0+)?")


def likely_edges(sources: list[Source], kind: str) -> int:
    """A rough guess, from the first bytes."""
    head, size = sources[0].head, sum(source.size or 0 for source in sources)
    size *= _USUAL_PACKING if sources[0].is_packed else 1
    if kind in ("edgelist", "mtx", "sif", "pajek", "dimacs"):
        return size * max(map(head.count, (b"\n", b"\r"))) // len(head)
    return size // _BYTES_PER_EDGE.get(kind, 12)


def distinct_pairs(sources: list[Source]) -> int:
    """About how many different pairs of ids start the lines of plain files. It errs low.

    If lines repeat r times, a line of one sample is in the others r - 1 times as often as the
    share of the text that they cover.
    """
    files = [each for each in sources if each.size and not (each.is_packed or each.member_name)]
    starts = list(itertools.accumulate((file.size or 0 for file in files), initial=0))
    if starts[-1] < _LEAST_BYTES:
        return 0
    stride, draws, seen = starts[-1] // _SAMPLES, random.Random(0), Counter[tuple[bytes, ...]]()
    for sample in range(_SAMPLES):
        place = sample * stride + draws.randrange(stride - _SAMPLE_BYTES)
        source = files[number := bisect.bisect_right(starts, place) - 1]
        with system_calls(source.name), open(source.whole_path, "rb", buffering=0) as file:
            file.seek(place - starts[number])
            seen.update(_pairs_in(file.read(_SAMPLE_BYTES)))
    covered, lines = _SAMPLE_BYTES / stride, max(1, seen.total())
    met_again = sum(count * (count - 1) for count in seen.values()) / lines
    return int(seen.total() / (covered + met_again))


def _pairs_in(text: bytes) -> set[tuple[bytes, ...]]:
    """The first two fields of the whole lines, without comments, loops and weights of 0.

    The first line's pair is left out, since it may go on from a long run of its repeats.
    """
    rows = [_SEPARATOR.split(line.strip()) for line in text.splitlines()[1:-1]]
    return {
        tuple(row[:2])
        for row in rows
        if len(set(row[:2])) == 2
        and row[:2] != rows[0][:2]
        and not row[0].startswith((b"#", b"%"))
        and not any(map(_ZERO.fullmatch, row[2:]))
    }
