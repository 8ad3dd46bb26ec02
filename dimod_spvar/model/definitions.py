"""Removing a variable that is only a row's slack, or that an equality defines."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints, States, csr, row_maxima, sums
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.quadratic import Quadratic

# Substituting a variable into other rows may add this many entries to them.
MAX_FILL = 200
# A real is not defined by a coefficient this much smaller than its row's mean. One that is in no
# other row passes its rounding on to none, so it may be far smaller.
LEAST_PIVOT = 1e-3
LEAST_LONE_PIVOT = 1e-10
# Nor may it multiply their coefficients up to more than this, where digits would be lost.
LARGEST_FILL = 1e7
# A sum this small against its terms is rounding.
CANCELLED = 1e-13


@dataclass(frozen=True)
class Definitions:
    """Each of `variables` takes the value of its domain that is nearest to making its row tight.

    Row k is coefficient[k] · x[variables[k]] + rows[k]. In the problem that is left, the variables
    are fixed at zero.
    """

    variables: Ints
    coefficient: Floats
    rows: Constraints
    domain: Domain

    def expand(self, new: States) -> States:
        values = self.domain.nearest(-self.rows.residuals(new) / self.coefficient)
        old = new.astype(np.promote_types(new.dtype, values.dtype))
        old[:, self.variables] = values
        return old

    def contract(self, old: States) -> States:
        return old


def eliminate(
    problem: Problem, allowed: Bools, max_fill: int = MAX_FILL
) -> tuple[Problem, Definitions] | None:
    """Remove some of the `allowed` variables, at most one for each row; None if there is none.

    An equality with over two wide variables is as a rule a balance of flows, whose form an exact
    solver relies on. But those with three are substituted if that shortens the other rows, as a
    sum of waiting times becomes the last time less the first.
    """
    rows, domain = problem.constraints, problem.domain
    if not (allowed := allowed & (domain.width > 0) & ~domain.bits).any():
        return None
    x, lengths = rows.matrix.indices, np.diff(rows.matrix.indptr)
    num_wide = sums(rows.entry_row, ~domain.bits[x], len(rows))
    shared = allowed & (np.bincount(x, minlength=problem.size) > 1)
    if pivots := _pivots(problem, shared, max_fill, rows.equality & (num_wide == 3)):
        smaller, step = _substituted(problem, *pivots)
        others = np.delete(lengths, pivots[0])
        if smaller.constraints.matrix.indptr[len(others)] < others.sum():
            return smaller, step
    pivots = _pivots(problem, allowed, max_fill, rows.equality & (num_wide <= 2))
    return pivots and _substituted(problem, *pivots)


def _substituted(
    problem: Problem, row: Ints, variables: Ints, coefficient: Floats
) -> tuple[Problem, Definitions]:
    """The rows that define nothing come first in what is left."""
    rows, domain = problem.constraints, problem.domain
    gone, used = np.isin(np.arange(problem.size), variables), np.isin(np.arange(len(rows)), row)
    without = sparse.diags_array((~gone).astype(np.float64))
    own, others = rows.where(used), rows.where(~used)
    own = replace(own, matrix=_tidy(own.matrix @ without))
    step = Definitions(variables, coefficient, own, domain[variables])
    objective = problem.objective
    cost, square = objective.linear[variables], objective.squares[variables]
    is_pressed = (cost != 0) & np.isinf(_reach(step)[1])  # its cost keeps its row tight
    step = replace(step, rows=(own := replace(own, equality=own.equality | is_pressed)))

    # Where the row is an equality, x = constant + slopes · (the other variables).
    scale = own.equality / coefficient
    constant, slopes = own.rhs * scale, sparse.diags_array(-scale) @ own.matrix
    columns = others.matrix[:, variables]
    matrix = _sum(others.matrix @ without, columns @ slopes)
    others = replace(others, matrix=matrix, rhs=others.rhs - columns @ constant)

    soft, offset = _costs_as_rows(step, cost, square)
    cost = cost * (square == 0)
    objective = replace(
        objective,
        linear=objective.linear * ~gone + slopes.T @ cost,
        squares=objective.squares * ~gone,
        offset=objective.offset + float(np.sum(cost * constant)) + offset,
    )
    objective = _with_products(objective, own, -cost * scale)
    rows = Constraints.joined([others, _bounds_as_rows(step, domain), soft])
    domain = replace(domain, low=np.where(gone, 0, domain.low), high=np.where(gone, 0, domain.high))
    return Problem(objective, rows, domain), step


def _with_products(objective: Quadratic, rows: Constraints, factor: Floats) -> Quadratic:
    """Add the products of each row, times its factor."""
    row, *added, bias = rows.products.where(factor[rows.products.row] != 0)
    if not len(row):
        return objective
    u, v, biases = map(
        np.concatenate, zip(objective.products(), (*added, bias * factor[row]), strict=True)
    )
    merged = csr(biases, np.minimum(u, v), np.maximum(u, v), (objective.size,) * 2).tocoo()
    terms = merged.row, merged.col, merged.data
    return Quadratic.from_terms(objective.linear, *terms, objective.offset)


def with_tight_rows(problem: Problem) -> Problem:
    """Make an equality of each row that alone holds back a real, as z ≥ c · x holds back z."""
    rows, domain, cost = problem.constraints, problem.domain, problem.objective.linear
    falls = ~domain.integral & (cost != 0) & np.isinf(np.where(cost > 0, domain.low, domain.high))
    if not falls.any():
        return problem
    x = rows.matrix.indices
    falls &= (np.bincount(x, minlength=problem.size) == 1) & ~problem.multiplied
    held = row_maxima(rows.matrix, falls[x] & (cost[x] * rows.matrix.data < 0)) > 0
    equality = rows.equality | (held & rows.hard & ~rows.quadratic)
    return replace(problem, constraints=replace(rows, equality=equality))


def _pivots(
    problem: Problem, allowed: Bools, max_fill: int, few: Bools
) -> tuple[Ints, Ints, Floats] | None:
    """Rows in order, each with a variable that is in none of the others, and its coefficient.

    One that is in other rows too is defined only by a row marked in `few`.
    """
    rows, domain, objective = problem.constraints, problem.domain, problem.objective
    allowed = allowed & ~objective.has_couplings & (objective.squares >= 0)
    allowed[rows.products.u] = allowed[rows.products.v] = False
    row, x, a = rows.entry_row, rows.matrix.indices, rows.matrix.data
    uses = np.bincount(x, minlength=problem.size)
    if not (few.any() or (allowed & (uses == 1)).any()):
        return None
    elsewhere, heaviest = uses[x] - 1, np.zeros(problem.size)
    np.maximum.at(heaviest, x, np.abs(a))
    cost, squared, linear = objective.linear[x], objective.squares[x] > 0, ~rows.quadratic[row]

    exact = np.where(
        domain.integral[x],
        rows.whole(domain)[row] & (np.abs(a) == 1),
        np.abs(a) >= np.where(elsewhere == 0, LEAST_LONE_PIVOT, LEAST_PIVOT) * rows.units()[row],
    )
    modest = few[row] & (heaviest[x] * rows.largest[row] <= LARGEST_FILL * np.abs(a))
    fill = np.maximum(np.diff(rows.matrix.indptr)[row] - 2, 1 / max(len(rows), 1)) * elsewhere
    # Nor is a cost, such as that of lost sales, spread over a balance whose reals have their own.
    priced = ~domain.integral[x] & (cost != 0)
    spreads = (cost != 0) & ~few[row] & (sums(row, priced, len(rows))[row] > priced)
    defined = np.where(
        elsewhere == 0,
        ~spreads | squared | (cost == 0),
        linear & modest & ~squared & (fill <= max_fill),
    )
    tightest = np.where(a > 0, domain.high[x], domain.low[x])
    # As z in z ≥ x², which is how some tools write a quadratic objective.
    can_press = np.isfinite(tightest) | (~linear & ~domain.integral[x])
    slack = (elsewhere == 0) & ~squared & ((cost == 0) | ((cost * a < 0) & can_press))
    usable = allowed[x] & exact & rows.hard[row] & np.where(rows.equality[row], defined, slack)

    entries: Ints = np.flatnonzero(usable)
    entries = entries[np.argsort(elsewhere[entries], kind="stable")]
    for key in (row, x):
        entries = entries[np.sort(np.unique(key[entries], return_index=True)[1])]
    entries = _independent(np.sort(entries), row, x, problem.size, len(rows))
    return (row[entries], x[entries].astype(np.int64), a[entries]) if len(entries) else None


def _independent(entries: Ints, row: Ints, x: Ints, size: int, num_rows: int) -> Ints:
    """Where one pivot's row holds another's variable, drop one of the two."""
    # Shuffled, so that a long chain of definitions loses a share of its links in each pass.
    rank = np.random.default_rng(0).permutation(len(entries))
    of_row, of_variable = np.full(num_rows, -1), np.full(size, -1)
    of_row[row[entries]] = of_variable[x[entries]] = rank
    first, second = of_row[row], of_variable[x]
    clash = (first >= 0) & (second >= 0) & (first != second)
    return entries[~np.isin(rank, np.maximum(first, second)[clash])]


def _reach(step: Definitions) -> tuple[Floats, Floats]:
    """The least and the most that each variable adds to its row."""
    ends = step.coefficient * step.domain.low, step.coefficient * step.domain.high
    return np.minimum(*ends), np.maximum(*ends)


def _bounds_as_rows(step: Definitions, domain: Domain) -> Constraints:
    rows, (least, most) = step.rows, _reach(step)
    lowest, highest = _centred_ranges(rows, domain)
    upper = replace(rows, rhs=rows.rhs - least).where(highest > rows.rhs - least)
    lower = replace(rows, rhs=rows.rhs - most).where(rows.equality & (lowest < rows.rhs - most))
    both = Constraints.joined([upper, lower.negated()])
    return replace(both, equality=np.zeros(len(both), dtype=bool))


def _centred_ranges(rows: Constraints, domain: Domain) -> tuple[Floats, Floats]:
    """Bounds on each lhs. For products of spins, those taken about the middle are much tighter."""
    low, high = rows.ranges(domain)
    if not rows.quadratic.any():
        return low, high
    finite = np.isfinite(domain.width)
    middle = (np.where(finite, domain.low, 0) + np.where(finite, domain.high, 0)) / 2
    around = replace(domain, low=domain.low - middle, high=domain.high - middle)
    below, above = replace(rows, matrix=_tidy(rows.slopes(middle))).ranges(around)
    value = rows.residuals(middle[None])[0] + rows.rhs
    return np.maximum(low, value + below), np.minimum(high, value + above)


def _costs_as_rows(step: Definitions, cost: Floats, square: Floats) -> tuple[Constraints, float]:
    """Soft rows, and a constant, for the costs that can't be substituted into the objective."""
    rows, a, squared = step.rows, step.coefficient, square > 0
    kept = squared | (~rows.equality & (cost != 0))
    vertex = -cost / (2 * np.where(squared, square, 1))
    cheapest = np.where(kept, np.where(squared, a * vertex, _reach(step)[1]), 0)
    soft = replace(
        rows,
        rhs=rows.rhs - cheapest,
        tolerance=CANCELLED * (1 + np.abs(rows.rhs)),
        weight=np.where(squared, square / a**2, np.abs(cost / a)),
        squared=squared,
    )
    value = cheapest / a
    return soft.where(kept), float(np.sum(value * (cost + square * value)))


def _sum(one: sparse.csr_array, other: sparse.csr_array) -> sparse.csr_array:
    """With the entries that cancel dropped."""
    total = (one + other).tocoo()
    if not total.nnz:
        return total.tocsr()
    sizes = (abs(one) + abs(other)).tocsr()[total.row, total.col]
    kept = np.abs(total.data) > CANCELLED * sizes
    return csr(total.data * kept, total.row, total.col, total.shape)


def _tidy(matrix: sparse.csr_array) -> sparse.csr_array:
    matrix = sparse.csr_array(matrix, copy=True)
    matrix.eliminate_zeros()
    matrix.sort_indices()
    return matrix
