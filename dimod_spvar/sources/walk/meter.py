"""Between a kernel's counted work and seconds."""

import time
from collections.abc import Iterator

import numpy as np

from dimod_spvar.sources.source import Turn
from dimod_spvar.sources.walk.records import WORK_PER_SECOND, Effort

# A turn is cut into about this many calls of a kernel, each of so many seconds, so that the clock
# and Ctrl-C are heeded.
SLICES = 30
SLICE_SECONDS = (5e-4, 0.02)


class Meter:
    def __init__(self, effort: Effort) -> None:
        self.effort, self._counted = effort, int(effort.work)

    def after(self, seconds: float) -> int:
        """The count of work that will be reached in about this time."""
        return int(self.effort.work + seconds * WORK_PER_SECOND)

    def take_seconds(self) -> float:
        """The deterministic time of the work since the last call."""
        before, self._counted = self._counted, int(self.effort.work)
        return (self._counted - before) / WORK_PER_SECOND + 1e-4

    def slices(self, turn: Turn, most: float = np.inf) -> Iterator[int]:
        """For the turn, or `most` seconds of it: counts of work at which to leave a kernel.

        On a model too large for the cache, work takes many times longer than it counts for. So
        with a time limit, a slice that overran makes the next ones shorter.
        """
        seconds = counted = float(np.clip(turn.budget / SLICES, *SLICE_SECONDS))
        end = turn.spent() + most
        while True:
            began = time.thread_time()
            yield self.after(counted)
            turn.spend(self.take_seconds())
            if turn.timed:
                taken = max(time.thread_time() - began, seconds / 2)
                counted = float(np.clip(counted * seconds / taken, seconds / SLICES, seconds))
            if not turn.left() or turn.spent() >= end:
                return
