"""The linear relaxation, solved by HiGHS. It gives a bound, and the fractional voter."""

import math
from typing import Any

from dimod_spvar.sources.exact import highs
from dimod_spvar.sources.exact.program import linearize
from dimod_spvar.sources.exact.whole import MAX_TERMS, fitting_part
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Relaxation, Source, Standing, Turn

# The simplex method is a little faster on most relaxations, and ten times slower on some.
OPTIONS: dict[str, Any] = {"presolve": "off", "solver": "ipm"}


class RelaxedSolve(Source):
    """It has one turn."""

    name, is_single = "exact", True
    shortest = 1.0

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        problem = self.problem
        fits = problem.num_terms <= MAX_TERMS and prepared.built(fitting_part) is problem
        self._is_wanted = fits and len(problem.constraints) > 0

    def applies(self, standing: Standing) -> bool:
        return self._is_wanted

    def solve(self, turn: Turn) -> None:
        self._is_wanted, problem = False, self.problem
        program = linearize(problem, turn.state).relaxed()
        result = highs.solve(program, turn.left(), turn.ended, timed=turn.timed, **OPTIONS)
        turn.spend(highs.reckoned(program, result))
        if result.infeasible and program.proves and turn.standing.rank()[0]:
            turn.prove(math.inf)
        if result.optimal and result.values is not None and result.reduced_costs is not None:
            values = result.values[: problem.size]
            turn.standing.relaxation = Relaxation(
                values, result.reduced_costs[: problem.size], True
            )
            turn.prove(program.energy_bound(result.bound))
            turn.offer(values[None])
