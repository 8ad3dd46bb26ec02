"""The run of numbers that makes up a QAPLIB or QKP file."""

import re
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

_COMMENT = re.compile(r"#|%|//")
_WORD = re.compile(r'[^\s,;"]+')
_NUMBER = re.compile(r"[+-]?([0-9]+(\.[0-9]*)?|\.[0-9]+)([eE][+-]?[0-9]+)?")
_NUMBERS_LINE = re.compile(r"^[ \t]*[0-9][0-9 \t,;.]*$", re.M)
_SENSE_LINE = re.compile(r"^[ \t]*m(in|ax)imi[sz]e[ \t]*$", re.I | re.M)

# Beyond this a float no longer holds the integer that was written.
_LARGEST_SIZE = 2**53


@dataclass(frozen=True)
class Numbers:
    """A size n and the numbers after it, between any title and any closing text."""

    title: str
    n: int
    values: NDArray[np.float64]
    lines: NDArray[np.int64]  # The line of each value.
    interruption: str  # Where text ended the run, or "" if the file did.

    def ends_line(self, index: int) -> bool:
        """Whether no other value follows this one on its line."""
        return index + 1 == len(self.lines) or self.lines[index + 1] > self.lines[index]

    def line_length(self, index: int) -> int:
        """How many values share this one's line."""
        return int(np.count_nonzero(self.lines == self.lines[index]))

    def miscount(self, needed: int, what: str) -> ValueError:
        """The error for a run that is not of the length needed; ``what`` says what n calls for."""
        found = len(self.values)
        cause = "the file is cut off, or n is wrong"
        if found > needed:
            cause = "there are too many numbers, or n is wrong"
        elif self.interruption:
            cause = self.interruption
        return ValueError(f"{cause}: n = {self.n} must be followed by {what}, but {found} follow")


def is_table(text: str) -> bool:
    """Whether the text could be a table of numbers, as far as its beginning tells."""
    head = text[:2000]
    return bool(_NUMBERS_LINE.search(head)) and not _SENSE_LINE.search(head)


def has_numbers(text: str) -> bool:
    """Whether any line begins with a number, as most lines of a table do."""
    return bool(re.search(r'^[ \t,;"]*+[+-]?\.?[0-9]', text, re.M))


def parse_numbers(text: str) -> Numbers:
    """Split text at spaces, commas and semicolons. Nothing is sized by what the text claims."""
    title, interruption = "", ""
    words: list[str] = []
    lines: list[int] = []
    for line_number, line in enumerate(text.split("\n"), 1):
        found = _WORD.findall(_COMMENT.split(line, maxsplit=1)[0])
        other = next((word for word in found if not _NUMBER.fullmatch(word)), None)
        if other is None:
            words += found
            lines += [line_number] * len(found)
        elif words:
            interruption = f"line {line_number} has {other[:30]!r} where a number should be"
            break
        else:
            title = line.strip(' \t,;"')
    if not words:
        raise ValueError("no line holds only numbers, so the size n is missing")
    values = np.array(words, dtype=np.float64)
    for index in np.flatnonzero(~np.isfinite(values)):
        raise ValueError(f"line {lines[index]} has {words[index][:30]}, which is too large")
    if values[0] < 1 or not values[0].is_integer():
        raise ValueError(
            f"line {lines[0]} should begin with the size n, a positive integer, not {words[0][:30]}"
        )
    if values[0] > _LARGEST_SIZE:
        raise ValueError(f"line {lines[0]} has n = {words[0][:30]}, which is too large")
    return Numbers(title, int(values[0]), values[1:], np.array(lines[1:], np.int64), interruption)
