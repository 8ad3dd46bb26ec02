"""From a path to the bytes of a file, unpacked and within a limit of size."""

import bz2
import gzip
import io
import lzma
import os
import re
import zlib
from collections.abc import Callable
from typing import Any

StrPath = str | os.PathLike[str]

LARGEST_FILE = 4 * 2**30
LARGEST_UNPACKED = 2**30
# Text that shrinks more than this is all repetition, and no model; small files are let through.
LARGEST_RATIO = 300
SMALL = 8 * 2**20
SUFFIXES = (".gz", ".bz2", ".xz")

_CHUNK = 2**20
# Up to this much is kept while unpacking. More is only counted, until its size is known.
_KEPT = 64 * 2**20
_PACKERS: dict[str, tuple[bytes, Callable[[io.BytesIO], Any]]] = {
    "gzip": (rb"\x1f\x8b", gzip.open),
    "bzip2": (rb"BZh[1-9]", bz2.open),
    "xz": (rb"\xfd7zXZ", lzma.open),
}


def read_bytes(path: StrPath) -> bytes:
    """Return what a file holds, unpacked if it is gzip, bzip2 or xz data."""
    with open(path, "rb") as file:
        if os.fstat(file.fileno()).st_size > LARGEST_FILE:
            raise ValueError(f"the file is larger than the limit of {gibibytes(LARGEST_FILE)}")
        data = file.read() if os.path.isfile(path) else _read_stream(file)
    for packer, (magic, opener) in _PACKERS.items():
        if re.match(magic, data):
            try:
                return _unpack(data, opener)
            except EOFError:
                raise ValueError(f"the {packer} data is cut off") from None
            except (OSError, zlib.error, lzma.LZMAError) as error:
                raise ValueError(f"the {packer} data is damaged ({error})") from None
    return data


def gibibytes(size: int) -> str:
    return f"{size / 2**30:.3g} GiB"


def _read_stream(file: io.BufferedReader) -> bytes:
    """A pipe has no size to ask for, and may never end."""
    kept = io.BytesIO()
    while chunk := file.read(_CHUNK):
        kept.write(chunk)
        if kept.tell() > LARGEST_UNPACKED:
            raise ValueError(f"the stream runs past the limit of {gibibytes(LARGEST_UNPACKED)}")
    return kept.getvalue()


def _is_saved_model(start: io.BytesIO) -> bool:
    """dimod's files are quick to load, and those of a regular model can shrink a great deal."""
    return start.getbuffer()[:5] == b"DIMOD"


def _unpack(data: bytes, opener: Callable[[io.BytesIO], Any]) -> bytes:
    kept, size = io.BytesIO(), 0
    with opener(io.BytesIO(data)) as stream:
        while chunk := stream.read(_CHUNK):
            size += len(chunk)
            if size <= _KEPT:
                kept.write(chunk)
            if size > LARGEST_UNPACKED:
                limit = gibibytes(LARGEST_UNPACKED)
                raise ValueError(f"the file unpacks to more than the limit of {limit}")
            if size > max(SMALL, LARGEST_RATIO * len(data)) and not _is_saved_model(kept):
                raise ValueError(
                    f"the file unpacks to more than the limit of {LARGEST_RATIO} times its size; "
                    "if it is a model, unpack it first"
                )
        stream.seek(kept.tell())
        while chunk := stream.read(_CHUNK):
            kept.write(chunk)
    return kept.getvalue()
