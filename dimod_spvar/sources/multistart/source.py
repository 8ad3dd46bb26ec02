"""Multistart: a local optimum of the reals, from a sample or from a random point near it."""

import numpy as np

from dimod_spvar.continuous.local import local_optimum, scales, seems_convex
from dimod_spvar.model.arrays import Floats
from dimod_spvar.model.domain import Domain
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source, Standing, Turn


class LocalSolve(Source):
    """The best reals for a sample's integers: from the sample, or once that is done, from afar."""

    name, explores = "exact", True
    shortest, growth = 0.2, 0.1

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._seen: set[bytes] = set()

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return prepared.problem.has_real_products

    def applies(self, standing: Standing) -> bool:
        is_new = any(state.tobytes() not in self._seen for state in standing.samples.states[:1])
        return is_new or not self._seen or not self.prepared.built(seems_convex)

    def solve(self, turn: Turn) -> None:
        best = turn.standing.samples.states[:1]
        if len(best) and best[0].tobytes() not in self._seen:
            self._seen.add(best[0].tobytes())
            values = best[0]
        else:
            values = self._shaken(turn)
        found = turn.offer(local_optimum(turn, values)[None])
        self._seen.add(found.states[0].tobytes())

    def _shaken(self, turn: Turn) -> Floats:
        """The anchor, with a share of its real factors drawn afresh."""
        problem, rng = self.problem, turn.rng
        state = problem.domain.nearest(np.zeros(problem.size)) if turn.state is None else turn.state
        reach = scales(problem.domain, state)
        box: Domain = problem.domain.within(state - reach, state + reach)
        chosen = problem.multiplied & ~box.integral & (rng.random(problem.size) < rng.random())
        return np.where(chosen, rng.uniform(box.low, box.high), state)
