"""A sub-MIP: HiGHS on a reduced problem, whose size follows what it can solve in a turn."""

import numpy as np

from dimod_spvar.highs import calls as highs
from dimod_spvar.highs.answers import cleaned, nearly_real
from dimod_spvar.model.linearization import linearize, product_columns
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.substitution import Substitution
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source, Standing, Turn

MAX_PRODUCTS = 600


class SubMIP(Source):
    name = "exact"
    growth = 0.1

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self.shortest = max(0.2, 1.5e-6 * self.problem.constraints.matrix.nnz)

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        """Of a dense problem in bits, even a part is slow to solve."""
        problem = prepared.problem
        return (
            not (problem.is_dense and problem.domain.bits.all()) and not problem.has_real_products
        )

    def sizes(self, standing: Standing) -> tuple[float, float, float]:
        least, first, _ = super().sizes(standing)
        return least, first, int(self.problem.domain.integral.sum()) or self.problem.size

    def solve(self, turn: Turn) -> None:
        change = Substitution.restricting(turn.domain)
        reduced, state = turn.problem.substituted(change), None
        turn.spend(2e-3 + 2e-8 * turn.problem.constraints.matrix.nnz)
        if turn.state is not None and np.all(turn.box.base == turn.state):
            state = change.contract(turn.state[None])[0]
            reduced = reduced if turn.is_feasible else _elastic(reduced, state, turn.rng)
        turn.is_solved = not reduced.size or bool(
            reduced.constraints.impossible(reduced.domain).any()
        )
        if turn.is_solved or product_columns(reduced) > MAX_PRODUCTS:
            return
        program = linearize(reduced, state).relaxed(nearly_real(reduced))
        start = None if state is None else program.extend(state)
        options = (
            highs.SHORT_SOLVE if start is None else highs.SHORT_SOLVE | highs.NO_NEIGHBOURHOODS
        )
        result = highs.solve(
            program, max(turn.left(), 0.01), turn.ended, timed=turn.timed, start=start, **options
        )
        turn.spend(highs.deterministic_time(program, result))
        turn.is_solved = (
            result.optimal or result.infeasible
        ) and turn.spent() < highs.QUICK * turn.budget
        if result.values is not None and (
            start is None or not np.allclose(result.values, start, 1e-9, 1e-7)
        ):
            turn.offer(change.expand(cleaned(reduced, result.values, turn)[None]))


def _elastic(problem: Problem, state: np.ndarray, rng: np.random.Generator) -> Problem:
    """Minimise the violation: of any row, or as often only of those that are violated now."""
    rows = problem.constraints
    chosen = (rows.violations(state[None])[0] > 0) | (rng.random() < 0.5)
    return problem.elastic(chosen, 1 / rows.units())
