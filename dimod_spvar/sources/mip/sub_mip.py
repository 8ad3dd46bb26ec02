"""A sub-MIP: HiGHS on a reduced problem, whose size follows what it can solve in a turn."""

from collections.abc import Iterator

import numpy as np

from dimod_spvar.continuous.outer import Outer
from dimod_spvar.continuous.reals import with_best_reals
from dimod_spvar.highs import calls as highs
from dimod_spvar.highs.answers import cleaned, nearly_real
from dimod_spvar.model.arrays import States
from dimod_spvar.model.linearization import linearize, product_columns
from dimod_spvar.model.problem import Problem
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.reduced import ReducedSource
from dimod_spvar.sources.source import Standing, Turn

# The most columns for products in a reduced problem: of a linear model, and with products of reals.
MAX_PRODUCTS = (600, 5000)
# The first box has at least this share of the integers. With less, reducing takes most of a turn.
FIRST_SHARE = 0.04
# A solve was easy if it ended in this share of the budget.
QUICK = 0.7
# While nothing is feasible, the chance that every row may be violated. That is slower to solve.
ALL_ELASTIC = 0.25


class SubMIP(ReducedSource):
    """Products of reals are replaced by their outer approximation, which keeps a turn's tangents.

    HiGHS then chooses only the integers, and the reals follow.
    """

    name = "exact"
    growth = 0.15

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._is_curved = self.problem.has_real_products
        self._outer: Outer | None = None
        self.shortest = max(
            0.3 if self._is_curved else 0.2, 1.5e-6 * self.problem.constraints.matrix.nnz
        )

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        """Of a dense problem in bits, even a part is slow to solve."""
        problem = prepared.problem
        if problem.has_real_products:
            return bool(problem.domain.integral.any())
        return not (problem.is_dense and problem.domain.bits.all())

    def applies(self, standing: Standing) -> bool:
        return not self._is_curved or standing.relaxation is not None

    def sizes(self, standing: Standing) -> tuple[float, float, float]:
        count = int(self.problem.domain.integral.sum()) or self.problem.size
        least, first, _ = super().sizes(standing)
        first = min(100, max(10, count / 5)) if self._is_curved else max(first, FIRST_SHARE * count)
        return least, first, count

    def stand_in(self, turn: Turn) -> tuple[Problem, States | None]:
        problem, start = super().stand_in(turn)
        if not self._is_curved:
            if start is not None and not turn.is_feasible:
                problem = _elastic(problem, start, turn.rng)
            return problem, start
        outer = self._outer = self.prepared.built(Outer, turn.caller.controls.expired)
        start = outer.extend(start) if start is not None and turn.is_feasible else None
        if start is not None:
            outer.cut(turn.standing.cuts, start, 0)
        return outer.relaxation(turn.standing.cuts), start

    def search(self, problem: Problem, start: States | None, turn: Turn) -> Iterator[States]:
        turn.is_solved, options = False, highs.SHORT_SOLVE
        if turn.ended() or product_columns(problem) > MAX_PRODUCTS[self._is_curved]:
            return
        program, began = linearize(problem, start), turn.spent()
        start = None if start is None else program.extend(start)
        if not self._is_curved:
            program = program.relaxed(nearly_real(problem))
            options = options if start is None else options | highs.NO_NEIGHBOURHOODS
        seconds = max(turn.left(), self.shortest / 2)
        result = highs.solve_for(turn, program, seconds, start=start, **options)
        is_quick = turn.spent() - began < QUICK * turn.budget
        turn.is_solved = (result.optimal or result.infeasible) and is_quick
        values = result.values
        if values is not None and (start is None or not np.allclose(values, start, 1e-9, 1e-7)):
            yield values if self._is_curved else cleaned(problem, values, turn)

    def offer(self, turn: Turn, state: States) -> None:
        own = state[: self.problem.size]
        found = turn.offer((with_best_reals(turn, own) if self._is_curved else own)[None])
        if (outer := self._outer) is not None:
            outer.cut(turn.standing.cuts, state.astype(np.float64))
            outer.cut(turn.standing.cuts, outer.extend(found.states[0]), 0)


def _elastic(problem: Problem, state: np.ndarray, rng: np.random.Generator) -> Problem:
    """Minimise the violation: of the rows that are violated now, or at times of any."""
    rows = problem.constraints
    chosen = (rows.violations(state[None])[0] > 0) | (rng.random() < ALL_ELASTIC)
    return problem.elastic(chosen, 1 / rows.units())
