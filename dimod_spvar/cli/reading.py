"""The flags of each command that reads a model."""

import argparse
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from dimod_spvar.problems import Instance


def add_flags(add: Callable[..., object]) -> None:
    formats = "qap", "qkp", "lp", "mps", "qplib", "cqm", "bqm", "coo"
    add("--format", choices=formats, help="(default: told by the content)")
    about = "of the file's text, such as cp932 (default: told by the content)"
    add("--encoding", type=_text_encoding, metavar="NAME", help=about)
    add("--vartype", type=str.upper, choices=("BINARY", "SPIN"), help="of COO text with no header")
    about = "find the constraints that are folded into a BQM (default: on, for a BQM)"
    add("--penalty", choices=["auto"], help=about)


def read(args: argparse.Namespace, path: Path) -> "Instance":
    from dimod_spvar import problems

    instance = problems.read(path, args.format, encoding=args.encoding, vartype=args.vartype)
    if args.penalty and instance.bqm is None:
        raise ValueError(f"--penalty goes with a BQM, and {path} has its own constraints")
    return instance


def _text_encoding(name: str) -> str:
    try:
        "a".encode(name)
    except (LookupError, UnicodeError):
        raise argparse.ArgumentTypeError(
            f"{name!r} is not a text encoding, as utf-8 or cp932 is; the flag for slack variables "
            "is --slack-encoding"
        ) from None
    return name
