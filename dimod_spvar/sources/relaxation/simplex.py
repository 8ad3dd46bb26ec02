"""The linear relaxation by HiGHS's simplex method. It gives a bound, and the fractional voter."""

import math

from dimod_spvar.highs import calls as highs
from dimod_spvar.model.linearization import fitting_part, linearize
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Relaxation, Source, Standing, Turn


class SimplexRelaxation(Source):
    """It has one turn."""

    name, is_single = "exact", True
    shortest = 1.0

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        problem = self.problem
        fits = (
            problem.num_terms <= highs.MAX_RELAXED_TERMS and prepared.built(fitting_part) is problem
        )
        self._is_wanted = fits and len(problem.constraints) > 0 and not problem.has_real_products

    def applies(self, standing: Standing) -> bool:
        return self._is_wanted and not (standing.relaxation and standing.relaxation.is_solved)

    def solve(self, turn: Turn) -> None:
        self._is_wanted, problem = False, self.problem
        program = linearize(problem, turn.state).relaxed()
        result = highs.solve_for(turn, program, turn.left())
        if result.infeasible and program.proves and turn.standing.rank()[0]:
            turn.prove(math.inf)
        if result.optimal and result.values is not None and result.reduced_costs is not None:
            values = result.values[: problem.size]
            costs = result.reduced_costs[: problem.size]
            turn.standing.admit_relaxation(Relaxation(values, costs, True))
            turn.prove(program.energy_bound(result.bound))
            turn.offer(values[None])
