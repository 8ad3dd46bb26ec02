"""HiGHS on a reduced problem, whose size follows what it can solve in a turn."""

import numpy as np

from dimod_spvar.model.problem import Problem
from dimod_spvar.model.substitution import Substitution
from dimod_spvar.sources.exact import highs
from dimod_spvar.sources.exact.answers import cleaned, nearly_real
from dimod_spvar.sources.exact.program import linearize, product_columns
from dimod_spvar.sources.source import Rule, Source, Standing, Turn

# The first turn frees this share of the variables, and within these numbers.
FIRST_SHARE = 0.2
FIRST_SIZES = (10, 300)
# The size grows after a turn that took under this share of its budget, and shrinks if unsolved.
QUICK = 0.5
GROWTH = 1.3
SHRINKAGE = 1.4
MAX_PRODUCTS = 600
# These cost more than they bring in a short solve.
OPTIONS = {
    "mip_detect_symmetry": False,
    "mip_allow_restart": False,
    "mip_heuristic_run_feasibility_jump": False,
    "mip_pscost_minreliable": 2,
    "mip_rel_gap": 1e-6,
}


class ReducedSolve(Source):
    name = "exact"
    shortest, growth = 0.2, 0.1

    def __init__(self, problem: Problem, rule: Rule, weight: float) -> None:
        self.rule, self.label, self._weight = rule, f"reduced solve, {rule.name.lower()}", weight
        self.size = float(np.clip(FIRST_SHARE * problem.size, *FIRST_SIZES))

    def claim(self, standing: Standing) -> float:
        if self.rule is Rule.RELAXED and standing.relaxation is None:
            return 0.0
        return 0.0 if np.isinf(standing.rank()[0]) else self._weight

    def solve(self, turn: Turn) -> None:
        assert turn.state is not None
        change = Substitution.restricting(turn.box)
        reduced, state = turn.problem.substituted(change), change.contract(turn.state[None])[0]
        turn.spend(2e-3 + 2e-8 * turn.problem.constraints.matrix.nnz)
        if not turn.is_feasible:
            reduced = _elastic(reduced, state, turn.rng)
        if not reduced.size or product_columns(reduced) > MAX_PRODUCTS:
            self._resize(GROWTH if not reduced.size else 1 / SHRINKAGE**2, turn)
            return
        program = linearize(reduced, state).relaxed(nearly_real(reduced))
        start = program.extend(state)
        result = highs.solve(
            program, max(turn.left(), 0.01), turn.ended, timed=turn.timed, start=start, **OPTIONS
        )
        turn.spend(highs.reckoned(program, result))
        if not result.optimal:
            self._resize(1 / SHRINKAGE, turn)
        elif turn.spent() < QUICK * turn.budget:
            self._resize(GROWTH, turn)
        if result.values is not None and not np.allclose(result.values, start, 1e-9, 1e-7):
            turn.offer(change.expand(cleaned(reduced, result.values, turn)[None]))

    def _resize(self, factor: float, turn: Turn) -> None:
        self.size = float(np.clip(self.size * factor, 2, max(2, turn.problem.size)))


def _elastic(problem: Problem, state: np.ndarray, rng: np.random.Generator) -> Problem:
    """Minimise the violation: of any row, or as often only of those that are violated now."""
    rows = problem.constraints
    chosen = (rows.violations(state[None])[0] > 0) | (rng.random() < 0.5)
    return problem.elastic(chosen, 1 / rows.units())
