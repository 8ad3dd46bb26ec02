"""Refusing, before the search, an output file that could not be written after it."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from dimod_spvar.cli.extras import require

_PICTURES = (".png", ".svg", ".pdf")


def check_outputs(source: Path, out: Path | None, plot: Path | None) -> None:
    if out is not None:
        _check_writable("--out", out, source)
    if plot is not None:
        if plot.suffix.lower() not in _PICTURES:
            raise ValueError(f"--plot {plot}: the name must end in one of {', '.join(_PICTURES)}")
        _check_writable("--plot", plot, source)
        if out is not None and os.path.realpath(out) == os.path.realpath(plot):
            raise ValueError(f"--out and --plot are both {plot}")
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
