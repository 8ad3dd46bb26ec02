"""Whether even the linear relaxation has no feasible point, asked while no sample is feasible."""

import math
from dataclasses import replace
from typing import Any

from dimod_spvar.sources.exact import highs
from dimod_spvar.sources.exact.program import linearize
from dimod_spvar.sources.exact.relaxation import MAX_TERMS
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source, Standing, Turn

# With no objective, the interior point method settles this many times sooner than a whole solve.
OPTIONS: dict[str, Any] = {"solver": "ipm", "presolve": "off", "run_crossover": "off"}
# With fewer terms, the whole solve is as quick.
MIN_TERMS = 2000


class Refutation(Source):
    """It has one turn."""

    name, is_single = "exact", True
    shortest = 1.0

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._is_wanted = MIN_TERMS <= self.problem.constraints.matrix.nnz <= MAX_TERMS

    def applies(self, standing: Standing) -> bool:
        return self._is_wanted and not (standing.relaxation and standing.relaxation.is_solved)

    def solve(self, turn: Turn) -> None:
        self._is_wanted, rows = False, self.problem.constraints
        linear = replace(self.problem, constraints=rows.where(~rows.quadratic))
        program = linearize(linear.without_objective()).relaxed()
        result = highs.solve(program, turn.left(), turn.ended, timed=turn.timed, **OPTIONS)
        turn.spend(highs.reckoned(program, result))
        if result.infeasible and program.proves and turn.standing.rank()[0]:
            turn.prove(math.inf)
