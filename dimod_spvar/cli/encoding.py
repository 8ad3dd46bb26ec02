"""The `--encoding` flag, of each command that reads a model."""

import argparse
from collections.abc import Callable


def add_encoding(add: Callable[..., object]) -> None:
    about = "of the file's text, such as cp932 (default: told by the content)"
    add("--encoding", type=_text_encoding, metavar="NAME", help=about)


def _text_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, UnicodeError):
        raise argparse.ArgumentTypeError(
            f"{name!r} is not a text encoding, as utf-8 or cp932 is; the flag for slack variables "
            "is --slack-encoding"
        ) from None
    return name
