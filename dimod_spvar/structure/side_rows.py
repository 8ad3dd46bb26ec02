"""A problem's rows and costs, written in the arcs and the levels of the routes found in it.

What only says how often a stop or the depot is left is part of the routes. The rest are side rows.
A variable that the routes don't determine is *auxiliary*; a side row has it at its loosest.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints, csr, row_maxima, sums
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.problem import Problem
from dimod_spvar.structure.network import Layout, Resources, Routes, SideRows, Variables
from dimod_spvar.structure.one_hot_rows import fingerprints

# Definitions are followed this deep: from arcs to a vehicle's visit, to any visit, to a skip.
DEFINITIONS = 3


def with_side_rows(
    problem: Problem,
    layout: Layout,
    variables: Variables,
    cost: Floats,
    resources: Resources,
    is_core: Bools,
) -> Routes:
    """`cost` is what the objective's products add to each arc. Rows in `is_core` always hold."""
    rows, linear = problem.constraints, problem.objective.linear
    given, variables = variables, _defined(rows.where(~is_core & rows.hard), variables)
    has_bit = np.bincount(given.matrix.indices, minlength=cost.size)[: cost.size] > 0
    own, of_levels = np.split(linear @ variables.matrix, [cost.size])
    cost = cost + own.reshape(cost.shape)

    rows = replace(rows, index=np.arange(len(rows)))
    is_priced = ~variables.known & (linear != 0)
    plain = rows.where(~rows.quadratic & (~is_core | rows.touching(is_priced))).one_sided()
    bounds = _bounds(problem, variables.known & ~given.known)
    parts = plain.where(~is_core[plain.index]), bounds, _priced(problem, plain, is_priced)
    side, index = _in_columns(problem, Constraints.joined(parts), variables)
    most, is_optional, is_degree, is_kept = _degrees(side, cost, has_bit.reshape(cost.shape))
    is_side = ~is_core & (rows.quadratic | rows.touching(~variables.known))
    is_side[index[~is_degree & (index >= 0)]] = True
    has_all_costs = not (
        is_priced.any()
        or (~rows.hard & (rows.squared | rows.quadratic | rows.touching(~variables.known))).any()
    )

    side = SideRows(*(part[np.flatnonzero(is_kept)] for part in side))
    if of_levels.any():  # their cost is a soft row that is always broken
        least = np.minimum(of_levels, 0) @ (resources.high - resources.low).ravel()
        last = sparse.csr_array(np.pad(of_levels, (cost.size, 0))[None])
        matrix = sparse.vstack([side.matrix, last], format="csr")
        side = SideRows(matrix, np.append(side.rhs, least), np.append(side.weight, 1.0))
    return Routes(
        *(layout, variables, cost, resources, most, is_optional),
        *(side, int(is_side.sum()), has_all_costs),
    )


def _defined(rows: Constraints, variables: Variables) -> Variables:
    """With each variable that is the only auxiliary one of an equality."""
    rows, (base, matrix, known) = rows.where(rows.equality & ~rows.quadratic), variables
    row, x, a = rows.entry_row, rows.matrix.indices, rows.matrix.data
    for _ in range(DEFINITIONS):
        pivots = np.flatnonzero(~known[x] & (sums(row, ~known[x], len(rows)) == 1)[row])
        new, first = np.unique(x[pivots], return_index=True)
        solve = csr(-1 / a[pivots[first]], new, row[pivots[first]], (len(base), len(rows)))
        base = base + solve @ rows.residuals(base[None])[0]
        matrix = matrix + solve @ rows.matrix @ matrix
        known = known | np.isin(np.arange(len(base)), new)
    return Variables(base, matrix, known)


def _bounds(problem: Problem, chosen: Bools) -> Constraints:
    ones = sparse.eye_array(problem.size, format="csr")[np.flatnonzero(chosen)]
    rhs = np.append(problem.domain.high[chosen], -problem.domain.low[chosen])
    both = sparse.vstack([ones, -ones], format="csr")
    return Constraints.inequalities(both, rhs, np.full(len(rhs), 1e-9), np.full(len(rhs), -1))


