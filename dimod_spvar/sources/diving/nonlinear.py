"""Nonlinear diving: solve with integers as reals, fix the most nearly whole, and solve again."""

import math
from dataclasses import replace

import numpy as np

from dimod_spvar.continuous.local import local_optimum
from dimod_spvar.model.arrays import Floats
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.propagation import Propagator
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source, Turn

# Each round fixes this share of the free integers, and all that are within WHOLE of a whole number.
SHARE = 0.3
WHOLE = 1e-4
# The spread of the noise in their order, so that no two dives are alike.
NOISE = 0.3


class NonlinearDiving(Source):
    """It sees the products as they are, where tangents would be too few. A dive spans turns."""

    name = "exact"
    shortest, growth = 0.5, 0.1

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._propagator = Propagator(self.problem.constraints)
        self._box: Domain | None = None
        self._values = np.zeros(self.problem.size)

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return prepared.problem.has_real_products and bool(prepared.problem.domain.integral.any())

    def solve(self, turn: Turn) -> None:
        if self._box is None:
            self._box = self.problem.domain
            self._values = self._values if turn.state is None else turn.state
        while self._box is not None and turn.left():
            box, integral = self._box, self._box.integral
            turn.spend(1e-3)
            relaxed = replace(box, integral=integral & (box.width == 0))
            self._values = local_optimum(turn, self._values, relaxed)
            is_whole = not (integral & (box.width > 0)).any()
            self._box = None if is_whole else self._narrowed(box, self._values, turn.rng)
            if self._box is None:
                turn.offer(self._values[None])

    def _narrowed(self, box: Domain, values: Floats, rng: np.random.Generator) -> Domain | None:
        """Fewer are fixed if the rows forbid that; the last may be rounded the other way."""
        free, whole = np.flatnonzero(box.integral & (box.width > 0)), np.rint(values)
        distance = np.abs(values - whole)[free]
        order = free[np.argsort(distance * rng.lognormal(0, NOISE, len(free)))]
        count = max(math.ceil(SHARE * len(free)), int(np.sum(distance < WHOLE)))
        while count:
            fixed = np.isin(np.arange(len(box)), order[:count])
            if (found := self._propagator.narrowed(box.fixing(fixed, whole))) is not None:
                return found
            count //= 2
        other = np.clip(whole + np.where(values > whole, 1, -1), box.low, box.high)
        return self._propagator.narrowed(box.fixing(fixed, other))
