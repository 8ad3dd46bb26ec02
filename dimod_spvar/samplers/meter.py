"""What a round of calls may still spend on a paid machine, and what it has spent.

The meter is found through a context variable, so it reaches `AmplifySampler`, or another of our
composites, through any composites that stand between.
"""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Protocol


class Batch(Protocol):
    """Jobs that a sampler holds back, so as to send them together."""

    def send(self) -> None: ...

    def drop(self) -> None: ...


class Meter:
    """A job is an Amplify solve, or a call to Leap or to a QPU.

    Attributes:
        seconds: Of the machine's own time, as it reports them.
        batch: The jobs that are counted, but not yet sent.
        share: Of the time left, how much is for that batch; the rest is for later ones.
    """

    def __init__(
        self,
        deadline: float | None = None,
        max_jobs: float = math.inf,
        outer: "Meter | None" = None,
        is_cancelled: Callable[[], bool] = bool,
    ) -> None:
        self._deadline, self._max_jobs, self._outer = deadline, max_jobs, outer
        self._is_cancelled = is_cancelled
        self.jobs, self.seconds, self.share = 0, 0.0, 1.0
        self.batch: Batch | None = None

    def jobs_left(self) -> float:
        return min(self._max_jobs - self.jobs, self._outer.jobs_left() if self._outer else math.inf)

    def time_left(self) -> float:
        left = math.inf if self._deadline is None else self._deadline - time.time()
        return min(left, self._outer.time_left() if self._outer else math.inf)

    def is_cancelled(self) -> bool:
        return self._is_cancelled() or (self._outer is not None and self._outer.is_cancelled())

    def charge(self, jobs: int = 0, seconds: float = 0.0) -> None:
        self.jobs += jobs
        self.seconds += seconds
        if self._outer:
            self._outer.charge(jobs, seconds)

    def send(self) -> None:
        batch, self.batch = self.batch, None
        if batch is not None:
            batch.send()

    def drop(self) -> None:
        batch, self.batch = self.batch, None
        if batch is not None:
            batch.drop()


_current: ContextVar[Meter | None] = ContextVar("meter", default=None)


def current() -> Meter | None:
    return _current.get()


@contextmanager
def metering(
    deadline: float | None, max_jobs: float = math.inf, is_cancelled: Callable[[], bool] = bool
) -> Iterator[Meter]:
    meter = Meter(deadline, max_jobs, current(), is_cancelled)
    token = _current.set(meter)
    try:
        yield meter
    finally:
        _current.reset(token)
