"""Refusing, before the search, an output file that could not be written after it."""

import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from dimod_spvar.cli.extras import require

_PICTURES = (".png", ".svg", ".pdf")


def check_outputs(source: Path, outputs: Mapping[str, Path | None]) -> None:
    """``outputs`` has the file of each flag, or None where the flag was not given."""
    plot = outputs.get("--plot")
    if plot is not None and plot.suffix.lower() not in _PICTURES:
        raise ValueError(f"--plot {plot}: the name must end in one of {', '.join(_PICTURES)}")
    flags: dict[str, str] = {}
    for flag, path in outputs.items():
        if path is not None:
            _check_writable(flag, path, source)
            first = flags.setdefault(os.path.realpath(path), flag)
            if first != flag:
                raise ValueError(f"{first} and {flag} are both {path}")
    if plot is not None:
        require("matplotlib", extra="plot", needed_by="--plot")


@contextmanager
def writing(flag: str, path: Path) -> Iterator[None]:
    """Name the flag and the file in any error."""
    try:
        yield
    except FileNotFoundError:
        raise OSError(f"{flag} {path}: there is no folder {path.parent}") from None
    except OSError as error:
        raise OSError(f"{flag} {path}: {error.strerror}") from None


def _check_writable(flag: str, path: Path, source: Path) -> None:
    """Try it, which tells more than permissions do, and leave no trace."""
    with writing(flag, path):
        existed = path.exists()
        if existed and source.exists() and path.samefile(source):
            raise ValueError(f"{flag} {path}: this is the input file")
        if not path.is_fifo():  # Its reader would take our closing it for the end.
            path.open("ab").close()
        if not existed:
            path.resolve().unlink()
