"""Which of HiGHS's ways to re-solve suit a problem."""

from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.start import Start
from dimod_spvar.sources.exact.reduced import ReducedSolve
from dimod_spvar.sources.exact.whole import RelaxedSolve, WholeSolve, fitting_part
from dimod_spvar.sources.source import Rule, Source

# HiGHS is not given a whole problem with more terms.
MAX_TERMS = 5_000_000


class Exact:
    """What the starts of one job share.

    Attributes:
        prover: The one start that solves the whole problem.
        share: Of that start's time, for as long as a proof looks likely.
        shared: Whether the starts have one pool, so that one relaxation serves them all.
    """

    def __init__(self, problem: Problem) -> None:
        self._problem, self._part = problem, fitting_part(problem)
        self.prover, self.share, self.shared = 0, 0.5, False

    def sources(self, start: Start) -> list[Source]:
        problem, part = self._problem, self._part
        found: list[Source] = []
        if part.num_terms <= MAX_TERMS and start.index == self.prover:
            found.append(WholeSolve(problem, part, self.share))
        relaxes = part is problem and len(problem.constraints) and not (self.shared and start.index)
        if part.num_terms <= MAX_TERMS and relaxes:
            found.append(RelaxedSolve(problem))
        # Of a dense problem in bits, even a part is slow to solve.
        if not (problem.is_dense and problem.domain.bits.all()):
            weight = 0.3 if problem.num_products else 1.0
            rules = Rule.DISPUTED, Rule.RELAXED, Rule.NEAR, Rule.RELEASED
            found += [ReducedSolve(problem, rule, weight) for rule in rules]
        return found
