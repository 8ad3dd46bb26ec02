"""Finding routes in a problem whose bits are arcs, with one arc into each stop and one out.

Only what is carried along tells which two one-hot rows belong to the same stop. That is a *level*
at each stop, such as a load or a time, which big-M rows push up along the arcs that are used; or a
*flow* on each arc, which a balance at each stop passes on. Other rows are not looked at: samples
are judged by the whole problem.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dimod_spvar.model.arrays import Bools, Floats, Ints, States, entry_rows, sums
from dimod_spvar.model.problem import Problem
from dimod_spvar.structure.network import Routes
from dimod_spvar.structure.one_hot_rows import two_families


class Switched(NamedTuple):
    """Rows with a bit and one or two other variables: Σ factors · x[variables] ≤ limit if it is 1.

    A row with one such variable has it twice, the second time with the factor 0.
    """

    bit: Ints
    variables: Ints
    factors: Floats
    limit: Floats
    tightens: Bools

    def fixing(self, fixed: Bools, state: Floats) -> "Switched":
        terms = self.factors * fixed[self.variables]
        limit = self.limit - (terms * state[self.variables]).sum(axis=0)
        return self._replace(factors=self.factors - terms, limit=limit)


class Ties(NamedTuple):
    """An arc leaves each `holder` (a level or a balance) if `leaves` is 1, or enters it if -1."""

    holder: Ints
    bit: Ints
    leaves: Floats

    def rows(self, ends: Ints, way: int = 1) -> Ints:
        """The one-hot row that each arc has on its holder's side."""
        return ends[(self.leaves * way < 0).astype(int), self.bit]

    def directions(self, ends: Ints, family: Ints) -> Floats:
        """For each holder, 1; or -1 if its family meets fewer rows the other way round."""
        counts = []
        for way in (1, -1):
            row = self.rows(ends, way)
            keys = np.unique((2 * self.holder + (self.leaves > 0)) * (ends.max() + 2) + row + 1)
            counts.append(np.bincount(family[keys // (ends.max() + 2) // 2], minlength=len(family)))
        return np.where(counts[0] <= counts[1], 1.0, -1.0)[family]


@dataclass(frozen=True)
class Arcs:
    """Where a state keeps the routes; -1 stands for no variable.

    Attributes:
        bit, flow: The variables of the arc i → j. A flow is at least `least_flow` on a used arc.
        supply: What each stop adds to the flow.
        level: At stop j, resource r is sign[level[r, j]] · x[level[r, j]].
    """

    idle: Floats
    bit: Ints
    flow: Ints
    least_flow: Floats
    supply: Floats
    level: Ints
    sign: Floats
    lag: Floats
    low: Floats

    def state(self, routes: list[Ints]) -> States:
        x = np.append(self.idle, 0.0)
        for stops in routes:
            arcs = np.append(0, stops), np.append(stops, 0)
            x[self.bit[arcs]] = 1
            carried = np.cumsum(self.supply[arcs[0]])
            x[self.flow[arcs]] = carried + (self.least_flow[self.flow[arcs]] - carried).max()
            values = np.zeros(len(self.level))
            for before, stop in zip(arcs[0], stops, strict=False):
                values = np.maximum(
                    values + self.lag[: len(values), before, stop], self.low[:, stop]
                )
                x[self.level[:, stop]] = self.sign[self.level[:, stop]] * values
        return x[:-1]


def find_routes(problem: Problem) -> Routes | None:
    domain, size = problem.domain, problem.size
    if domain.bits.all() or problem.num_products or problem.objective.linear[~domain.bits].any():
        return None
    if not problem.constraints.hard.all() or (ends := two_families(problem)) is None:
        return None
    rows = _switched(problem)
    carrier, least_flow, capacity = _flows(problem, rows)
    levels, resource, sign = _levels(rows, carrier, ends)
    balances, supply = _balances(problem, carrier, ends)
    if not len(levels.holder) + len(balances.holder):
        return None

    # Number the stops from 1. Variables, balances and one-hot rows each belong to one.
    first_row = size + len(supply)
    holder = np.append(levels.holder, size + balances.holder)
    row = np.append(levels.rows(ends), balances.rows(ends))
    part = _components(first_row + ends.max() + 1, holder[row >= 0], first_row + row[row >= 0])
    parts = np.unique(part[first_row:])
    stop = np.where(np.isin(part, parts), 1 + np.searchsorted(parts, part), 0)
    count, bits = 1 + len(parts), np.flatnonzero(domain.bits)
    tail, head = np.where(ends >= 0, stop[first_row + ends], 0)
    variables = np.unique(levels.holder[stop[levels.holder] > 0])
    resources, kind = np.unique(resource[variables], return_inverse=True)
    if (len(resources) + 1) * count**2 > 100 * problem.num_terms:
        return None
    bit, flow = np.full((2, count, count), -1)
    bit[tail[bits], head[bits]] = bits
    flow[tail[carrier[carrier >= 0]], head[carrier[carrier >= 0]]] = np.flatnonzero(carrier >= 0)
    sides = [np.unique(side[side >= 0]) for side in ends]
    if (bit >= 0).sum() < len(bits) or any(
        np.bincount(stop[first_row + s]).max() > 1 for s in sides
    ):
        return None  # parallel arcs, as when each vehicle has its own

    # A stop with no row on one side can only be first, or last: its arc has been fixed.
    cost = np.where(bit >= 0, problem.objective.linear[bit], np.inf)
    cost[0, 1:][(bit[:, 1:] < 0).all(axis=0)] = 0
    cost[1:, 0][(bit[1:] < 0).all(axis=1)] = 0
    level = np.full((len(resources), count), -1)
    level[kind, stop[variables]] = variables
    bounds = np.sort(sign * np.stack([problem.working_box.low, problem.working_box.high]), axis=0)
    low, high = np.where(level >= 0, bounds[:, level], 0)
    # A level at the depot stays at the bound that gives its arcs most room.
    idle, resting = domain.nearest(np.zeros(size)) * 1.0, stop[levels.holder] == 0
    at_depot = levels.holder[resting]
    idle[at_depot] = sign[at_depot] * bounds[(levels.leaves[resting] < 0).astype(int), at_depot]
    rows = rows.fixing(np.isin(np.arange(size), at_depot), idle)
    lag = np.stack([_lags(problem, rows, own, sign, tail, head) for own in level] or [cost])
    lag = lag[: len(level)]
    added = sums(stop[size:first_row], supply, count) * (np.arange(count) > 0)
    layout = Arcs(idle, bit, flow, least_flow, added, level, sign, lag, low)
    if added.any():
        lag = np.concatenate([lag, np.broadcast_to(np.abs(added), (1, count, count))])
        low, high = np.vstack([low, np.zeros(count)]), np.vstack([high, np.full(count, capacity)])
    return Routes(layout, cost, lag, low, high, *_fleet(problem, bit, cost))


def _components(size: int, first: Ints, second: Ints) -> Ints:
    graph = sparse.coo_array((np.ones(len(first)), (first, second)), shape=(size, size))
    labels: Ints = csgraph.connected_components(graph, directed=False)[1].astype(np.int64)
    return labels


def _switched(problem: Problem) -> Switched:
    """Of a row's bits, the one with the largest coefficient is its switch; the others are 0."""
    rows, bits = problem.constraints, problem.domain.bits
    row, x, a = entry_rows(rows.matrix), rows.matrix.indices, rows.matrix.data
    num_bits, num_others = sums(row, bits[x], len(rows)), sums(row, ~bits[x], len(rows))
    chosen = ~rows.equality & (num_bits > 0) & (num_others > 0) & (num_others <= 2)
    chosen &= num_bits <= num_others
    order = np.lexsort((np.where(bits[x], -np.abs(a), 0), row))
    switch, last = order[rows.matrix.indptr[:-1][chosen]], rows.matrix.indptr[1:][chosen] - 1
    both = num_others[chosen] == 2
    others = np.stack([order[last], order[last - both]])
    unit = np.abs(a[others[0]])
    factors = a[others] / unit * [np.ones(len(both)), both]
    limit = (rows.rhs[chosen] - a[switch]) / unit
    return Switched(x[switch], x[others].astype(np.int64), factors, limit, a[switch] > 0)


def _levels(rows: Switched, carrier: Ints, ends: Ints) -> tuple[Ties, Ints, Floats]:
    """Their ties; and for each variable, its resource and the sign with which it grows."""
    links = rows.tightens & (rows.factors.sum(axis=0) == 0)
    linked = rows.variables[:, links]
    resource = _components(len(carrier), *linked)
    # A row with one level is a link to the depot, or to a level that the presolve has fixed.
    single = rows.tightens & (rows.factors[1] == 0) & (carrier[rows.variables[0]] < 0)
    chosen = np.stack([links | single, links])
    ties = Ties(rows.variables[chosen], rows.bit[chosen.nonzero()[1]], rows.factors[chosen])
    sign = ties.directions(ends, resource)
    if linked.size:
        lone = np.bincount(resource)[resource] == 1
        sign[lone] = 1 if sign[linked].sum() >= 0 else -1
    return ties._replace(leaves=ties.leaves * sign[ties.holder]), resource, sign


def _lags(
    problem: Problem, rows: Switched, level: Ints, sign: Floats, tail: Ints, head: Ints
) -> Floats:
    """Of one resource. Where a stop has no variable for it, that counts as fixed at 0."""
    tail, head, factors = tail[rows.bit], head[rows.bit], rows.factors * sign[rows.variables]
    at_tail, at_head = rows.variables == level[tail], rows.variables == level[head]
    found = ((factors == 1) & at_tail) | ((factors == -1) & at_head) | (factors == 0)
    chosen = rows.tightens & found.all(axis=0) & factors.any(axis=0)
    chosen &= (factors[1] != 0) | (level[tail] < 0) | (level[head] < 0)
    whole = problem.domain.integral[rows.variables].all(axis=0)
    lags = np.full((len(level), len(level)), -np.inf)
    needed = np.where(whole, np.ceil(-rows.limit - 1e-9), -rows.limit)
    np.maximum.at(lags, (tail[chosen], head[chosen]), needed[chosen])
    return lags


def _flows(problem: Problem, rows: Switched) -> tuple[Ints, Floats, float]:
    """The bit that lets each variable flow, or -1; its least value then; and the greatest."""
    single, x, factor = rows.factors[1] == 0, rows.variables[0], rows.factors[0]
    opens, needs = single & ~rows.tightens & (factor > 0), single & rows.tightens & (factor < 0)
    carrier, least = np.full(problem.size, -1), np.append(problem.domain.low, 0.0)
    carrier[x[opens]] = rows.bit[opens]
    np.maximum.at(least, x[needs], -rows.limit[needs])
    most = np.minimum(rows.limit, problem.domain.high[x])[opens]
    return carrier, least, float(most.max(initial=0))


def _balances(problem: Problem, carrier: Ints, ends: Ints) -> tuple[Ties, Floats]:
    """The equalities of flows, and each one's outflow less its inflow. The depot's is left out."""
    rows = problem.constraints
    rows = rows.where(rows.equality & ~rows.touching(carrier < 0))
    row, a = entry_rows(rows.matrix), rows.matrix.data
    ties = Ties(row, carrier[rows.matrix.indices], np.sign(a))
    direction = ties.directions(ends, np.arange(len(rows)))
    supply = direction * rows.rhs / rows.units()
    kept = supply * np.sign(supply).sum() >= 0
    return Ties(
        *(part[kept[row]] for part in ties._replace(leaves=ties.leaves * direction[row]))
    ), supply * kept


def _fleet(problem: Problem, bit: Ints, cost: Floats) -> tuple[int, int]:
    """The fewest and the most routes, from the rows that count the depot's arcs."""
    rows, fewest, most = problem.constraints.one_sided(), 0, len(cost)
    for arcs, costs in (bit[0, 1:], cost[0, 1:]), (bit[1:, 0], cost[1:, 0]):
        arcs, possible = arcs[arcs >= 0], int(np.isfinite(costs).sum())
        most, total = min(most, possible), rows.matrix @ np.isin(np.arange(problem.size), arcs)
        counts = (
            (np.diff(rows.matrix.indptr) == len(arcs)) & (np.abs(total) == len(arcs)) & (total != 0)
        )
        for side, limit in zip(total[counts], np.floor(rows.rhs[counts]), strict=True):
            if side > 0:
                most = min(most, possible - len(arcs) + int(limit))
            else:
                fewest = max(fewest, possible - len(arcs) - int(limit))
    return fewest, max(most, 1)
