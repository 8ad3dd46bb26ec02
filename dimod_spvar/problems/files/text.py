"""From a file as someone saved it to text, with errors that name the file."""

import codecs
import math
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager

from dimod_spvar.problems.files.packing import StrPath, read_bytes

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PACKED = (b"\x1f\x8b", b"PK\x03\x04", b"BZh9", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
# Invisible marks go; the no-break space and the typographic minus become plain ones.
_PLAIN = str.maketrans({"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u2212": "-"})
_FORTRAN = re.compile(r"[+-]?(?:\d++\.?\d*+|\.\d++)[dD][+-]?\d++")
_BLOCK = 2**16
_LONGEST_QUOTE = 60


@contextmanager
def naming(path: StrPath) -> Iterator[None]:
    """Put the file's name in front of any ``ValueError``."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def read_text(path: StrPath) -> str:
    """Return the text of a file, as :func:`decode` gives it."""
    return decode(read_bytes(path))


def decode(data: bytes) -> str:
    """Return the text in UTF-8, UTF-16, UTF-32 or Latin-1 data, with plain line ends."""
    if data.startswith(_PACKED):
        raise ValueError("this is an archive or a workbook, or is compressed twice; unpack it")
    encoding = _wide_encoding(data)
    try:
        text = data.decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise ValueError(f"the file is cut off or is not valid {encoding.upper()}") from None
        text = data.decode("latin-1")  # Numbers and keywords are the same in every code page.
    if _CONTROL.search(text):
        raise ValueError("this is not a text file")
    text = re.sub(r"\r+\n?", "\n", text) if "\n" in text else text.replace("\r", "\n")
    text = text.translate(_PLAIN)
    if not text.strip():
        raise ValueError("the file is empty")
    return text


def lines(text: str) -> Iterator[str]:
    """Yield the lines, without holding them all at once."""
    start = 0
    while (stop := text.find("\n", start + _BLOCK)) >= 0:
        yield from text[start:stop].split("\n")
        start = stop + 1
    yield from text[start:].split("\n")


def number(word: str) -> float:
    """The value of a word, which may be infinite, or have Fortran's D for an exponent."""
    try:
        value = float(word)
    except ValueError:
        value = float(word.upper().replace("D", "E")) if _FORTRAN.fullmatch(word) else math.nan
    if math.isnan(value) or "_" in word:
        hint = "; the decimal mark is a point" if re.fullmatch(r"[+-]?\d+,\d+", word) else ""
        raise ValueError(f"expected a number, not {quoted(word)}{hint}")
    return value


def finite(word: str) -> float:
    """The value of a word that must be a finite number."""
    value = number(word)
    if math.isinf(value):
        raise ValueError(f"expected a finite number, not {quoted(word)}")
    return value


def quoted(name: object) -> str:
    """A word from a file as a message shows it: in quotes, printable and short."""
    shown = repr(name)
    return shown if len(shown) <= _LONGEST_QUOTE else f"{shown[: _LONGEST_QUOTE - 4]}...{shown[-1]}"


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero in every other byte.
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > min(len(data), 200) / 4 and not min(even, odd):
        return "utf-16-le" if odd else "utf-16-be"
    return None
