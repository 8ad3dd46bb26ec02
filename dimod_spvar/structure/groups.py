"""Finding a packing or a colouring: one choice for each group of bits, where only the room that
they need has a cost.

The variables outside the groups are *ceilings*, such as a bit that opens a bin.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints, States, csr, entry_rows, row_maxima, sums
from dimod_spvar.model.problem import Problem
from dimod_spvar.structure.one_hot_rows import at_least_one

# There may be this many side rows for each group. A typical group's choice may cost this share of
# the cheapest ceiling.
SIDE_SHARE = 0.1


@dataclass(frozen=True)
class Packing:
    """loads · x[bits] + lifts · x[ceilings] ≤ rhs, and no two `rivals` are both set.

    The bits are in the order of their groups. No load is negative.
    """

    problem: Problem
    bits: Ints
    group: Ints
    ceilings: Ints
    loads: sparse.csr_array
    lifts: sparse.csr_array
    rhs: Floats
    rivals: sparse.csr_array

    def state(self, chosen: Ints, values: Floats) -> States:
        """With these bits set, and each ceiling lowered from its value as far as it can be."""
        state, lifts = np.zeros(self.problem.size), self.lifts
        state[chosen], domain = 1, self.problem.domain[self.ceilings]
        room = self.rhs - self.loads @ state[self.bits]
        spare, row = values - domain.low, entry_rows(lifts)[holds := lifts.data < 0]
        # A row's room is shared among the ceilings that hold it up.
        share = (room - lifts @ values)[row] / np.bincount(row)[row]
        np.minimum.at(spare, lifts.indices[holds], share / -lifts.data[holds])
        state[self.ceilings] = values - np.where(domain.integral, np.floor(spare), spare).clip(0)
        return state


def find_packing(problem: Problem) -> Packing | None:
    """None unless the choices cost little, and hinder each other mainly by loads and pairs."""
    rows, cost, domain = problem.constraints, problem.objective.linear, problem.domain
    asks, members = disjoint_groups(problem)
    bits, group, grouped = members.indices, entry_rows(members), np.zeros(problem.size, bool)
    grouped[bits] = True
    ceilings, most_sides = np.flatnonzero(~grouped), max(1, SIDE_SHARE * asks.sum())
    if not len(bits) or (cost[ceilings] <= 0).any() or np.isinf(domain.low[ceilings]).any():
        return None
    costs = row_maxima(members, np.abs(cost[bits]))
    if np.median(costs) > SIDE_SHARE * cost[ceilings].min(initial=np.inf) or (
        costs.any() and not len(ceilings)
    ):
        return None
    row, u, v, bias = rows.products
    linear = np.diff(rows.matrix.indptr) > 0
    barred = grouped[u] & grouped[v] & (rows.hard & ~linear)[row]
    barred &= bias > (rows.rhs + rows.tolerance)[row]
    others = rows.where(~asks & rows.hard & ~rows.quadratic)
    left_out = problem.num_products - barred.sum() + np.count_nonzero(~rows.hard)
    if left_out + others.equality.sum() > most_sides:
        return None
    others = others.one_sided()
    loads, lifts = others.matrix[:, bits], others.matrix[:, ceilings]
    # A row such as "an open bin holds something" is left to the repair of the samples.
    demands: Bools = sums(entry_rows(loads), loads.data < 0, len(others)) > 0
    is_lifted = np.diff(lifts.indptr) > 0
    if np.count_nonzero(demands & ~is_lifted) > most_sides:
        return None
    kept = np.append(np.flatnonzero(is_lifted & ~demands), np.flatnonzero(~is_lifted))
    number = np.zeros(problem.size, np.int64)
    number[bits] = np.arange(len(bits))
    half = csr(bias[barred], number[u[barred]], number[v[barred]], (len(bits), len(bits)))
    rhs = others.rhs + np.where(others.whole(domain), 0, others.tolerance / 2)
    loads, room = as_loads(loads[kept], rhs[kept], group)
    return Packing(problem, bits, group, ceilings, loads, lifts[kept], room, half + half.T)


def disjoint_groups(problem: Problem) -> tuple[Bools, sparse.csr_array]:
    """Rows that ask for a set bit, and their entries. Of two that overlap, one is a side row."""
    rows = problem.constraints
    asks = at_least_one(problem)
    members = rows.matrix[asks]
    merit = np.argsort(np.lexsort((np.diff(members.indptr), rows.equality[asks])))
    best, row = np.zeros(problem.size, np.int64), entry_rows(members)
    np.maximum.at(best, members.indices, merit[row])
    asks[asks] = sums(row, best[members.indices] > merit[row], len(merit)) == 0
    return asks, rows.matrix[asks]


def as_loads(matrix: sparse.csr_array, rhs: Floats, group: Ints) -> tuple[sparse.csr_array, Floats]:
    """The same rows with no negative entry, given that one bit of each group is set."""
    count, below = group[-1] + 1, matrix.data < 0
    keys = entry_rows(matrix)[below] * count + group[matrix.indices[below]]
    keys, key = np.unique(keys, return_inverse=True)
    added = np.zeros(len(keys))
    np.maximum.at(added, key, -matrix.data[below])
    shifts = csr(added, *np.divmod(keys, count), (len(rhs), count))
    return (matrix + shifts[:, group]).sorted_indices(), rhs + shifts.sum(axis=1)
