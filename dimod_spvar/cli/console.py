"""Exit codes, and the one-line messages that go to stderr."""

import io
import os
import sys
import warnings
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stderr, redirect_stdout
from enum import IntEnum

from dimod_spvar.runtime.streams import forgiving, open_null_at

PROGRAM = "dimod-spvar"


class Exit(IntEnum):
    """Those over 128 are what a shell reports for SIGHUP, SIGINT, SIGPIPE and SIGTERM."""

    SOLVED = 0
    INFEASIBLE = 1
    BAD_INPUT = 2
    FAILED = 3
    HUNG_UP = 129
    INTERRUPTED = 130
    CLOSED_PIPE = 141
    TERMINATED = 143


def tell(message: str) -> None:
    print(f"{PROGRAM}: {printable(message)}", file=sys.stderr)


def cause(error: BaseException) -> str:
    """What went wrong, in one line."""
    if isinstance(error, OSError) and error.filename is not None:
        return f"{error.filename}: {error.strerror}"
    return " ".join(line.strip() for line in str(error).splitlines()) or type(error).__name__


def printable(text: str) -> str:
    """Spell out control characters, which a name from a file could send to the terminal."""
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)


def number(value: float) -> str:
    return f"{value + 0.0:.15g}"  # Adding zero turns -0 into 0.


def rounded(value: float) -> str:
    """Twelve digits leave out the noise of floating point. The JSON has them all."""
    return str(value) if isinstance(value, int) else f"{value + 0.0:.12g}"


def counted(count: int, noun: str) -> str:
    """As in "1 run" and "2 runs"."""
    return f"{count} {noun}{'' if count == 1 else 's'}"


@contextmanager
def open_streams() -> Iterator[None]:
    """A stream that was closed from the start is the null device, and stderr never fails."""
    for descriptor in range(3):
        try:
            os.fstat(descriptor)
        except OSError:  # Else an output file could get its number, and what a library prints.
            open_null_at(descriptor)
    with ExitStack() as stack:
        if sys.stdout is None or getattr(sys.stdout, "closed", False):
            stack.enter_context(redirect_stdout(stack.enter_context(open(os.devnull, "w"))))
        stack.enter_context(redirect_stderr(forgiving(sys.stderr)))
        yield


@contextmanager
def for_people(reword: Callable[[str], str] = str) -> Iterator[None]:
    """Show a warning without its source line, and print any name in any locale."""
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.showwarning = lambda message, *_, **__: tell(f"warning: {reword(str(message))}")
        yield
