"""Budgets of work, in seconds of the clock or in deterministic time."""

import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager

import numpy as np

from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime import gil
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.records import WORK_PER_SECOND, Effort

# A turn is cut into about this many calls of a kernel, each of so many seconds, so that the clock
# and Ctrl-C are noticed.
SLICES = 30
SLICE_SECONDS = (5e-4, 0.02)


class Work:
    """A problem, random numbers, and a budget to keep to.

    With a time limit the budget is in seconds. Without, it is in deterministic time: the seconds
    that counted work is taken to need, so that a run repeats exactly.

    Attributes:
        ended: Whether the whole search is over.
        has_feasible: Whether the search has a feasible sample.
    """

    def __init__(
        self,
        problem: Problem,
        caller: Caller,
        budget: float,
        ended: Callable[[], bool],
        has_feasible: Callable[[], bool],
    ) -> None:
        self.problem, self.rng, self._budget = problem, caller.rng, budget
        self.ended, self.has_feasible, self._outcome = ended, has_feasible, caller.outcome
        self.deadline = caller.controls.deadline
        self.timed = self.deadline is not None
        self._began, self._counted = gil.clock(), 0.0

    @property
    def budget(self) -> float:
        return self._budget

    def seconds(self) -> float:
        return gil.clock() - self._began

    def spend(self, seconds: float) -> None:
        """Count work."""
        self._counted += seconds

    def spent(self) -> float:
        return self.seconds() if self.timed else self._counted

    def left(self) -> float:
        return 0.0 if self.ended() else max(0.0, self.budget - self.spent())

    def in_kernels(self) -> AbstractContextManager[None]:
        """Times a block, for the result's `timings`."""
        return self._outcome.timing("kernels")


class WorkCounter:
    """Between a kernel's counted work and seconds."""

    def __init__(self, effort: Effort) -> None:
        self.effort, self._counted = effort, int(effort.work)

    def after(self, seconds: float) -> int:
        """The count of work that will be reached in about this time."""
        return int(self.effort.work + seconds * WORK_PER_SECOND)

    def take_seconds(self) -> float:
        """The deterministic time of the work since the last call."""
        before, self._counted = self._counted, int(self.effort.work)
        return (self._counted - before) / WORK_PER_SECOND + 1e-4

    def slices(self, work: Work, most: float = np.inf) -> Iterator[int]:
        """For the budget, or `most` seconds of it: counts of work at which to leave a kernel.

        On a model too large for the cache, work takes many times longer than it counts for. So
        with a time limit, a slice that overran makes the next ones shorter.
        """
        seconds = counted = float(np.clip(work.budget / SLICES, *SLICE_SECONDS))
        end = work.spent() + most
        while True:
            began = time.thread_time()
            yield self.after(counted)
            work.spend(self.take_seconds())
            if work.timed:
                taken = max(time.thread_time() - began, seconds / 2)
                counted = float(np.clip(counted * seconds / taken, seconds / SLICES, seconds))
            if not work.left() or work.spent() >= end:
                return
