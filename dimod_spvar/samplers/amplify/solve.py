"""Amplify solves, a few at a time, with the token kept out of every message."""

import logging
import math
import traceback
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass, field
from typing import Any

from dimod_spvar.runtime import gil
from dimod_spvar.samplers.amplify.client import ClientSource
from dimod_spvar.samplers.amplify.sdk import access, import_sdk
from dimod_spvar.samplers.meter import Meter

# The seconds of a search's first solves, when its time is up before they are sent.
SHORTEST = 0.001


@dataclass
class Order:
    """The solves that one call asks for, and what has come of them.

    Attributes:
        model: The SDK's.
        decode: From one of the SDK's results to a row of the answer.
        num_waiting: The solves that are neither made nor dropped.
        failures: The cause of each solve that failed.
    """

    clients: ClientSource
    model: Any
    decode: Callable[[Any], Any]
    time_limit: float | None
    concurrency: int
    rows: list[Any] = field(default_factory=list)
    failures: list[str] = field(default_factory=list)
    seconds: float = 0.0
    num_waiting: int = 0

    def done(self) -> bool:
        """As a future's."""
        return not self.num_waiting

    def check(self) -> None:
        """Raise if every solve failed, and warn if some did."""
        if not self.failures:
            return
        made = len(self.failures) + len(self.rows)
        message = f"{len(self.failures)} of {made} Amplify reads failed: {self.failures[0]}"
        if not self.rows:
            raise RuntimeError(message)
        warnings.warn(message, RuntimeWarning, stacklevel=5)


class Solves:
    """The solves of all the calls of a round. They go out in waves, which share the time left."""

    def __init__(self, meter: Meter) -> None:
        self._meter = meter
        self._waiting: list[Order] = []  # an order is here once for each of its solves

    def add(self, order: Order, num_reads: int) -> None:
        allowed = int(max(0, min(num_reads, self._meter.jobs_left())))
        self._meter.charge(jobs=allowed)
        self._waiting += [order] * allowed
        order.num_waiting += allowed

    def send(self) -> None:
        left = self._meter.time_left()
        kept_back = (1 - self._meter.share) * max(left, 0) if math.isfinite(left) else 0.0
        try:
            while self._waiting and not self._meter.is_cancelled():
                first = self._waiting[0]
                # The SDK runs custom clients in turn, and one's exception would discard the others'
                # results. After a fork, `parallel_solve` would wait for threads that are gone.
                size = first.concurrency if first.clients.from_sdk and not access.forked else 1
                with access.exclusive():
                    share = (self._meter.time_left() - kept_back) / math.ceil(
                        len(self._waiting) / size
                    )
                    wave, self._waiting = self._waiting[:size], self._waiting[size:]
                    try:
                        self._solve(wave, max(share, SHORTEST))
                    finally:
                        _settle(wave)
                if self._meter.time_left() < SHORTEST:
                    break
        finally:
            self.drop()

    def drop(self) -> None:
        self._meter.charge(jobs=-len(self._waiting))
        _settle(self._waiting)
        self._waiting = []

    def _solve(self, wave: list[Order], seconds: float) -> None:
        amplify = import_sdk()
        # A client for each solve: the SDK's own are not safe to share between its threads.
        clients = [order.clients.build(order.time_limit, at_most=seconds) for order in wave]
        token = str(getattr(clients[0], "token", None) or "")
        results = []
        with _watch_log(token) as errors, gil.held() if wave[0].clients.from_sdk else nullcontext():
            try:
                if access.forked:
                    results = [amplify.solve(wave[0].model, clients[0], filter_solution=False)]
                else:
                    models = [order.model for order in wave]
                    results = amplify.parallel_solve(
                        models, clients, filter_solution=False, concurrency=len(wave)
                    )
            except Exception as error:
                # Only the text is passed on, since the exception itself may quote the token.
                errors.append(_hide(token, "".join(traceback.format_exception_only(error))))
        cause = " ".join(errors[0].split()) if errors else "no solution came back"
        for order, result in zip(wave, results or [None] * len(wave), strict=True):
            if result is None or not len(result):
                order.failures.append(cause)
                continue
            order.rows.append(order.decode(result))
            order.seconds += (spent := result.execution_time.total_seconds())
            self._meter.charge(seconds=spent)


def _settle(solves: list[Order]) -> None:
    for order in solves:
        order.num_waiting -= 1


@contextmanager
def _watch_log(token: str) -> Iterator[list[str]]:
    """Keep the token out of the SDK's log, and collect the errors that it only logs."""
    errors: list[str] = []

    def watch(record: logging.LogRecord) -> bool:
        record.msg, record.args = _hide(token, record.getMessage()), ()
        if record.levelno >= logging.ERROR:
            errors.append(record.msg)
        return True

    logger = logging.getLogger("amplify")
    logger.addFilter(watch)
    try:
        yield errors
    finally:
        logger.removeFilter(watch)


def _hide(token: str, text: str) -> str:
    return text.replace(token, "***") if token else text
