"""Whether even the linear relaxation has no feasible point, asked while no sample is feasible."""

import math
import time
from dataclasses import replace

from dimod_spvar.highs import calls as highs
from dimod_spvar.model.linearization import linearize
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source, Standing, Turn

# With fewer terms, the whole solve is as quick. With more, this takes too long.
MIN_TERMS, MAX_TERMS = 2000, 150_000
# On a busy machine the clock may cut a try short. The next waits for PAUSE times its length.
MAX_TRIES = 3
PAUSE = 4


class RelaxedFeasibility(Source):
    """Its turn comes once some other source has tried and failed."""

    name, is_single, is_awaited = "exact", True, True
    shortest, growth = 1.0, 2.0

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._is_wanted = MIN_TERMS <= self.problem.constraints.matrix.nnz <= MAX_TERMS
        self._tries, self._next_try = 0, -math.inf

    def applies(self, standing: Standing) -> bool:
        is_settled = standing.relaxation is not None and standing.relaxation.is_solved
        is_due = self._is_wanted and time.perf_counter() >= self._next_try
        return is_due and math.isfinite(standing.rank()[0]) and not is_settled

    def solve(self, turn: Turn) -> None:
        self._tries, rows = self._tries + 1, self.problem.constraints
        linear = replace(self.problem, constraints=rows.where(~rows.quadratic))
        program = linearize(linear.without_objective()).relaxed()
        result = highs.solve_for(turn, program, turn.left(), **highs.FEASIBILITY)
        is_answered = result.optimal or result.infeasible
        self._is_wanted = turn.timed and not is_answered and self._tries < MAX_TRIES
        self._next_try = time.perf_counter() + PAUSE * turn.spent()
        if result.infeasible and program.proves and turn.standing.rank()[0]:
            turn.prove(math.inf)
