"""Fix-and-propagate, guided by cost or by the relaxation. The reals follow."""

from enum import Enum, auto
from itertools import cycle

import numpy as np

from dimod_spvar.cdcl.solver import CDCL, has_rows_to_propagate
from dimod_spvar.continuous.reals import with_best_reals
from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.runtime.compiling import toy_problem
from dimod_spvar.sources.fix_and_propagate.greedy import Columns, greedy
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Relaxation, Source, Standing, Turn

# A search that is given up allows the next this many times as long.
LONGER = 2.5


class Guide(Enum):
    RELAXATION = auto()
    # The same with every cost paid in full. What is dear, such as capacity, often eases the rows.
    PAID_IN_FULL = auto()
    COST = auto()


class Construction(Source):
    """A search that meets many conflicts goes on from turn to turn, for ever longer.

    While nothing is feasible, the kinds of guide take turns, since each may lead it astray.
    """

    name = "walk"

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._cdcl: CDCL | None = None
        self._guide: Floats | None = None
        self._has_begun, self._kinds = False, cycle(Guide)
        self._allowed = self._seconds = 0.0
        self.shortest = max(Source.shortest, 3e-7 * self.problem.num_terms)

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return has_rows_to_propagate(prepared.problem)

    @staticmethod
    def load_kernels() -> None:
        problem = toy_problem()
        CDCL.load_kernels()
        greedy(problem, Columns.build(problem), problem.objective.linear)

    def applies(self, standing: Standing) -> bool:
        return self._cdcl is None or not self._cdcl.is_infeasible

    def solve(self, turn: Turn) -> None:
        if not self._has_begun:
            self._has_begun = True
            guide, _ = self._by_cost(turn, 1.0)
            if not turn.offer(guide[None]).rank()[0]:
                return
        cdcl = self._cdcl = self._cdcl or CDCL(self.problem.constraints, self.problem.domain)
        if self._guide is not None and self._seconds > self._allowed:
            self._guide, self._allowed = None, LONGER * self._seconds
        if self._guide is None or cdcl.is_exhausted:
            self._seconds = 0.0
            self._guide, order = self._next_guide(turn)
            cdcl.release()
            cdcl.plan_values(np.rint(self._guide), order[self.problem.domain.integral[order]])
        is_decided = cdcl.decide(turn)
        self._seconds += turn.spent()
        if is_decided:
            values, self._guide = np.clip(self._guide, cdcl.low, cdcl.high), None
            turn.offer(with_best_reals(turn, values)[None])

    def _next_guide(self, turn: Turn) -> tuple[Floats, Ints]:
        """A guide, and the order in which to follow it."""
        kind = Guide.RELAXATION if turn.has_feasible() else next(self._kinds)
        if kind is Guide.COST or (voter := self.fractional_voter(turn.standing)) is None:
            guide, order = self._by_cost(turn, turn.rng.lognormal(0, 0.3, self.problem.size))
        else:
            guide, order = self._by(voter, turn)
        if kind is Guide.PAID_IN_FULL:
            domain = self.problem.domain
            paid = (self.problem.objective.linear > 0) & ~domain.wide
            guide = np.where(paid, domain.high, guide)
            order = np.append(turn.rng.permutation(np.flatnonzero(paid)), order[~paid[order]])
        return guide, order

    def _by_cost(self, turn: Turn, noise: Floats | float) -> tuple[Floats, Ints]:
        problem, columns = self.problem, self.prepared.built(Columns.build)
        state, raised = greedy(problem, columns, problem.objective.linear * noise)
        turn.spend(1e-7 * problem.num_terms)
        rest = np.ones(problem.size, dtype=bool)
        rest[raised] = False
        return state, np.concatenate([raised, turn.rng.permutation(np.flatnonzero(rest))])

    def _by(self, voter: Relaxation, turn: Turn) -> tuple[Floats, Ints]:
        """Fractions are shaken before they are rounded, and the largest go first."""
        shake = turn.rng.uniform(-0.4, 0.4, len(voter.values)) * turn.problem.domain.integral
        return voter.values + shake, np.lexsort((voter.reduced_costs, -np.minimum(voter.values, 1)))
