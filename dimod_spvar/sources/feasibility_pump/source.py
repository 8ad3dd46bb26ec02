"""The objective feasibility pump, with PDHG for its projections and propagation in its roundings.

See Achterberg and Berthold, "Improving the feasibility pump" (2007), and Fischetti and Salvagnin,
"Feasibility pump 2.0" (2009).
"""

import numpy as np

from dimod_spvar.cdcl.solver import CDCL
from dimod_spvar.continuous.pdhg import PDHG, has_linear_relaxation
from dimod_spvar.continuous.reals import with_best_reals
from dimod_spvar.model.arrays import Floats
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.work import Work
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source, Standing, Turn

# The objective's weight falls by this factor after a rounding that fails, and by its root after one
# that holds. At LEAST the pump begins again.
DECAY, LEAST = 0.87, 1e-4
# The pull towards earlier roundings fades by this factor.
MEMORY = 0.8
# A projection has so many calls of PDHG. A rounding may take these seconds for each term.
CALLS = 8
ROUNDING = 1.5e-7
# A value this near to a whole number is whole. Another is shaken by up to SHAKE.
WHOLE, SHAKE = 1e-2, 0.3
# Its samples are rough. So beside a feasible one it runs only while the relaxation is lower by this
# share, and until it has not been worth ENOUGH for so many of the longest turns.
FAR = 0.15
PATIENCE, ENOUGH = 1.0, 0.2


class Projection:
    """The relaxation, with an objective that turns into the distance from the roundings."""

    def __init__(self, problem: Problem, program: PDHG) -> None:
        self._domain, self._cost, self.program = problem.domain, problem.objective.linear, program
        self.weight, self._pull = 1.0, np.zeros(problem.size)
        self._unit = np.sqrt(np.sum(self._cost**2) / np.count_nonzero(~problem.domain.wide)) or 1.0

    def approach(self, rounded: Floats, decay: float, work: Work) -> None:
        """Only an integer that was rounded to a bound is pulled, since its distance is linear."""
        domain = self._domain
        way = (1.0 * (rounded <= domain.low) - (rounded >= domain.high)) * ~domain.wide
        self._pull = MEMORY * self._pull + (1 - MEMORY) * way
        self.weight *= decay
        self.program.reprice(self.weight * self._cost + (1 - self.weight) * self._unit * self._pull)
        for _ in range(CALLS):
            work.spend(self.program.advance())


class FeasibilityPump(Source):
    """A run of it spans turns."""

    name, growth, is_single = "walk", 0.2, True

    load_kernels = staticmethod(CDCL.load_kernels)

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._cdcl = CDCL(self.problem.constraints, self.problem.domain)
        self._projection: Projection | None = None
        self._idle_seconds = 0.0
        self.shortest = max(Source.shortest, 1e-6 * self.problem.num_terms)

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return has_linear_relaxation(prepared.problem) and not prepared.problem.domain.wide.all()

    def applies(self, standing: Standing) -> bool:
        if (voter := self.fractional_voter(standing)) is None or voter.program is None:
            return False
        if self._cdcl.is_infeasible:
            return False
        violation, energy = standing.rank()
        if violation:
            return True
        ends = np.array([energy, standing.relaxed_energy]) - self.problem.objective.offset
        is_far = ends[0] - ends[1] > FAR * np.abs(ends).max()
        return bool(is_far) and self._idle_seconds < PATIENCE * self.prepared.longest_turn

    def solve(self, turn: Turn) -> None:
        self._pump(turn)
        is_idle = turn.is_feasible and turn.worth < ENOUGH
        self._idle_seconds = (self._idle_seconds + turn.spent()) * is_idle

    def _pump(self, turn: Turn) -> None:
        """Fitting the reals is dear. Once a sample is feasible, it waits for the end of a run."""
        integral = self.problem.domain.integral
        while turn.left():
            if self._projection is None or self._projection.weight < LEAST:
                assert turn.standing.relaxation and turn.standing.relaxation.program
                self._projection = Projection(
                    self.problem, turn.standing.relaxation.program.forked()
                )
            values = self._projection.program.values()
            rounded, holds = self._rounded(values, turn)
            has_ended = (np.abs(values - rounded)[integral] < WHOLE).all()
            if holds and (has_ended or integral.all() or not turn.has_feasible()):
                turn.offer(with_best_reals(turn, rounded)[None])
            if has_ended:
                self._projection = None
                return
            self._projection.approach(rounded, DECAY**0.5 if holds else DECAY, turn)

    def _rounded(self, values: Floats, turn: Turn) -> tuple[Floats, bool]:
        """And whether it holds the rows, as far as propagation can tell."""
        cdcl, at, guide = self._cdcl, self._cdcl.integral, values.copy()
        is_fractional = np.abs(values - np.rint(values))[at] > WHOLE
        guide[at] = np.rint(values[at] + is_fractional * turn.rng.uniform(-SHAKE, SHAKE, len(at)))
        cdcl.release()
        cdcl.plan_values(guide, at[np.argsort(-values[at].clip(0, 1), kind="stable")])
        holds = cdcl.decide(turn, ROUNDING * self.problem.num_terms)
        return np.clip(guide, cdcl.low, cdcl.high), holds