def _priced(problem: Problem, rows: Constraints, is_priced: Bools) -> Constraints:
    """Soft rows for those that an auxiliary variable eases at a cost, as overtime does."""
    cost, domain = problem.objective.linear, problem.domain
    cheapest = np.where(cost > 0, domain.low, domain.high)
    rows = rows.where(rows.hard & rows.touching(is_priced))
    row, x, a = rows.entry_row, rows.matrix.indices, rows.matrix.data
    eases = is_priced[x] & (cost[x] * a < 0) & np.isfinite(cheapest[x])
    # A fixed charge is paid once, however many of its rows ask for it.
    share = np.where(domain.bits, sums(x, eases, problem.size).clip(1), 1)
    weight = row_maxima(rows.matrix, eases * -cost[x] / a / share[x])
    rhs = rows.rhs - sums(row, a * np.where(eases, cheapest[x], 0), len(rows))
    matrix = csr(a * ~eases, row, x, rows.matrix.shape)
    return replace(rows, matrix=matrix, rhs=rhs, weight=weight).where(weight > 0)


def _in_columns(problem: Problem, rows: Constraints, variables: Variables) -> tuple[SideRows, Ints]:
    """Those that routes can break, and their `index`."""
    (base, matrix, known), box = variables, problem.working_box
    row, x, a = rows.entry_row, rows.matrix.indices, rows.matrix.data
    ends = a * box.low[x], a * box.high[x]
    least, most = np.minimum(*ends), np.maximum(*ends)
    limit = rows.rhs + rows.tolerance / 2 * rows.hard
    is_breakable = sums(row, np.where(known[x], most, least), len(rows)) > limit
    rhs = limit - sums(row, np.where(known[x], a * base[x], least), len(rows))
    matrix = rows.matrix @ matrix
    matrix.data = np.where(
        np.abs(matrix.data - (near := np.rint(matrix.data))) < 1e-12, near, matrix.data
    )
    matrix.eliminate_zeros()
    is_breakable &= (row_maxima(matrix, matrix.data) > 0) | (rhs < 0)
    kept = np.flatnonzero(is_breakable & (np.diff(matrix.indptr) > 0))
    return SideRows(matrix[kept], rhs[kept], rows.weight[kept]), rows.index[kept]


def _degrees(side: SideRows, cost: Floats, has_bit: Bools) -> tuple[Ints, Bools, Bools, Bools]:
    """The most routes of each vehicle; the optional stops; the degree rows; and those to price.

    Of the degree rows, only one that asks for some least number of routes needs a price.
    """
    keys = fingerprints(cost.size).reshape(cost.shape) * has_bit
    found = np.where(np.isinf(side.weight), side.matrix[:, : cost.size] @ keys.ravel(), np.nan)
    found[np.diff(side.matrix[:, cost.size :].indptr) > 0] = np.nan
    leaving, entering = keys.sum(axis=2), keys.sum(axis=1)
    is_degree = np.isin(np.abs(found), np.abs(leaving - entering)) & (side.rhs >= 0)
    most, is_optional = np.full(len(cost), cost.shape[1]), np.ones(cost.shape[1], bool)
    asks = np.zeros(len(found), bool)
    for axis, key in (2, leaving), (1, entering):
        visits = key.sum(axis=0)[1:]
        is_degree |= np.isin(found, np.append(key[:, 1:], visits)) & (side.rhs >= 1)
        is_required = np.isin(-found, visits) & (side.rhs < 0)
        is_optional[1:] &= ~np.isin(visits, -found[is_required])
        # An arc that has no bit was fixed by the presolve, so the depot's row no longer counts it.
        possible, free = (arcs.sum(axis=axis)[:, 0] for arcs in (np.isfinite(cost), has_bit))
        for k, own in enumerate(key[:, 0]):
            limit = side.rhs[(found == own) | (found == key[:, 0].sum())].min(initial=free[k])
            most[k] = min(most[k], possible[k] - free[k] + int(limit))
        is_degree |= is_required | np.isin(found, key[:, 0])
        asks |= np.isin(-found, key[:, 0])
    return most.clip(1), is_optional, is_degree | asks, ~is_degree
