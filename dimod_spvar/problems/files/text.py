"""From a file as someone saved it to text, with errors that name the file."""

import codecs
import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

StrPath = str | os.PathLike[str]

# UTF-32 first: its little-endian mark begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
_PACKED = (b"\x1f\x8b", b"PK\x03\x04", b"BZh9", b"\xfd7zXZ")
_CONTROL = re.compile(r"[\x00-\x08\x0e-\x19]")
# Invisible marks go; the no-break space and the typographic minus become plain ones.
_PLAIN = str.maketrans({"\ufeff": "", "\u200b": "", "\x1a": "", "\xa0": " ", "\u2212": "-"})


@contextmanager
def naming(path: StrPath) -> Iterator[None]:
    """Put the file's name in front of any ``ValueError``."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"{os.fspath(path)}: {error}") from None


def read_text(path: StrPath) -> str:
    """Return the text of a file, as :func:`decode` gives it."""
    return decode(Path(path).read_bytes())


def decode(data: bytes) -> str:
    """Return the text in UTF-8, UTF-16, UTF-32 or Latin-1 data, with plain line ends."""
    if data.startswith(_PACKED):
        raise ValueError("this is a compressed file or a workbook; unpack it or save it as text")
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


def _wide_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if data.startswith(mark):
            return encoding
    # With no mark, UTF-16 shows as a zero in every other byte.
    even, odd = data[0:200:2].count(0), data[1:200:2].count(0)
    if max(even, odd) > min(len(data), 200) / 4 and not min(even, odd):
        return "utf-16-le" if odd else "utf-16-be"
    return None
