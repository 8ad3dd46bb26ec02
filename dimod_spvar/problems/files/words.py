"""The words of a large text as numbers, so that whole sections can be checked and read at once.

A Python string for each word would alone take longer than a compiled reader takes for the file. So
words are cut from the bytes and matched by NumPy, and only the distinct ones become strings.
"""

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from dimod_spvar.problems.files.table import Flags, Ints

# Bytes that are cut into words at a time, so that the arrays stay in the processor's cache.
_BLOCK = 2**18
_LONGEST = 1024
# Where a block may stop: a line's end is then in the same block as the word before it.
_SPACE = re.compile(rb"\n|(?<=[!-\xff]) (?=[!-\xff])")
_WIDE_SPACE = re.compile(r"[^\S\0-\x7f]")
# For each count of bytes up to 8, what keeps that many of a 64-bit number.
_MASKS = np.array([2 ** (8 * k) - 1 for k in range(9)], np.uint64)
# 2^64 divided by the golden ratio: multiplying by it spreads any difference over the high bits.
_SPREAD = np.uint64(0x9E3779B97F4A7C15)


class Unusual(Exception):
    """The text has a fault, or something rare. Either way it is left to the careful reader."""


def require(condition: object) -> None:
    if not condition:
        raise Unusual


class Part(NamedTuple):
    """The number of each word in a piece of text, and whether the word ends its line."""

    words: Ints
    ends_line: Flags


class Words:
    """Numbers the words of some texts in the order that they are first met.

    Attributes:
        spelt: The distinct words, each at its number. Number 0 is kept for no word.
        letters: Those words in UTF-8, each with a line end after it.
        parts: One for each text.
    """

    def __init__(self, texts: Iterable[str]) -> None:
        data, stops = _joined(texts)
        self._bytes, self._eights = np.frombuffer(data, np.uint8), _eights(data)
        pieces = zip(*self._cut(data), strict=True)
        starts, lengths, keys, ends_line = map(np.concatenate, pieces)
        first = _first_equal(keys)
        distinct = np.flatnonzero(first == np.arange(len(first), dtype=first.dtype))
        self._keys = keys[distinct]
        del keys
        self._refuse_collisions(starts, lengths, first)
        numbers = np.empty(len(first), np.int32)
        numbers[distinct] = np.arange(len(distinct))
        cuts = np.searchsorted(starts, stops)
        each = np.split(numbers.take(first), cuts), np.split(ends_line, cuts)
        self.parts = list(map(Part, *each))[1:-1]

        sizes = lengths[distinct] + 1
        ends = np.cumsum(sizes)
        self.letters = self._bytes[
            np.repeat(starts[distinct] - ends + sizes, sizes) + np.arange(ends[-1])
        ]
        self.letters[ends - 1] = ord("\n")
        self.spelt = np.fromiter(self.letters.tobytes().decode().split(), object, len(distinct))
        del self._bytes, self._eights

    def number(self, word: str) -> int:
        """-1 for a word that has not been met."""
        data = word.encode()
        [key] = _keys(_eights(data + bytes(8)), np.array([0]), np.array([len(data)]))
        return next(
            (int(k) for k in np.flatnonzero(self._keys == key) if self.spelt[k] == word), -1
        )

    def _cut(self, data: bytes) -> Iterator[tuple[Ints, Ints, Any, Flags]]:
        """For each block, its words' starts, lengths and keys, and which of them end a line."""
        start, end = 0, len(data) - 8
        while start < end:
            stop = next(_SPACE.finditer(data, min(start + _BLOCK, end))).start()
            block = self._bytes[start : stop + 1]
            is_word = block > ord(" ")
            edges = np.flatnonzero(is_word[1:] != is_word[:-1])
            before, lengths = edges[::2], (edges[1::2] - edges[::2]).astype(np.int32)
            ends_line = np.zeros(len(before) + 1, bool)
            ends_line[np.searchsorted(before, np.flatnonzero(block == ord("\n")))] = True
            starts = before + (start + 1)
            yield (
                starts.astype(np.uint32),
                lengths,
                _keys(self._eights, starts, lengths),
                ends_line[1:],
            )
            start = stop

    def _refuse_collisions(self, starts: Ints, lengths: Ints, first: Ints) -> None:
        """Long words may share a key by chance, so compare each with the first that has its key."""
        require((lengths.take(first) == lengths).all())
        at = np.flatnonzero(lengths > 8)
        own, other, left = starts[at], starts[first[at]], lengths[at]
        while len(left):
            differences = self._eights[own] ^ self._eights[other]
            require(not (differences & _MASKS.take(left, mode="clip")).any())
            longer = left > 8
            own, other, left = own[longer] + 8, other[longer] + 8, left[longer] - 8


def _joined(texts: Iterable[str]) -> tuple[bytes, Ints]:
    """The texts, after one with the stand-in for no word, and where each of them stops."""
    pieces = [b"\n\xef\xbb\xbf"]  # A byte-order mark, which no decoded text has.
    for text in texts:
        # Beyond these, the bytes up to 32 are just what Python takes for space.
        require("\x1b" not in text and (text.isascii() or not _WIDE_SPACE.search(text)))
        pieces.append(text.encode())
    stops = np.cumsum([len(piece) + 1 for piece in pieces])
    require(stops[-1] < 2**32 - 8)
    return b"\n".join([*pieces, b"\n" * 7]), stops


def _eights(data: bytes) -> Any:
    """At each position, the eight bytes from there on as one number."""
    return np.ndarray(len(data) - 7, "<u8", data, strides=(1,))


def _keys(eights: Any, starts: Ints, lengths: Ints) -> Any:
    """A word of up to eight bytes is its own key. A longer one's is a hash."""
    require(lengths.max(initial=0) <= _LONGEST)
    keys = eights[starts] & _MASKS.take(lengths, mode="clip")
    at, done = np.flatnonzero(lengths > 8), 8
    while len(at):
        left, mixed = lengths[at] - done, keys[at] * _SPREAD
        following = eights[starts[at] + done] & _MASKS.take(left, mode="clip")
        keys[at] = (mixed ^ (mixed >> np.uint64(32))) * _SPREAD + following
        at, done = at[left > 8], done + 8
    return keys


def _first_equal(keys: Any) -> Ints:
    """For each key, where it first stands.

    Each slot of a hash table goes to the first key that falls in it. The keys that lose their slot
    try again, in a smaller table with another hash.
    """
    bits = max(len(keys).bit_length() - 1, 1)
    slots = keys * _SPREAD
    slots = np.right_shift(slots, np.uint64(64 - bits), out=slots).view(np.int64)
    table = np.empty(2**bits, np.int32)
    table[slots[::-1]] = np.arange(len(keys) - 1, -1, -1, dtype=np.int32)  # The last write stays.
    first = table.take(slots)
    del slots, table
    lost = np.flatnonzero(keys.take(first) != keys)
    if len(lost) < 1000 or 2 * len(lost) > len(keys):
        _, earliest, groups = np.unique(keys[lost], return_index=True, return_inverse=True)
        first[lost] = lost[earliest[groups]]
    else:
        mixed = keys[lost] * _SPREAD
        first[lost] = lost[_first_equal(mixed ^ (mixed >> np.uint64(32)))]
    return first
