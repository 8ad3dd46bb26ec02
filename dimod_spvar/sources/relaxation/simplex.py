"""The linear relaxation to a vertex: by the simplex method, or an interior point and crossover."""

import math

from dimod_spvar.highs import calls as highs
from dimod_spvar.model.linearization import fitting_part, linearize
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Relaxation, Source, Standing, Turn

# A try has at least these seconds, and these for each term. Where the simplex method is slow, the
# interior point method is often several times quicker.
SIMPLEX = (0.5, 2e-6)
INTERIOR = (1.5, 2e-5)
# Each later try is this many times longer, as long as a turn may be so long.
LONGER = 3


class ExactRelaxation(Source):
    """It gives a bound, the fractional voter, and a basis to dive from."""

    name, is_single, growth = "exact", True, 0

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._method, self.shortest = "simplex", self._seconds(*SIMPLEX)

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return len(prepared.problem.constraints) > 0 and not prepared.problem.has_real_products

    def applies(self, standing: Standing) -> bool:
        if standing.relaxation is not None and standing.relaxation.is_optimal:
            return False
        is_in_reach = self.shortest <= self.prepared.longest_turn
        return is_in_reach and self.prepared.built(fitting_part) is self.problem

    def solve(self, turn: Turn) -> None:
        size, program = self.problem.size, linearize(self.problem, turn.state).relaxed()
        result = highs.solve_for(turn, program, turn.left(), solver=self._method, wants_basis=True)
        longer = max(LONGER * self.shortest, self._seconds(*INTERIOR))
        self._method, self.shortest = (
            "ipm",
            longer if result.status in highs.CUT_SHORT else math.inf,
        )
        if result.infeasible and program.proves and turn.standing.rank()[0]:
            turn.prove(math.inf)
        if result.optimal and result.values is not None and result.reduced_costs is not None:
            values, costs = result.values[:size], result.reduced_costs[:size]
            turn.standing.admit_relaxation(Relaxation(values, costs, True, basis=result.basis))
            turn.prove(program.energy_bound(result.bound))
            turn.offer(values[None])

    def _seconds(self, least: float, each: float) -> float:
        return max(least, each * self.problem.num_terms)
