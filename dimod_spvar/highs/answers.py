"""Which integers HiGHS may take as reals, and from its values to states that can be trusted."""

import numpy as np

from dimod_spvar.highs import calls as highs
from dimod_spvar.model.arrays import Bools, Floats, States, entry_rows, is_whole, sums
from dimod_spvar.model.linearization import linearize
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.reduced import Reduced
from dimod_spvar.runtime.work import Work

# The seconds that the reals of one answer may take to solve again.
COMPLETION = 0.5
# An integer with fewer values than this is never taken as a real.
LEAST_WIDTH = 16


def nearly_real(problem: Problem) -> Bools:
    """The integers, such as times and flows, that are only ever added and subtracted.

    They tend to be whole at a vertex anyway, and HiGHS is many times faster without them.
    """
    domain, matrix = problem.domain, problem.constraints.matrix
    chosen = domain.integral & (domain.width >= LEAST_WIDTH) & ~problem.multiplied
    if not chosen.any():
        return chosen
    row, x, size = entry_rows(matrix), matrix.indices, np.abs(matrix.data)
    least, most = np.full(matrix.shape[0], np.inf), np.zeros(matrix.shape[0])
    np.minimum.at(least, row, size)
    np.maximum.at(most, row, size * chosen[x])
    uneven = (most > least * (1 + 1e-9)) | ~is_whole(problem.constraints.rhs / least)
    costly = problem.objective.linear != 0  # a lone cost stays whole, which prunes the tree
    return chosen & (sums(x, uneven[row], problem.size) == 0) & ~(costly & (costly.sum() == 1))


def _leans(problem: Problem, state: States) -> bool:
    """Whether a real passes a row by more than rounding, as HiGHS lets one to beat its start."""
    rows = problem.constraints
    if problem.domain.integral.all():
        return False
    residuals = rows.residuals(state[None])[0]
    excess = np.where(rows.equality, np.abs(residuals), residuals)
    sizes = abs(rows.matrix) @ np.abs(state) + rows.largest
    return bool((rows.hard & ~rows.quadratic & (excess > 1e-11 * sizes)).any())


def cleaned(problem: Problem, values: Floats, work: Work) -> States:
    """Round the integers. If that violates a row, solve again for the reals and the like."""
    domain, values = problem.domain, values[: problem.size]
    state: States = domain.nearest(values)
    if domain.bits.all() or not (problem.evaluate(state[None])[1][0] or _leans(problem, state)):
        return state
    follows = ~domain.integral | (~domain.bits & (domain.width >= LEAST_WIDTH))
    if not follows.any():
        return state
    radius = np.where(domain.integral, 2.0, np.inf)
    box = domain.within(state - radius, state + radius).fixing(~follows, state)
    part = (reduced := Reduced(problem, box)).problem
    found = highs.solve_for(
        work, linearize(part), COMPLETION, mip_max_nodes=20, **highs.STRICT
    ).values
    return state if found is None else reduced.expand(part.domain.nearest(found[: part.size]))
