"""What a run may cost, and its progress in the file's own sign, on stderr."""

import logging
import math
import shutil
import sys
import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager

from dimod_spvar.cli.console import rounded, tell

# Seconds between lines while the best value stands: on a terminal, and in a log file.
_TERMINAL_PAUSE = 0.1
_LOG_PAUSE = 30.0


@contextmanager
def reporting(maximize: bool, time_limit: float | None, progress: bool) -> Iterator[None]:
    """Follow the library's log. The most that a run can cost is shown even without `progress`."""
    logger, display = logging.getLogger("dimod_spvar"), _Display(maximize, time_limit, progress)
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(display)
    try:
        yield
    finally:
        logger.removeHandler(display)
        logger.setLevel(level)
        display.erase()


class _Display(logging.Handler):
    """On a terminal, one line that is rewritten; elsewhere, a line for each gain."""

    def __init__(self, maximize: bool, time_limit: float | None, progress: bool) -> None:
        super().__init__()
        self._sign = -1 if maximize else 1
        self._limit, self._progress = time_limit, progress
        self._terminal = progress and sys.stderr.isatty()
        self._began, self._due = time.monotonic(), 0.0
        self._best, self._rounds, self._width = math.inf, 0, 0
        self._compiling_since: float | None = None
        if self._terminal:  # Not in a log, where a refused model should leave one line.
            self._show("waiting for the first round")

    def emit(self, record: logging.LogRecord) -> None:
        entry = record.args if isinstance(record.args, Mapping) else {}
        if "notice" in entry and (self._progress or "cost" in entry):
            self.erase()
            tell(str(entry["notice"]))
            if "cost" not in entry and self._compiling_since is None:
                self._compiling_since = time.monotonic()
        elif "best" in entry and self._progress:
            self._round(entry["best"])

    def _round(self, energy: object) -> None:
        if self._compiling_since is not None:  # The time limit does not count it either.
            self._began += time.monotonic() - self._compiling_since
            self._compiling_since = None
        self._rounds += 1
        seconds = time.monotonic() - self._began
        if isinstance(energy, float | int) and float(rounded(energy)) < self._best:
            self._best = float(rounded(energy))
        elif seconds < self._due:
            return
        self._due = seconds + (_TERMINAL_PAUSE if self._terminal else _LOG_PAUSE)
        found = self._best < math.inf
        best = f"best {rounded(self._sign * self._best)}" if found else "nothing feasible yet"
        limit = f" of {self._limit:g}" if self._limit and seconds <= self._limit else ""
        self._show(f"{seconds:6.1f}{limit} s, round {self._rounds}: {best}")

    def erase(self) -> None:
        if self._width:
            print(" " * self._width, end="\r", file=sys.stderr, flush=True)

    def _show(self, line: str) -> None:
        if self._terminal:  # With the cursor at the left, a warning overwrites the line.
            line = line[: shutil.get_terminal_size().columns - 1].ljust(self._width)
            self._width = len(line)
        print(line, end="\r" if self._terminal else "\n", file=sys.stderr, flush=True)
