"""Exchange and step moves on the integers (2-opt and 1-opt), with the reals solved again."""

import numpy as np

from dimod_spvar.continuous.local import local_optimum
from dimod_spvar.model.arrays import Floats
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source, Standing, Turn

# The most exchanges that are drawn in a turn.
MAX_EXCHANGES = 200


class Exchanging(Source):
    """Two integers of the best sample change places, or one takes a step, and the reals follow.

    It needs no stand-in, so it gains where big-M rows leave the outer approximation blind.
    """

    name = "exact"
    shortest, growth = 0.2, 0.1

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        rows, domain = self.problem.constraints, self.problem.domain
        self._integers = np.flatnonzero(domain.integral)
        self._rows = rows.where(rows.hard & ~rows.with_reals(domain))
        self._tried: set[int] = set()

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return prepared.problem.has_real_products and bool(prepared.problem.domain.integral.any())

    def applies(self, standing: Standing) -> bool:
        return not standing.rank()[0]

    def solve(self, turn: Turn) -> None:
        for _ in range(MAX_EXCHANGES):
            state = self._moved(turn.standing.samples.states[0], turn.rng)
            key = hash(tuple(state[self._integers].tolist()))
            turn.spend(1e-4 + 1e-8 * self._rows.matrix.nnz)
            if key not in self._tried and not self._rows.violations(state[None]).any():
                self._tried.add(key)
                state = local_optimum(turn, state)
                turn.spend(5e-3)
                if not self.problem.evaluate(state[None])[1][0]:
                    turn.offer(state[None])
            if not turn.left():
                break

    def _moved(self, state: Floats, rng: np.random.Generator) -> Floats:
        """The partner is in a row with the first, if any is."""
        state, domain, first = state.copy(), self.problem.domain, rng.choice(self._integers)
        own = self._rows.columns[:, [first]].indices
        others = self._rows.matrix[[rng.choice(own)]].indices if len(own) else self._integers
        others = others[state[others] != state[first]]
        if len(others) and rng.random() < 0.5:
            second = rng.choice(others)
            state[[first, second]] = state[[second, first]]
        elif domain.bits[first]:
            state[first] = 1 - state[first]
        else:
            state[first] += rng.choice([-1, 1])
        return np.asarray(domain.nearest(state))
