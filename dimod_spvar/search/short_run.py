"""A pool of the child's own, which is given up when it stalls.

Rounds around the one best sample would soon all be the same. Short runs keep the child's work
varied, and their winners meet in later runs.
"""

import math

from dimod_spvar.runtime.outcome import Samples, improves
from dimod_spvar.search.pool import POOL_SIZE

# A run ends after this many rounds without gain; it waits longer for a first feasible sample.
STALL = 2
INFEASIBLE_STALL = 4
# A round has gained if it improves any of this many best samples, by more than this share of
# the way that the run has come.
LEADERS = 3
SLIGHT_GAIN = 0.02


class ShortRun:
    """`samples` are its best distinct ones in order: only feasible ones, if any."""

    def __init__(self, samples: Samples) -> None:
        self.samples = samples
        self._highest = -math.inf
        self._stalled = 0
        self._admit([])

    @property
    def has_stalled(self) -> bool:
        return self._stalled >= (INFEASIBLE_STALL if self.samples.rank()[0] else STALL)

    def advance(self, found: list[Samples]) -> None:
        before = self.samples
        self._admit(found)
        self._stalled = 0 if self._gained(before) else self._stalled + 1

    def _admit(self, found: list[Samples]) -> None:
        best = Samples.joined([self.samples, *found]).best(POOL_SIZE)
        self.samples = best if best.rank()[0] else best[best.violation == 0]

    def _gained(self, before: Samples) -> bool:
        """A gain that is slight against the run's whole way is left for a later run to make."""
        if before.rank()[0]:
            return improves(self.samples.rank(), before.rank())
        old = before.energy[:LEADERS]
        self._highest = max(self._highest, before.energy[-1])
        slight = SLIGHT_GAIN * (self._highest - old[0]) + 1e-11 * abs(old[0])
        return bool((self.samples.energy[: len(old)] < old - slight).any())
