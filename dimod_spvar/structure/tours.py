"""Finding routes where bits put items in places, and the cost is that of items side by side.

The places make a ring, or a line for each vehicle. A bit that is of no item leaves its place empty.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dimod_spvar.model.arrays import Floats, Ints, States, csr
from dimod_spvar.model.problem import Problem
from dimod_spvar.structure.network import Resources, Route, Routes, Variables
from dimod_spvar.structure.one_hot_rows import fingerprints, sets_of_bits, two_families
from dimod_spvar.structure.side_rows import with_side_rows

# Two places are side by side if they have this share of the products of the two that have most.
BESIDE = 0.25


@dataclass(frozen=True)
class Places:
    """bit[k, t, j] puts stop j in place t of vehicle k; -1 stands for no variable.

    The depot has the places that are left over. On a ring it is an item like the others.
    """

    bit: Ints

    def place(self, route: Route, state: Floats) -> Ints:
        own = self.bit[route.vehicle]
        bits = own[np.arange(len(own)), np.pad(route.stops, (0, len(own) - len(route.stops)))]
        state[own], state[bits] = 0, 1
        return bits

    def routes(self, state: States) -> list[Route]:
        lines = np.append(state, 0)[self.bit].argmax(axis=2)
        first = np.unique(lines, return_index=True)[1]
        lines = lines * np.isin(np.arange(lines.size), first).reshape(lines.shape)  # each stop once
        turned = (np.roll(line, -(line == 0).argmax()) for line in lines)
        return [Route(k, line[line > 0]) for k, line in enumerate(turned)]


def find_tour(problem: Problem) -> Routes | None:
    if not problem.objective.num_couplings or problem.constraints.equality.sum() < 8:
        return None
    members, is_equated, _ = sets_of_bits(problem)
    sizes, count = np.diff(members.indptr), len(is_equated)
    if problem.objective.num_couplings > 2 * problem.size * sizes.max(initial=0):
        return None
    priority = np.where(is_equated, np.bincount(sizes)[sizes], -1.0)
    ends = two_families(members, priority, np.arange(count), np.zeros(count, np.int64))
    # Each family's sets are numbered from 1.
    one, other = (np.unique(np.append(side, -1), return_inverse=True)[1][:-1] for side in ends)
    return _along(problem, one, other) or _along(problem, other, one)


def _along(problem: Problem, item: Ints, place: Ints) -> Routes | None:
    terms, count = sparse.coo_array(problem.objective.couplings), item.max() + 1
    u, v = terms.row, terms.col
    possible = ((item[u] != item[v]) | (item[u] == 0)) & (place[u] != place[v])
    u, v, bias = u[possible], v[possible], terms.data[possible]
    beside = csr(np.ones(len(u)), place[u], place[v], (place.max() + 1,) * 2)[1:, 1:]
    if not beside.nnz or (lines := _lines(beside > BESIDE * beside.max())) is None:
        return None
    (vehicles, length), bits = lines.shape, np.flatnonzero(place)
    is_ring = vehicles == 1 and beside[lines[0, 0], lines[0, -1]] > BESIDE * beside.max()
    if is_ring and item[bits].all():
        item, count = (item - 1).clip(0), count - 1
    vehicle, step = np.divmod(np.append(-1, np.argsort(lines.ravel()))[place], length)
    bit = np.full((vehicles, length, count), -1)
    bit[vehicle[bits], step[bits], item[bits]] = bits
    if (bit >= 0).sum() < len(bits):
        return None

    # Where a cost or a coefficient differs between places, an arc has the mean.
    onward = (vehicle[u] == vehicle[v]) & (vehicle[u] >= 0)
    onward &= (step[v] - step[u] == 1) | (is_ring & (step[u] - step[v] == length - 1))
    arcs, cost = (
        (vehicle[u][onward], item[u][onward], item[v][onward]),
        np.zeros((vehicles, count, count)),
    )
    np.add.at(cost, arcs, bias[onward] / (length - 1 + is_ring))
    is_even = 2 * onward.sum() == len(u) and np.allclose(cost[arcs], bias[onward])
    linear = np.append(problem.objective.linear, 0)[bit]
    own, has_empty = linear - linear[:, :, :1], (bit[:, :, 0] >= 0).any()
    if not is_ring:
        cost[:, 0] = own[:, 0] - own[:, 1]
        cost[:, :, 0] = cost[:, :, 0] if has_empty else own[:, -1] - own[:, 1]
        cost[:, :, 1:] += (own[:, 1] - linear.mean(axis=1))[:, None, 1:]
    is_even &= np.allclose(middle := own if is_ring else own[:, 1:-1], middle[:, :1])
    cost[:, np.arange(count), np.arange(count)] = np.inf
    return _with_rows(problem, bit, cost, length - is_ring, is_even)


def _with_rows(problem: Problem, bit: Ints, cost: Floats, room: int, is_even: bool) -> Routes:
    """A route has `room` for so many stops. Each of a stop's bits is a share of its visit."""
    (vehicles, length, count), rows = bit.shape, problem.constraints
    lag = np.ones((vehicles, int(room < count - 1), count, count)) * (np.arange(count) > 0)
    resources = Resources(lag, np.zeros(lag.shape[:3]), np.full(lag.shape[:3], float(room)))
    vehicle, step, stop = np.nonzero((bit >= 0) & (np.arange(count) > 0))
    arcs = np.arange(cost.size).reshape(cost.shape)[vehicle, :, stop]
    arcs = arcs[np.isfinite(cost.ravel()[arcs])]
    shape = problem.size, cost.size + resources.low.size
    matrix = csr(
        np.full(len(arcs), 1 / length), bit[vehicle, step, stop].repeat(count - 1), arcs, shape
    )
    every, keys = np.arange(problem.size), np.append(fingerprints(problem.size), 0)
    base = np.where(np.isin(every, bit[:, :, 0]), 1.0, problem.domain.nearest(0 * every))
    is_core = rows.equality & np.isin(abs(rows.matrix @ keys[:-1]), keys[bit].sum(axis=2))
    variables = Variables(base, matrix, np.isin(every, bit))
    found = with_side_rows(problem, Places(bit), variables, cost, resources, is_core)
    is_even &= not problem.objective.squares.any()
    return replace(
        found, most=np.ones(vehicles, np.int64), has_all_costs=found.has_all_costs and is_even
    )


def _lines(beside: sparse.csr_array) -> Ints | None:
    """The places of each line in order, if all the lines are equally long."""
    degree, part = beside.sum(axis=1), csgraph.connected_components(beside)[1]
    lengths = np.bincount(part)
    if degree.max() > 2 or lengths.min() < max(lengths.max(), 3):
        return None
    firsts = np.lexsort((degree, part))[:: lengths[0]]
    return np.stack([csgraph.depth_first_order(beside, first)[0] for first in firsts])
