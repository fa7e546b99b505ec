"""The labels that users give their clusters: numbers, or words.

A label's *key* is the label itself if that is a plain number, and else a hash of 62 bits. So
members are grouped by key, and need no table of the words.
"""

import hashlib
import itertools
import re
from collections.abc import Container, Iterator
from typing import Any, NamedTuple

import numpy as np

from streamgc._build.names import distinct_ids
from streamgc._job.job import Job
from streamgc._kernels.declare import I64, U8, kernel
from streamgc._passes.idcopy import id_lists
from streamgc._passes.idjoin import find_nodes
from streamgc._read.meaning.clusters import NO_CLUSTER
from streamgc._read.table.texts import ERRORS, Texts, side_by_side
from streamgc._store.idreading import decode_ids
from streamgc._system.errors import require
from streamgc._system.sizes import MIB
from streamgc._tables.items import NONE, Array, Items
from streamgc._tables.joins import take
from streamgc._tables.lists import Lists, ListWriter, take_lists
from streamgc._tables.scans import largest
from streamgc._tables.table import Table
from streamgc._tables.views import differences

# This bit sets the key of a word apart from the numbers.
FIRST_WORD = 2**62
_MOST_DIGITS = 18
_PLAIN = re.compile(rf"0|[1-9][0-9]{{0,{_MOST_DIGITS - 1}}}")
_WHOLE_FLOAT = re.compile(r"(0|[1-9][0-9]{0,14})\.0+|-?[0-9](\.[0-9]+)?[eE]\+(0[0-9]|1[0-4])")
# A listed cluster may well be called NA. Only these labels mean that its members are in none.
_NOISE = ("", "-1", "-1.0")
# A label is written beside each member, so this many bytes bound the text of a batch.
LONGEST_LABEL = 1000


class Labels(NamedTuple):
    """The label of each cluster. If any is a word, users get all of them as text."""

    keys: Items
    # The UTF-8 of each word, and nothing for a number. None if all are numbers.
    words: Lists | None = None

    def chosen(self, places: Items) -> "Labels":
        """The labels at these places. The place NONE gets the key NONE."""
        job = self.keys.job
        return Labels(
            take(job, self.keys, places), self.words and take_lists(job, self.words, places)
        )

    def require_short(self, place: str) -> None:
        require(
            not self.words or largest(differences(self.words.offsets)) <= LONGEST_LABEL,
            f"{place}: a cluster's label has more than {LONGEST_LABEL:,} bytes. Shorten it.",
        )

    def texts(self) -> Lists:
        """Each label spelled out, the numbers too."""
        writer, done = ListWriter(self.keys.job, np.uint8), 0
        if not self.words:
            for keys in self.keys.runs():
                writer.append(*label_texts(keys))
            return writer.lists
        for offsets, text in self.words.batches(MIB):
            words = Texts(np.diff(offsets), text)
            keys = self.keys.slice(done, done := done + len(words.lengths))
            digits = label_texts(np.where(keys < FIRST_WORD, keys, NONE))
            writer.append(words.lengths + digits.lengths, side_by_side([words, digits]))
        return writer.lists

    def as_ids(self) -> tuple[Lists, Items]:
        """The labels in the order of a store's ids, and the place of each among those."""
        job, texts = self.keys.job, self.texts()
        ids = distinct_ids(job, texts)
        return id_lists(job, ids), find_nodes(job, ids, texts)

    def each(self) -> Iterator[int | str]:
        if not self.words:
            return itertools.chain.from_iterable(run.tolist() for run in self.keys.runs())
        batches = itertools.starmap(decode_ids, self.texts().batches(MIB))
        return itertools.chain.from_iterable(batches)

    def tolist(self) -> list[Any]:
        return list(self.each())


