"""Construction: fix and propagate, guided by cost or by the relaxation. The reals follow."""

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.sources.construction.fixer import Fixer
from dimod_spvar.sources.construction.greedy import Columns, greedy
from dimod_spvar.sources.exact.reals import with_best_reals
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source, Standing, Turn
from dimod_spvar.sources.walk.walker import toy_problem


class Construction(Source):
    """A search that meets many conflicts goes on from turn to turn, until it has a state."""

    name = "walk"

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._fixer: Fixer | None = None
        self._guide: Floats | None = None
        self._has_begun = False
        self.shortest = max(Source.shortest, 3e-7 * self.problem.num_terms)

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        rows = prepared.problem.constraints
        return bool((rows.hard & ~rows.quadratic).any())

    @staticmethod
    def load_kernels() -> None:
        problem = toy_problem()
        Fixer.load_kernels()
        greedy(problem, Columns.build(problem), problem.objective.linear)

    def applies(self, standing: Standing) -> bool:
        return self._fixer is None or not self._fixer.is_exhausted

    def solve(self, turn: Turn) -> None:
        if self._guide is None:
            is_first, self._has_begun = not self._has_begun, True
            guide, order = (
                self._by_cost(turn, is_first)
                if is_first or self.fractional_voter(turn.standing) is None
                else self._by_relaxation(turn)
            )
            if is_first and not turn.offer(guide[None]).rank()[0]:
                return
            self._guide, self._fixer = (
                guide,
                self._fixer or Fixer(self.problem.constraints, self.problem.domain),
            )
            self._fixer.release()
            self._fixer.wish_for(np.rint(guide), order[self.problem.domain.integral[order]])
        assert self._fixer is not None
        if self._fixer.grant(turn):
            guide, self._guide = self._guide, None
            turn.offer(
                with_best_reals(turn, np.clip(guide, self._fixer.low, self._fixer.high))[None]
            )
        elif self._fixer.is_full:
            self._fixer = self._guide = None

    def _by_cost(self, turn: Turn, is_first: bool) -> tuple[Floats, Ints]:
        problem = self.problem
        noise = 1 if is_first else turn.rng.lognormal(0, 0.3, problem.size)
        state, raised = greedy(
            problem, self.prepared.built(Columns.build), problem.objective.linear * noise
        )
        turn.spend(1e-7 * problem.num_terms)
        rest = np.ones(problem.size, dtype=bool)
        rest[raised] = False
        others = np.flatnonzero(rest)
        return state, np.concatenate([raised, others if is_first else turn.rng.permutation(others)])

    def _by_relaxation(self, turn: Turn) -> tuple[Floats, Ints]:
        """Each fraction is rounded up with its own chance; the largest go first."""
        assert turn.standing.relaxation is not None
        values, costs = turn.standing.relaxation[:2]
        guide = np.where(
            self.problem.domain.integral, values + turn.rng.uniform(-0.4, 0.4, len(values)), values
        )
        return guide, np.lexsort((costs, -np.minimum(values, 1)))
