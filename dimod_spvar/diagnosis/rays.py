"""Finding a ray along which the objective falls without end. Each is checked to the last digits."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from dimod_spvar.highs import calls as highs
from dimod_spvar.model.arrays import Floats, States, csr, entry_rows, sums
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.domain import NO_BOUND, Domain
from dimod_spvar.model.linearization import linearize, product_columns
from dimod_spvar.model.problem import MAX_PRODUCTS, Problem
from dimod_spvar.model.propagation import Propagator
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.model.scaling import by_real_terms
from dimod_spvar.structure.cones import Cones, find_cones
from dimod_spvar.structure.convexity import connected, forms

# For finding a ray, and then for finding any feasible state.
SECONDS = 5.0
FEASIBLE_SECONDS = 1.0
PASSES = 3
# A fall this small, against the terms that make it, is rounding.
LEAST_FALL = 1e-5
# A sum is zero if it is this small against its terms.
ROUNDING = 2e-14
# With more products than this, no ray is sought among their factors.
MAX_FACTOR_TERMS = 20_000
# A variable has run away when it is this far out on a side that has no bound.
FAR = NO_BOUND / 64


def falling_variable(problem: Problem, ended: Callable[[], bool]) -> int | None:
    """One that a ray moves, along which any feasible state stays feasible and its energy falls."""
    domain = problem.domain
    if np.isfinite(domain.width).all() or np.isfinite(problem.objective.least(domain)):
        return None
    # Most often the rows bound it, which is quicker to see than by a linear program.
    held = Propagator(problem.constraints).narrowed(domain, PASSES)
    if held is not None and np.isfinite(problem.objective.least(held)):
        return None
    single = _alone(problem)
    return _together(problem, ended) if single is None else single


def feasible_state(problem: Problem, ended: Callable[[], bool]) -> States | None:
    """One that is found at once, if any. With a ray, it shows that there is no optimum."""
    problem = problem.without_objective()
    state: States = problem.domain.nearest(np.zeros((1, problem.size)))
    if problem.evaluate(state)[1][0] and product_columns(problem) <= MAX_PRODUCTS:
        values = highs.solve(linearize(problem), FEASIBLE_SECONDS, ended, timed=False).values
        state = state if values is None else problem.domain.nearest(values[None, : problem.size])
    return None if problem.evaluate(state)[1][0] else state[0]


def falling_from(problem: Problem, state: States) -> int | None:
    """One that a ray from this feasible state moves. A ray from any state is found at the start."""
    domain = problem.domain
    if not (np.isinf(domain.width) & problem.multiplied).any():
        return None
    if (single := _alone(problem, state)) is not None:
        return single
    x = state.astype(np.float64)
    ray = x * np.isinf(np.where(x > 0, domain.high, domain.low))
    if not ray.any() or not _holds_exactly(problem, x):
        return None
    return int(np.argmax(np.abs(ray))) if _is_ray(problem, x, ray) else None


def runaway(problem: Problem, state: States) -> int | None:
    """A factor that has gone out to where floats stop counting. That proves nothing."""
    domain = problem.domain
    far = (np.isinf(domain.high) & (state >= FAR)) | (np.isinf(domain.low) & (state <= -FAR))
    return int(np.argmax(far)) if (far := far & problem.multiplied).any() else None


def _holds_exactly(problem: Problem, x: Floats) -> bool:
    """A real that uses a row's tolerance may have a sign that no feasible state has."""
    rows = problem.constraints
    exact = replace(rows, tolerance=ROUNDING * (rows.sizes(x) + np.abs(rows.rhs)))
    return not exact.violations(x[None])[0][rows.hard & rows.with_reals(problem.domain)].any()