class LabelWriter:
    """Collects the label of each member as a file is read."""

    def __init__(self, job: Job) -> None:
        self.keys = Table(job, 0, np.int64)
        # The distinct words of each batch, and the place of each member's word among them.
        self._words, self._places = ListWriter(job, np.uint8), Table(job, 0)

    def append(self, labels: Texts | I64, counts: I64 | None) -> None:
        """Add a label for each node; or, with `counts`, for clusters of so many members."""
        keys = numbers_in(labels)
        places = np.full(len(keys), NONE)
        if isinstance(labels, Texts) and (is_other := keys == NONE).any():
            texts, missing = (
                labels.chosen(is_other).encoded(),
                NO_CLUSTER if counts is None else _NOISE,
            )
            keys[is_other], places[is_other] = self._add_words(texts, missing)
        self.keys.append(keys if counts is None else keys.repeat(counts))
        self._places.append(places if counts is None else places.repeat(counts))

    def _add_words(self, texts: list[bytes], missing: Container[str]) -> tuple[I64, I64]:
        """The key of each text, and its place among all words or NONE."""
        numbers = dict(zip(dict.fromkeys(texts), itertools.count()))
        distinct = [text.decode(errors=ERRORS) for text in numbers]
        keys = np.array([NONE if word.lower() in missing else key_of(word) for word in distinct])
        places = np.where(keys < FIRST_WORD, NONE, self._words.lists.length + np.arange(len(keys)))
        valid = [word.encode(errors="backslashreplace").decode() for word in distinct]
        self._words.append(*Texts.of(valid))
        which = np.fromiter(map(numbers.__getitem__, texts), np.int64, len(texts))
        return keys[which], places[which]

    def labels_of(self, members: Items) -> Labels:
        """The labels of the members at these places."""
        job = self.keys.job
        keys = take(job, self.keys, members)
        if largest(keys) < FIRST_WORD:
            return Labels(keys)
        return Labels(keys, take_lists(job, self._words.lists, take(job, self._places, members)))


def numbers_in(labels: Texts | I64) -> I64:
    """Each label as a number, or NONE if it is no plain number."""
    if not isinstance(labels, Texts):
        return labels
    _read_numbers(labels.lengths, labels.data, numbers := np.empty_like(labels.lengths))
    return numbers


def label_texts(labels: Array) -> Texts:
    """Labels that are integers, or numpy's strings of bytes, as text. NONE has no digits."""
    if labels.dtype.kind == "S":
        return Texts.of_bytes(labels)
    # A digit at a time, which is many times faster than numpy's own conversion.
    digits = np.empty((len(labels), len(str(labels.max(initial=0)))), np.uint8)
    lengths, left, is_shown = np.zeros(len(labels), np.int64), labels, labels != NONE
    for column in digits.T[::-1]:
        tens = left // 10
        column[:] = (left - 10 * tens + ord("0")).astype(np.uint8) * is_shown
        lengths += is_shown
        left, is_shown = tens, tens > 0
    return Texts(lengths, digits[digits > 0])


def key_of(label: str) -> int:
    """The key of a label. 7.0 and 7e+00 count as 7, since pandas, numpy and R may write it so."""
    if _PLAIN.fullmatch(label):
        return int(label)
    if _WHOLE_FLOAT.fullmatch(label) and float(label).is_integer():
        return max(NONE, int(float(label)))
    digest = hashlib.blake2b(label.encode(errors=ERRORS), digest_size=8).digest()
    return int.from_bytes(digest) >> 2 | FIRST_WORD


@kernel
def _read_numbers(lengths: I64, text: U8, numbers: I64) -> None:
    """Fill `numbers` with the value of each text, or NONE if it is no plain number."""
    stop = 0
    for i in range(len(lengths)):
        start, stop = stop, stop + lengths[i]
        is_short = 0 < lengths[i] <= _MOST_DIGITS and (lengths[i] == 1 or text[start] != ord("0"))
        numbers[i] = 0 if is_short else NONE
        while start < stop and numbers[i] != NONE:
            digit, start = text[start] - ord("0"), start + 1
            numbers[i] = 10 * numbers[i] + digit if 0 <= digit <= 9 else NONE
