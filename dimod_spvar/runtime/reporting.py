"""Telling the user how the search goes: a log line for each round, and a bar."""

import inspect
import logging
import sys
import threading
import time
import warnings

from tqdm import tqdm

from dimod_spvar.runtime.outcome import Round
from dimod_spvar.runtime.streams import forgiving

logger = logging.getLogger("dimod_spvar")


class Reporter:
    """Call it with each round. The bar counts seconds under a time limit, and calls otherwise."""

    def __init__(self, show: bool, time_limit: float | None, max_calls: int | None) -> None:
        self._began, self._time_limit = time.time(), time_limit
        self._best: float | None = None
        self._bar, self._lock = None, threading.Lock()
        if show:
            unit = "calls" if time_limit is None else "s"
            total = time_limit or max_calls
            done = "{bar}| {n:.3g}/{total:g} " if total else " {n:g} "
            self._bar = tqdm(
                total=total,
                bar_format="SPVAR |" + done + unit + "{postfix}",
                file=forgiving(sys.stderr),
                dynamic_ncols=True,
            )

    def __call__(self, entry: Round) -> None:
        with self._lock:
            self._show(entry)

    def _show(self, entry: Round) -> None:
        best = entry["best"]
        if best is not None and (self._best is None or best < self._best):
            self._best = best
        logger.info(
            "start %(start)d, round %(round)d: %(source)s, %(num_free)d free, mu %(mus)s, "
            "best %(best)s",
            entry,
        )
        if self._bar is None:
            return
        text = "nothing feasible yet" if self._best is None else f"best {self._best:.10g}"
        self._bar.set_postfix_str(text, refresh=False)
        if self._time_limit is None:
            self._bar.update(entry["num_calls"])
        else:
            self._bar.update(min(time.time() - self._began, self._time_limit) - self._bar.n)

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()


def warn(message: str, category: type[Warning] = UserWarning) -> None:
    """As from the caller's line: the nearest that is outside this package."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith(("dimod_spvar.", "contextlib")):
        frame, level = frame.f_back, level + 1
    warnings.warn(message, category, stacklevel=level)


def announce_compiling(show: bool) -> None:
    message = "compiling the search's kernels; this is done once, and takes up to a minute"
    _announce(message, show)


def announce_cost(statement: str, show: bool) -> None:
    _announce(statement, show, cost=True)


def _announce(message: str, show: bool, **marks: bool) -> None:
    logger.info("%(notice)s", {"notice": message, **marks})
    if show:
        with tqdm.external_write_mode(sys.stderr):
            print(f"SPVAR: {message}", file=forgiving(sys.stderr), flush=True)