def _is_ray(problem: Problem, x: Floats, ray: Floats) -> bool:
    """At x + s · ray, each row and the objective gain slope · s + bend · s²."""
    rows, (row, u, v, bias) = problem.constraints, forms(problem)
    linear = sparse.vstack([rows.matrix, sparse.csr_array(problem.objective.linear[None])])
    count, near = len(rows) + 1, np.maximum(np.abs(x), 1)
    bends = bias * ray[u] * ray[v]
    bend, bend_size = sums(row, bends, count), sums(row, np.abs(bends), count)
    slope = linear @ ray + sums(row, bias * (x[u] * ray[v] + x[v] * ray[u]), count)
    size = abs(linear) @ np.abs(ray)
    size += sums(row, np.abs(bias) * (near[u] * np.abs(ray[v]) + near[v] * np.abs(ray[u])), count)
    is_straight, turns_down = np.abs(bend) <= ROUNDING * bend_size, bend < -LEAST_FALL * bend_size
    slope_off = np.where(np.append(rows.equality, False), np.abs(slope), slope)
    holds = (is_straight & (slope_off <= ROUNDING * size))[:-1] | (turns_down[:-1] & ~rows.equality)
    falls = turns_down[-1] or (is_straight[-1] and slope[-1] < -LEAST_FALL * size[-1])
    return bool(holds.all() and falls)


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
        x, sizes = state.astype(np.float64), abs(objective.couplings)
        size = np.abs(objective.linear) + sizes @ np.maximum(np.abs(x), ~domain.integral)
        linear &= np.abs(slope) > LEAST_FALL * size
        if not _holds_exactly(problem, x):
            linear &= sizes @ (1.0 * ~domain.integral) == 0
    for sign, end in (1, domain.high), (-1, domain.low):
        unhindered = sums(matrix.indices, sign * matrix.data > 0, problem.size) == 0
        falls = (objective.squares < 0) | (linear & (sign * slope < 0))
        for variable in np.flatnonzero(plain & np.isinf(end) & unhindered & falls):
            return int(variable)
    return None


def _together(problem: Problem, ended: Callable[[], bool]) -> int | None:
    """The steepest ray along which no sum of products changes but a cone's, by a linear program."""
    domain, cost = problem.domain, problem.objective.linear
    cones = find_cones(problem.constraints, domain)
    rows = problem.constraints.where(~cones.is_cone)
    is_free = ~problem.multiplied | (problem.num_products <= MAX_FACTOR_TERMS)
    low, high = (1.0 * np.isinf(end) * is_free for end in (domain.low, domain.high))
    linear = replace(
        rows,
        products=rows.products.where(np.zeros(len(rows.products.row), dtype=bool)),
        rhs=0 * rows.rhs,
        tolerance=0 * rows.rhs,
        weight=np.where(rows.squared, np.inf, rows.weight),
    )
    if (problem.multiplied & (low + high > 0)).any():
        null = _null_space(replace(problem, constraints=rows))
        linear = Constraints.joined([linear, null, _inside(cones)])
    box = Domain(-low, high, np.zeros(problem.size, dtype=bool))
    cone = by_real_terms(Problem(Quadratic.of_linear(cost), linear, box))
    result = highs.solve(linearize(cone), SECONDS, ended, timed=False, **highs.STRICT)
    if not result.optimal or result.values is None:
        return None
    ray, rows = box.nearest(result.values[: problem.size]), cone.constraints
    holds = (rows.violations(ray[None])[0] <= ROUNDING * rows.sizes(ray))[rows.hard].all()
    falls = cone.evaluate(ray[None])[0][0] < -LEAST_FALL * np.abs(cost * ray).sum()
    return int(np.argmin(cost * ray)) if holds and falls else None


def _null_space(problem: Problem) -> Constraints:
    """Q · ray = 0, for the matrix Q of each sum of products."""
    keys, matrix, _, _ = connected(forms(problem), problem.size)
    matrix = csr(
        matrix.data,
        entry_rows(matrix),
        keys[matrix.indices] % problem.size,
        (len(keys), problem.size),
    )
    return replace(_at_most_zero(matrix), equality=np.ones(len(keys), dtype=bool))


def _inside(cones: Cones) -> Constraints:
    """Each of the n sums in a tail is within its head over √n. That is the box inside the cone."""
    tails = np.flatnonzero(~cones.is_head)
    cone, heads = cones.cone[tails], cones.matrix[np.flatnonzero(cones.is_head)]
    shares = sparse.diags_array(np.bincount(cone)[cone] ** -0.5) @ heads[cone]
    sides = cones.matrix[tails] - shares, -cones.matrix[tails] - shares, -heads
    return _at_most_zero(sparse.vstack(sides, format="csr"))


def _at_most_zero(matrix: sparse.csr_array) -> Constraints:
    zeros = np.zeros(matrix.shape[0])
    return Constraints.inequalities(matrix, zeros, zeros, np.full(len(zeros), -1))
