"""Finding a variable along which the objective falls without end."""

from dataclasses import replace

import numpy as np

from dimod_spvar.model.arrays import States, sums
from dimod_spvar.model.domain import NO_BOUND, Domain
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.propagation import Propagator
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.sources.exact import highs
from dimod_spvar.sources.exact.program import MAX_PRODUCTS, linearize, product_columns

# For finding a ray, and then for finding any feasible state.
SECONDS = 5.0
FEASIBLE_SECONDS = 1.0
PASSES = 3
# A fall this small, against the terms that make it, is rounding.
LEAST_FALL = 1e-6
# A variable has run away when it is this far out on a side that has no bound.
FAR = NO_BOUND / 64


def falling_variable(problem: Problem) -> int | None:
    """One that a ray moves, along which any feasible state stays feasible and its energy falls."""
    domain = problem.domain
    if np.isfinite(domain.width).all() or np.isfinite(problem.objective.least(domain)):
        return None
    # Most often the rows bound it, which is quicker to see than by a linear program.
    held = Propagator(problem.constraints).narrowed(domain, PASSES)
    if held is not None and np.isfinite(problem.objective.least(held)):
        return None
    single = _alone(problem)
    return _together(problem) if single is None else single


def feasible_state(problem: Problem) -> States | None:
    """One that is found at once, if any. With a ray, it shows that there is no optimum."""
    problem = problem.without_objective()
    state: States = problem.domain.nearest(np.zeros((1, problem.size)))
    if problem.evaluate(state)[1][0] and product_columns(problem) <= MAX_PRODUCTS:
        values = highs.solve(linearize(problem), FEASIBLE_SECONDS, bool, timed=False).values
        state = state if values is None else problem.domain.nearest(values[None, : problem.size])
    return None if problem.evaluate(state)[1][0] else state[0]


def runaway(problem: Problem, state: States, energy: float) -> list[int]:
    """Those that have carried a feasible state out to where floats stop counting, or could."""
    domain = problem.domain
    if not (np.isinf(domain.width) & problem.multiplied).any():  # other rays are found at the start
        return []
    if (single := _alone(problem, state)) is not None:
        return [single]
    far = (np.isinf(domain.high) & (state >= FAR)) | (np.isinf(domain.low) & (state <= -FAR))
    if not (far & problem.multiplied).any():
        return []
    near = np.where(far, np.sign(state) * FAR / 4, state)
    fall = problem.evaluate(near[None])[0][0] - energy
    return np.flatnonzero(far).tolist() if fall > LEAST_FALL * abs(energy) else []


def _alone(problem: Problem, state: States | None = None) -> int | None:
    """One that falls with no other moving: from any state, or from this one."""
    objective, rows, domain = problem.objective, problem.constraints, problem.domain
    matrix = rows.one_sided().matrix
    plain = np.ones(problem.size, dtype=bool)
    plain[rows.products.u] = plain[rows.products.v] = False
    linear, slope = objective.squares == 0, objective.linear
    if state is None:
        linear &= ~objective.has_couplings
    else:
        slope = slope + objective.coupled(state)
        size = np.abs(objective.linear) + abs(objective.couplings) @ np.abs(state.astype(float))
        linear &= np.abs(slope) > LEAST_FALL * size
    for sign, end in (1, domain.high), (-1, domain.low):
        unhindered = sums(matrix.indices, sign * matrix.data > 0, problem.size) == 0
        falls = (objective.squares < 0) | (linear & (sign * slope < 0))
        for variable in np.flatnonzero(plain & np.isinf(end) & unhindered & falls):
            return int(variable)
    return None


def _together(problem: Problem) -> int | None:
    """The steepest ray among the variables that are in no product, by a linear program."""
    rows, domain, cost = problem.constraints, problem.domain, problem.objective.linear
    low, high = (1.0 * np.isinf(end) * ~problem.multiplied for end in (domain.low, domain.high))
    cone = Problem(
        Quadratic.of_linear(cost),
        replace(
            rows,
            products=rows.products.where(np.zeros(len(rows.products.row), dtype=bool)),
            rhs=0 * rows.rhs,
            tolerance=0 * rows.rhs,
            weight=np.where(rows.squared, np.inf, rows.weight),
        ),
        Domain(-low, high, np.zeros(problem.size, dtype=bool)),
    )
    result = highs.solve(linearize(cone), SECONDS, bool, timed=False, **highs.STRICT)
    if not result.optimal or result.values is None:
        return None
    ray = result.values[: problem.size]
    sizes = abs(rows.matrix) @ np.abs(ray)
    holds = (cone.constraints.violations(ray[None])[0] <= 1e-9 * sizes)[cone.constraints.hard].all()
    falls = cone.evaluate(ray[None])[0][0] < -LEAST_FALL * np.abs(cost * ray).sum()
    return int(np.argmin(cost * ray)) if holds and falls else None
