"""From HiGHS's values to states that the search can trust."""

import numpy as np

from dimod_spvar.model.arrays import Floats, States
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.substitution import Substitution
from dimod_spvar.sources.exact import highs
from dimod_spvar.sources.exact.program import linearize
from dimod_spvar.sources.source import Turn

# The seconds that the reals of one answer may take to solve again.
COMPLETION = 1.0


def cleaned(problem: Problem, values: Floats, turn: Turn) -> States:
    """Round the integers. If that violates a row, solve for the reals again, more strictly."""
    domain = problem.domain
    state: States = domain.nearest(values[: problem.size])
    if domain.integral.all() or not problem.evaluate(state[None])[1][0]:
        return state
    change = Substitution.restricting(domain.fixing(domain.integral, state))
    program = linearize(problem.substituted(change))
    result = highs.solve(program, COMPLETION, turn.ended, timed=turn.timed, **highs.STRICT)
    turn.spend(highs.reckoned(program, result))
    if result.values is None:
        return state
    return np.asarray(change.expand(result.values[None, : change.size])[0])
