"""Finding routes in a problem whose bits are arcs, and what is carried along them.

That is a *level* at each stop, such as a load or a time, which big-M rows push up along the arcs
that are used; or a *flow* on each arc, which a balance at each stop passes on. Often only that
tells which arcs meet at a stop.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Bools, Floats, Ints, States, components, csr, row_maxima, sums
from dimod_spvar.model.problem import Problem
from dimod_spvar.structure.arcs import Ties, find_ports, number_stops
from dimod_spvar.structure.network import Resources, Route, Routes, Variables
from dimod_spvar.structure.side_rows import with_side_rows

# The tables of a network may have this many entries for each term of the problem.
MAX_ENTRIES = 100
# At least this share of its bits must be arcs.
LEAST_ARCS = 0.4


class Switched(NamedTuple):
    """Rows with bits and one or two others: Σ factors · x[variables] ≤ limit if `bit` is 1.

    A row with one such variable has it twice, the second time with the factor 0.
    """

    row: Ints
    bit: Ints
    variables: Ints
    factors: Floats
    limit: Floats
    tightens: Bools

    def where(self, kept: Bools) -> "Switched":
        return Switched._make(part[..., kept] for part in self)

    def fixing(self, fixed: Bools, state: Floats) -> "Switched":
        terms = self.factors * fixed[self.variables]
        limit = self.limit - (terms * state[self.variables]).sum(axis=0)
        return self._replace(factors=self.factors - terms, limit=limit)

    def ties(self) -> Ties:
        has = self.factors != 0
        return Ties(self.variables[has], self.bit[has.nonzero()[1]], self.factors[has])


class Flows(NamedTuple):
    """Each of `variables` may flow only if its `bit` is set, and then up to its `capacity`.

    Attributes:
        least: What each of the problem's variables is at least, if it flows.
        supply: Of each balance: its outflow less its inflow, or the reverse.
        ties: Their holders are the balances, numbered after the problem's variables.
    """

    variables: Ints
    bit: Ints
    capacity: Floats
    least: Floats
    supply: Floats
    ties: Ties


class Stops(NamedTuple):
    """Attributes:
    arc: The vehicle, the tail and the head of each variable; all 0 if it is no arc.
    stop, resource, sign: Of each level. Its sign is the one with which it grows along a route.
    supply: What each stop adds to the flow.
    """

    arc: Ints
    stop: Ints
    resource: Ints
    sign: Floats
    supply: Floats


@dataclass(frozen=True)
class ArcBits:
    """Where a state keeps the routes; -1 stands for no variable.

    Attributes:
        bit, flow: The variables of the arc [k, i, j]. A used flow is at least `least_flow`.
        supply: What each stop adds to the flow.
        is_fixed: The arcs that have no bit, and are the only way into or out of their stop.
    """

    bit: Ints
    flow: Ints
    least_flow: Floats
    supply: Floats
    is_fixed: Bools

    def place(self, route: Route, state: Floats) -> Ints:
        arcs = route.arcs
        carried, flow = np.cumsum(self.supply[arcs[1]]), self.flow[arcs]
        state[flow] = carried + (self.least_flow[flow] - carried).max()
        return self.bit[arcs]

    def routes(self, state: States) -> list[Route]:
        is_used, routes = (np.append(state, 0)[self.bit] > 0) | self.is_fixed, []
        following, is_seen = is_used.argmax(axis=2), np.arange(len(self.supply)) == 0
        for vehicle, stop in np.argwhere(is_used[:, 0] & is_used.any(axis=2)).tolist():
            stops = []
            while not is_seen[stop]:
                stops.append(stop)
                is_seen[stop], stop = True, following[vehicle, stop]
            routes.append(Route(vehicle, np.array(stops, np.int64)))
        return routes


def find_routes(problem: Problem) -> Routes | None:
    if problem.domain.bits.all() or not problem.constraints.equality.any():
        return None
    rows = _switched(problem)
    flows = _flows(problem, rows)
    # A row with one level is a link to the depot, or to a level that the presolve has fixed.
    is_single = (rows.factors[1] == 0) & ~np.isin(rows.variables[0], flows.variables)
    rows = rows.where(rows.tightens & (is_single | (rows.factors.sum(axis=0) == 0)))
    if (stops := _stops(problem, rows, flows)) is None:
        return None
    arc, count = stops.arc, len(stops.supply)
    shape, most_entries = (arc[0].max() + 1, count, count), MAX_ENTRIES * problem.num_terms
    if np.prod(shape) > most_entries:
        return None
    bit, flow = np.full((2, *shape), -1)
    bits = np.flatnonzero(arc[1] != arc[2])
    if len(bits) < LEAST_ARCS * problem.domain.bits.sum():
        return None
    bits = bits[np.argsort(-problem.objective.linear[bits], kind="stable")]
    bit[*arc[:, bits]] = bits  # of parallel arcs, the cheapest
    is_fixed, ends = _fixed_arcs(bit, rows, stops)
    rows, ends = rows.where(ends[1] != ends[2]), ends[:, ends[1] != ends[2]]
    level, kind = _levels(rows, ends[0], stops, shape[0])
    if level.size * count > most_entries:
        return None

    # A level is least while its stop has no visit. One at the depot gives its arcs most room.
    box, sign, x = problem.working_box, stops.sign, rows.variables
    bounds = np.sort(sign * np.stack([box.low, box.high]), axis=0)
    base = problem.domain.nearest(np.zeros(problem.size)) * 1.0
    base[x] = (sign * bounds[0])[x]
    last = x[(stops.stop[x] == 0) & (rows.factors * sign[x] < 0)]
    base[last] = (sign * bounds[1])[last]
    lag, is_lag = _lags(problem, rows.fixing(stops.stop == 0, base), ends, kind, level, sign)
    low, high = np.where(level >= 0, bounds[:, level], 0)
    is_core = np.zeros(len(problem.constraints), bool)
    is_core[np.setdiff1d(rows.row, rows.row[~is_lag])] = True
    if stops.supply.any():
        flow[*arc[:, flows.bit]], lag[:, -1] = flows.variables, np.abs(stops.supply)
        np.maximum.at(high[:, -1], arc[0, flows.bit], flows.capacity[:, None])
        is_core |= problem.constraints.touching(np.isin(np.arange(problem.size), flows.variables))

    held = np.append(bit, level)
    columns = np.flatnonzero(held >= 0)
    values = np.where(columns < bit.size, 1, sign[held[columns]])
    matrix = csr(values, held[columns], columns, (problem.size, len(held)))
    variables = Variables(base, matrix, np.isin(np.arange(problem.size), held))
    layout = ArcBits(bit, flow, flows.least, stops.supply, is_fixed)
    cost = np.where((bit >= 0) | is_fixed, 0.0, np.inf)
    found = with_side_rows(problem, layout, variables, cost, Resources(lag, low, high), is_core)
    return replace(found, has_all_costs=found.has_all_costs and not problem.num_products)


def _switched(problem: Problem) -> Switched:
    """Each bit of a row is a switch while the others are 0. A row with no bit has the switch -1."""
    rows, bits = problem.constraints, problem.domain.bits
    rows = replace(rows, index=np.arange(len(rows)))
    num_others = sums(rows.entry_row, ~bits[rows.matrix.indices], len(rows))
    is_plain = rows.hard & ~rows.equality & ~rows.quadratic
    rows = rows.where(is_plain & (num_others > 0) & (num_others <= 2))
    row, x, a = rows.entry_row, rows.matrix.indices, rows.matrix.data
    others = np.flatnonzero(~bits[x])
    first, end = (np.searchsorted(row[others], np.arange(len(rows)), s) for s in ("left", "right"))
    others, both = others[np.stack([first, end - 1])], end - first == 2
    num_bits, unit = sums(row, bits[x], len(rows)), np.abs(a[others[0]])
    factors = a[others] / unit * [np.ones(len(both)), both]
    # In a lifted row, the smaller coefficient is that of the arc back.
    is_back = (both & (num_bits == 2))[row] & (
        abs(a) < row_maxima(rows.matrix, abs(a) * bits[x])[row]
    )
    is_alike = np.abs(sums(row, np.sign(a) * bits[x], len(rows))) == num_bits
    switches, bare = (
        np.flatnonzero(bits[x] & ~is_back & is_alike[row]),
        np.flatnonzero(num_bits == 0),
    )
    bit, big = np.append(x[switches], np.full(len(bare), -1)), np.pad(a[switches], (0, len(bare)))
    row = np.append(row[switches], bare)
    variables, limit = x[others[:, row]].astype(np.int64), (rows.rhs[row] - big) / unit[row]
    found = Switched(rows.index[row], bit, variables, factors[:, row], limit, big >= 0)
    box = problem.working_box
    most = found.factors * np.where(found.factors > 0, box.high[variables], box.low[variables])
    return found.where(~found.tightens | (most.sum(axis=0) > limit + 1e-9 * (1 + abs(limit))))


def _flows(problem: Problem, switched: Switched) -> Flows:
    """A balance may have bits too, which say that its stop is visited."""
    single, x, factor = switched.factors[1] == 0, switched.variables[0], switched.factors[0]
    opens = single & ~switched.tightens & (factor > 0)
    needs, least = single & switched.tightens & (factor < 0), np.append(problem.domain.low, 0.0)
    np.maximum.at(least, x[needs], -switched.limit[needs])
    rows, bits, size = problem.constraints, problem.domain.bits, problem.size
    is_flow = np.isin(np.arange(size), x[opens])
    is_balance = rows.equality & rows.touching(is_flow) & ~rows.touching(~is_flow & ~bits)
    rows = rows.where(is_balance)
    flowing, visits = (rows.matrix.multiply(own[None]).tocsr() for own in (is_flow, bits))
    supply = np.where(
        rows.rhs != 0, rows.rhs, -visits.sum(axis=1) / (visits != 0).sum(axis=1).clip(1)
    )
    supply = supply / row_maxima(flowing, np.abs(flowing.data))
    opens &= np.isin(x, rows.matrix.indices)
    x, bit = x[opens], switched.bit[opens]
    tied = (flowing @ csr(np.ones(len(x)), x, bit, (size, size))).sign().tocoo()
    capacity = np.minimum(switched.limit[opens], problem.domain.high[x])
    ties = Ties(size + tied.row.astype(np.int64), tied.col, tied.data)
    return Flows(x, bit, capacity, least, supply, ties)


def _stops(problem: Problem, rows: Switched, flows: Flows) -> Stops | None:
    size, is_link = problem.size, rows.factors[1] != 0
    is_telling = is_link if is_link.any() or len(flows.bit) else ~is_link
    ties = rows.where(is_telling & (rows.bit >= 0)).ties().joined(flows.ties)
    if not len(ties.bit) or (ports := find_ports(problem, ties)) is None:
        return None
    is_on_arc = (rows.bit >= 0) & (ports.ends[:, rows.bit].max(axis=0) >= 0)
    linked = rows.variables[:, is_link & is_on_arc]
    resource = components(size + len(flows.supply), *linked)
    ties = rows.where(is_on_arc).ties().joined(flows.ties)
    sign = ties.directions(ports.ends, resource)
    if linked.size:
        sign[:size][np.bincount(resource)[resource[:size]] == 1] = np.sign(sign[linked].sum()) or 1
    # The depot's balance, which takes in what the others supply, is left out.
    supply = sign[size:] * flows.supply
    sign[size:] *= supply * np.sign(supply).sum() >= 0
    arc, stop = number_stops(ports, ties.turned(sign), len(sign))
    added = np.zeros(1 + max(arc[1:].max(), stop.max()))
    added[stop[size:]] = supply * (stop[size:] > 0)
    is_passed = np.intersect1d(arc[1], arc[2]).any()  # or else it is only an assignment
    return Stops(arc, stop[:size], resource, sign[:size], added) if is_passed else None


def _fixed_arcs(bit: Ints, rows: Switched, stops: Stops) -> tuple[Bools, Ints]:
    """Those that the presolve has fixed; and the vehicle, tail and head of each row's arc.

    Such an arc leaves a stop with no bits on one side. It leads to the depot, unless a link
    with no switch is left of it.
    """
    has_out, has_in, x = bit.max(axis=2) >= 0, bit.max(axis=1) >= 0, rows.variables
    tail, head = stops.stop[np.where(rows.factors[0] * stops.sign[x[0]] > 0, x, x[::-1])]
    is_left = (rows.bit < 0) & (tail != head) & ~has_out[:, tail].any(0) & ~has_in[:, head].any(0)
    is_left &= len(bit) == 1
    ends = np.where(
        rows.bit < 0, np.stack([0 * tail, tail, head]) * is_left, stops.arc[:, rows.bit]
    )
    is_fixed = np.zeros(bit.shape, bool)
    is_fixed[*ends[:, is_left]] = True
    is_fixed[:, 0, 1:] |= (has_out & ~has_in & ~is_fixed.any(axis=1))[:, 1:]
    is_fixed[:, 1:, 0] |= (has_in & ~has_out & ~is_fixed.any(axis=2))[:, 1:]
    return is_fixed, ends


def _levels(rows: Switched, vehicle: Ints, stops: Stops, num_vehicles: int) -> tuple[Ints, Ints]:
    """The variable [k, r, j], or -1; and each row's r. Any flow is the last resource."""
    first, x = vehicle * len(stops.resource), rows.variables
    keys = np.unique(first + stops.resource[x[0]])
    kind = np.searchsorted(keys, first + stops.resource[x[0]]) - np.searchsorted(keys, first)
    count = kind.max(initial=-1) + 1 + stops.supply.any()
    level = np.full((num_vehicles, count, len(stops.supply)), -1)
    level[vehicle, kind, stops.stop[x]] = x
    level[:, :, 0] = -1
    return level, kind


def _lags(
    problem: Problem, rows: Switched, ends: Ints, kind: Ints, level: Ints, sign: Floats
) -> tuple[Floats, Bools]:
    """And which rows give one. Where a stop has no variable for a resource, that is fixed at 0."""
    (vehicle, tail, head), x, factors = ends, rows.variables, rows.factors * sign[rows.variables]
    at_tail, at_head = level[vehicle, kind, tail], level[vehicle, kind, head]
    found = ((factors == 1) & (x == at_tail)) | ((factors == -1) & (x == at_head)) | (factors == 0)
    chosen = found.all(axis=0) & factors.any(axis=0)
    chosen &= factors.all(axis=0) | (at_tail < 0) | (at_head < 0)
    whole = problem.domain.integral[x].all(axis=0)
    needed = np.where(whole, np.ceil(-rows.limit - 1e-9), -rows.limit)
    lag = np.full((*level.shape, level.shape[2]), -np.inf)
    np.maximum.at(lag, tuple(np.stack([vehicle, kind, tail, head])[:, chosen]), needed[chosen])
    return lag, chosen
