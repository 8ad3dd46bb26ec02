"""Telling the user how the search goes: in the log, and on stderr."""

import inspect
import logging
import math
import shutil
import sys
import threading
import time
import warnings
from typing import NamedTuple

from dimod_spvar.runtime.outcome import Round
from dimod_spvar.runtime.streams import forgiving

logger = logging.getLogger("dimod_spvar")
# Seconds between lines while the best value stands: on a terminal, and in a file.
TERMINAL_PAUSE = 0.1
FILE_PAUSE = 30.0


class Display(NamedTuple):
    """What is shown on stderr. The command passes its own as the option `progress`.

    Attributes:
        name: What a notice begins with.
        sign: -1 shows the objective of a file that maximises, in place of the energy.
        progress: Whether the rounds are shown, and the notice of compiling.
        cost: Whether the most that a paid machine can cost is shown.
    """

    name: str = "SPVAR"
    sign: int = 1
    progress: bool = True
    cost: bool = True


class Reporter:
    """Call it with each round. A terminal has one line, rewritten; a file has one for each gain."""

    def __init__(
        self, show: bool | Display, time_limit: float | None, max_calls: int | None
    ) -> None:
        self._display, self._stream = _display(show), forgiving(sys.stderr)
        self._time_limit, self._max_calls = time_limit, max_calls
        self._is_terminal = self._stream.isatty() or "ipykernel" in sys.modules
        self._began, self._due, self._lock = time.monotonic(), 0.0, threading.Lock()
        self._best, self._rounds, self._calls, self._width = math.inf, 0, 0, 0
        if self._display.progress and self._is_terminal:
            self._write("waiting for the first round")

    def __call__(self, entry: Round) -> None:
        logger.info(
            "start %(start)d, round %(round)d: %(source)s, %(num_free)d free, mu %(mus)s, "
            "best %(best)s",
            entry,
        )
        if self._display.progress:
            with self._lock:
                self._show(entry)

    def close(self) -> None:
        if self._width:
            self._write("")

    def _show(self, entry: Round) -> None:
        self._rounds += 1
        self._calls += entry["num_calls"]
        seconds = time.monotonic() - self._began
        best = math.inf if entry["best"] is None else float(f"{entry['best']:.12g}")
        if best >= self._best and seconds < self._due:
            return
        self._best = min(best, self._best)
        self._due = seconds + (TERMINAL_PAUSE if self._is_terminal else FILE_PAUSE)
        limit = self._time_limit
        spent = f"{seconds:6.1f}" + (
            f" of {round(limit, 2):g} s" if limit and seconds <= limit else " s"
        )
        if self._max_calls and not limit:
            spent += f", {self._calls} of {self._max_calls} calls"
        value = self._display.sign * self._best + 0.0  # Adding zero turns -0 into 0.
        found = f"best {value:.12g}" if math.isfinite(value) else "nothing feasible yet"
        self._write(f"{spent}, round {self._rounds}: {found}")

    def _write(self, line: str) -> None:
        if self._is_terminal:  # With the cursor at the left, a warning overwrites the line.
            line = line[: shutil.get_terminal_size().columns - 1].ljust(self._width)
            self._width = len(line)
        print(line, end="\r" if self._is_terminal else "\n", file=self._stream, flush=True)


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """As from the caller's line: the nearest that is outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("dimod_spvar.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def announce_compiling(show: bool | Display) -> None:
    message = "compiling the search's kernels; this is done once, and takes up to a minute"
    _announce(message, _display(show).name, _display(show).progress)


def announce_cost(statement: str, show: bool | Display) -> None:
    _announce(statement, _display(show).name, _display(show).cost)


def _announce(message: str, name: str, is_shown: bool) -> None:
    logger.info("%s", message)
    if is_shown:
        print(f"{name}: {message}", file=forgiving(sys.stderr), flush=True)


def _display(show: bool | Display) -> Display:
    return show if isinstance(show, Display) else Display(progress=show, cost=show)
