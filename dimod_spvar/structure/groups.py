"""Finding a packing or a colouring: one choice for each group of bits, where only the room that
they need has a cost.

The variables outside the groups are *ceilings*, such as a bit that opens a bin.
"""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints, States, csr, entry_rows, sums
from dimod_spvar.model.problem import Problem
from dimod_spvar.structure.one_hot_rows import at_least_one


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

    def state(self, chosen: Ints, heights: Floats) -> States:
        """With these bits set, and each ceiling lowered from its height as far as it can be."""
        state, lifts = np.zeros(self.problem.size), self.lifts
        state[chosen], domain = 1, self.problem.domain[self.ceilings]
        room = self.rhs - self.loads @ state[self.bits]
        spare, row = heights - domain.low, entry_rows(lifts)[holds := lifts.data < 0]
        # A row's room is shared among the ceilings that hold it up.
        share = (room - lifts @ heights)[row] / np.bincount(row)[row]
        np.minimum.at(spare, lifts.indices[holds], share / -lifts.data[holds])
        state[self.ceilings] = heights - np.where(domain.integral, np.floor(spare), spare).clip(0)
        return state


def find_packing(problem: Problem) -> Packing | None:
    """None unless the choices are free of cost, and in each other's way only by loads and pairs."""
    rows, cost, domain = problem.constraints, problem.objective.linear, problem.domain
    if not rows.hard.all() or problem.num_products > len(rows.products.row):
        return None
    asks = at_least_one(problem)
    members = rows.matrix[np.flatnonzero(asks)]
    bits, grouped = members.indices, np.zeros(problem.size, bool)
    grouped[bits] = True
    if not 0 < len(bits) == grouped.sum() or cost[bits].any() or (cost[~grouped] <= 0).any():
        return None
    row, u, v, bias = rows.products
    linear = np.diff(rows.matrix.indptr) > 0
    barred = grouped[u] & grouped[v] & ~linear[row] & (bias > (rows.rhs + rows.tolerance)[row])
    if not barred.all() or np.isinf(domain.low[~grouped]).any():
        return None
    others = rows.where(~asks & linear)
    ceilings = np.flatnonzero(~grouped)
    loads, lifts = others.matrix[:, bits], others.matrix[:, ceilings]
    # A row such as "an open bin holds something" is left to the repair of the samples.
    demands: Bools = sums(entry_rows(loads), loads.data < 0, len(others)) > 0
    if others.equality.any() or (demands & (np.diff(lifts.indptr) == 0)).any():
        return None
    number, kept = np.zeros(problem.size, np.int64), np.flatnonzero(~demands)
    number[bits] = np.arange(len(bits))
    half = csr(bias, number[u], number[v], (len(bits), len(bits)))
    whole = others.whole(domain)
    rhs = (others.rhs + np.where(whole, 0, others.tolerance / 2))[kept]
    group = entry_rows(members)
    return Packing(problem, bits, group, ceilings, loads[kept], lifts[kept], rhs, half + half.T)
