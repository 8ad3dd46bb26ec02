"""The energy, or the gap, at which the caller has had enough."""

import math
from typing import NamedTuple

from dimod_spvar.runtime.outcome import ROUNDING, rounding


class Target(NamedTuple):
    """In the caller's terms, whose energy is offset + unit · the job's."""

    energy: float | None = None
    gap: float | None = None
    offset: float = 0.0
    unit: float = 1.0

    @property
    def is_set(self) -> bool:
        return self.energy is not None or self.gap is not None

    def is_met(self, rank: tuple[float, float], bound: float) -> bool:
        """The rank and the bound are the job's. The gap is a share of the larger of the two."""
        if not self.is_set or rank[0]:
            return False
        energy, least = (self.offset + self.unit * value for value in (rank[1], bound))
        error = self.unit * (rounding(rank[1]) + ROUNDING[1]) + 2 * math.ulp(energy)
        if self.energy is not None and energy <= self.energy + error:
            return True
        if self.gap is None or not math.isfinite(least):
            return False
        return energy - least <= self.gap * max(abs(energy), abs(least)) + error
