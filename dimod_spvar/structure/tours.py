"""Finding a route in a permutation whose cost depends only on which items are side by side."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dimod_spvar.model.arrays import Ints, States
from dimod_spvar.model.problem import Problem
from dimod_spvar.structure.network import Routes
from dimod_spvar.structure.one_hot_rows import two_families


@dataclass(frozen=True)
class Places:
    """bit[i, k] puts item i in place k. On a ring item 0 is the depot; on a line none is."""

    bit: Ints
    is_ring: bool

    def state(self, routes: list[Ints]) -> States:
        items = np.append(0, routes[0]) if self.is_ring else routes[0] - 1
        state = np.zeros(self.bit.size)
        state[self.bit[items, np.arange(len(items))]] = 1
        return state


def find_tour(problem: Problem) -> Routes | None:
    size = len(problem.constraints) // 2
    if (
        size < 4
        or size**2 != problem.size
        or not 0 < problem.objective.num_couplings <= 2 * size**3
    ):
        return None
    ends = two_families(problem)
    if ends is None or ends.min() < 0 or ends.max() + 1 != 2 * size:
        return None
    one, other = (np.unique(side, return_inverse=True)[1] for side in ends)
    if one.max() != other.max() or len(np.unique(one * size + other)) < problem.size:
        return None
    return _along(problem, one, other) or _along(problem, other, one)


def _along(problem: Problem, item: Ints, place: Ints) -> Routes | None:
    size, terms = place.max() + 1, sparse.coo_array(problem.objective.couplings)
    possible = (item[terms.row] != item[terms.col]) & (place[terms.row] != place[terms.col])
    u, v, bias = terms.row[possible], terms.col[possible], terms.data[possible]
    beside = np.zeros((size, size), bool)
    beside[place[u], place[v]] = True
    degree = beside.sum(axis=1)
    line = csgraph.depth_first_order(sparse.csr_array(beside), degree.argmin())[0]
    if degree.max() > 2 or len(line) < size:
        return None
    place, is_ring = np.argsort(line)[place], bool(degree.min() == 2)
    onward = (place[v] - place[u]) % size == 1
    first, second, bias = item[u[onward]], item[v[onward]], bias[onward]
    cost, bit = np.zeros((size, size)), np.zeros((size, size), np.int64)
    cost[first, second], bit[item, place] = bias, np.arange(problem.size)
    own = problem.objective.linear[bit]
    own = own - own[:, 1:2]
    if (
        (cost[first, second] != bias).any()
        or len(bias) != np.count_nonzero(cost) * (size - 1 + is_ring)
        or (own if is_ring else own[:, 1:-1]).any()
    ):
        return None
    if not is_ring:
        cost = np.block([[np.zeros((1, 1)), own[:, :1].T], [own[:, -1:], cost]])
    np.fill_diagonal(cost, np.inf)
    none = np.zeros((0, len(cost)))
    return Routes(Places(bit, is_ring), cost, np.zeros((0, *cost.shape)), none, none, 1, 1)
