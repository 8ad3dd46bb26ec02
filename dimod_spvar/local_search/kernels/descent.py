"""Repair and polish."""

import numpy as np

from dimod_spvar.local_search.kernels.chains import best_move, end_chain, follow_chain, forced_cost
from dimod_spvar.local_search.kernels.moves import (
    TIE,
    commit,
    free_step,
    repairing_step,
    shift,
    wake,
)
from dimod_spvar.local_search.tables import Kind, Position, Tables
from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.runtime.compiling import helper, kernel
from dimod_spvar.runtime.random_numbers import random_below

# After one local minimum in this many, repair makes a random move, which breaks any cycle.
RANDOM_ONE_IN = 16
# A real's shortest trial step is this share of its reach.
FINEST = 2.0**-10
# A long step has more rounding, so it must gain more: this much of the least gain for each unit.
LONG_STEP = 1e-3


@helper
def any_move(t: Tables, p: Position, row: int) -> tuple[int, float]:
    """A random move towards repairing a violated row; the variable is -1 if that one can't help."""
    side = int(p.residual[row] < 0)
    if not p.num_movers[side, row]:
        return -1, 0.0
    entry = p.movers[side, t.row_start[row] + random_below(p.counters, p.num_movers[side, row])]
    step = repairing_step(t, p, entry)
    return t.entry_variable[entry] if step else -1, step


@kernel
def repair(t: Tables, p: Position, patience: int, until: int) -> bool:
    """Repair violated rows, raising the weight of each whenever no move helps it.

    Returns whether it is over: all rows hold, or `patience` local minima have brought no progress.
    """
    last, count = -1, p.counters
    while count.work < until and count.num_violated and count.minima < patience:
        row = p.violated[random_below(p.counters, count.num_violated)]
        v, step, harm = best_move(t, p, row, np.int64(0))
        if last >= 0:
            p.in_chain[last] = False
        if harm > -TIE:
            count.minima += 1
            p.weight[row] += 1
            # Weight can't free a row that stands in its own way, so often move regardless.
            if random_below(p.counters, np.int64(RANDOM_ONE_IN)) == 0:
                v, step = any_move(t, p, row)
            elif harm > TIE and random_below(p.counters, np.int64(2)):
                v = -1
        if v >= 0:
            shift(t, p, v, step)
            commit(t, p, v, step)
            wake(t, p, v)
            last, p.in_chain[v] = v, True
        if count.num_violated < count.fewest_violated:
            count.fewest_violated, count.minima = count.num_violated, 0
    if last >= 0:
        p.in_chain[last] = False
    return not count.num_violated or count.minima >= patience


@helper
def trial_step(t: Tables, p: Position, v: int, trial: int) -> float:
    """The steps that polish tries in turn; NaN after the last.

    They are 1, -1, 2, -2, 4, ... times a unit. A wide variable first goes as far as it freely can.
    """
    if t.bit[v]:
        return np.nan if trial else 1 - 2 * p.x[v]
    direction = 1.0 - 2 * (trial & 1)
    if t.wide[v]:
        if trial < 2:
            return free_step(t, p, v, direction)
        trial -= 2
    reach = max(t.reach[v], abs(p.x[v]))
    step = (1.0 if t.integral[v] else FINEST * reach) * 2.0 ** (trial >> 1)
    if step > reach:
        return np.nan
    return direction * step if t.low[v] <= p.x[v] + direction * step <= t.high[v] else 0.0


@kernel
def polish(t: Tables, p: Position, least_gain: float, until: int) -> bool:
    """Keep each chain that ends feasible and better. Returns whether none is left to try."""
    size, asleep = len(p.x), 0
    while asleep < size and p.counters.work < until:
        v = p.counters.cursor = p.counters.cursor + 1 if p.counters.cursor + 1 < size else 0
        asleep = 0 if p.awake[v] else asleep + 1
        if asleep:
            continue
        p.awake[v] = False
        if t.kind[v] == Kind.RIGID and forced_cost(t, p, v, 1 - 2 * p.x[v], 0.0) >= -least_gain:
            continue
        trial = np.int64(0)
        while True:
            step = trial_step(t, p, v, trial)
            trial += 1
            if np.isnan(step):
                break
            if step != 0:
                length, cost = follow_chain(t, p, v, step, 0.0)
                gains = cost < -least_gain * max(1.0, LONG_STEP * abs(step))
                end_chain(t, p, length, gains)
                for k in range(length - 1 if gains else -1, -1, -1):
                    wake(t, p, p.chain[k])
    return asleep >= size


@kernel
def trace_moves(
    t: Tables, p: Position, starts: Ints, costs: Floats, members: Ints, until: int
) -> int:
    """Note each start's chain and its cost, without keeping any. Returns how many were done."""
    for k in range(len(starts)):
        if k and p.counters.work >= until:
            return k
        v = starts[k]
        rises = p.x[v] == t.low[v] or (p.x[v] < t.high[v] and p.field[v] < 0)
        length, costs[k] = follow_chain(t, p, v, 1.0 if rises else -1.0, 0.0)
        for j in range(members.shape[1]):
            members[k, j] = p.chain[min(j, length - 1)]
        end_chain(t, p, length, np.bool_(False))
    return len(starts)
