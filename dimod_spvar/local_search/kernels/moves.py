"""Moving one variable, and keeping the position up to date."""

import numpy as np

from dimod_spvar.local_search.tables import Position, Tables
from dimod_spvar.model.arrays import Floats
from dimod_spvar.runtime.compiling import helper, kernel
from dimod_spvar.runtime.random_numbers import random_below

# Violations closer than this are a tie.
TIE = 1e-9
# A gain this small, relative to the energy, is rounding.
ROUNDING = 1e-11
# Up to this size, a move wakes every variable; above it, only those near the move.
WAKE_ALL = 5000
# Of a long row's variables, a move wakes this many.
MAX_WOKEN = 64


@helper
def violation(t: Tables, row: int, residual: float) -> float:
    return abs(residual) if residual > t.ceiling[row] or residual < t.floor[row] else 0.0


@helper
def soft_cost(t: Tables, row: int, excess: float) -> float:
    return t.price[row] * (excess * excess if t.squared[row] else excess)


@helper
def effect(t: Tables, p: Position, entry: int, step: float) -> float:
    return step * (p.slope[entry] + step * t.curvature[entry])


@helper
def mark_row(t: Tables, p: Position, row: int, now: bool) -> None:
    place = p.violated_at[row]
    if now == (place >= 0):
        return
    count = p.counters.num_violated
    if now:
        p.violated[count], p.violated_at[row] = row, count
    else:
        last = p.violated[count - 1]
        p.violated[place], p.violated_at[last] = last, place
        p.violated_at[row] = -1
    p.counters.num_violated += 1 if now else -1
    if t.price[row] == 0:
        p.counters.num_hard_violated += 1 if now else -1


@helper
def mark_mover(t: Tables, p: Position, entry: int, can_fall: bool, can_rise: bool) -> None:
    row = t.entry_row[entry]
    for side in range(2):
        able = can_rise if (t.coefficient[entry] > 0) == (side == 1) else can_fall
        able = (can_fall or can_rise) if t.quadratic[row] else able
        place = p.mover_at[side, entry]
        if able == (place >= 0):
            continue
        end = t.row_start[row] + p.num_movers[side, row]
        if able:
            p.movers[side, end], p.mover_at[side, entry] = entry, end
        else:
            last = p.movers[side, end - 1]
            p.movers[side, place], p.mover_at[side, last] = last, place
            p.mover_at[side, entry] = -1
        p.num_movers[side, row] += 1 if able else -1


@helper
def shift(t: Tables, p: Position, v: int, step: float) -> float:
    """Apply a move to the constraints alone; returns the change in the soft ones' cost."""
    cost, first, end = 0.0, t.entry_start[v], t.entry_start[v + 1]
    for entry in range(first, end):
        row = np.int64(t.entry_row[entry])
        before = p.residual[row]
        p.residual[row] = after = before + effect(t, p, entry, step)
        excess = violation(t, row, after)
        if t.price[row] > 0:
            cost += soft_cost(t, row, excess) - soft_cost(t, row, violation(t, row, before))
            excess -= p.accepted[row] + TIE
        mark_row(t, p, row, excess > 0)
    for link in range(t.link_start[v], t.link_start[v + 1]):
        p.slope[t.link_entry[link]] += step * t.link_bias[link]
    p.counters.work += 4 + 2 * (end - first) + (t.link_start[v + 1] - t.link_start[v]) // 2
    return cost


@helper
def accept_row(t: Tables, p: Position, row: int) -> None:
    """Take on the cost of a soft or an elastic row as it stands."""
    excess, before = violation(t, row, p.residual[row]), p.accepted[row]
    if t.price[row] > 0:
        p.accepted[row] = excess
        if t.elastic[row]:
            p.counters.num_elastic_violated += int(excess > 0) - int(before > 0)
        else:
            p.counters.energy += soft_cost(t, row, excess) - soft_cost(t, row, before)
    mark_row(t, p, row, t.price[row] == 0 and excess > 0)


@helper
def commit(t: Tables, p: Position, v: int, step: float) -> None:
    """Apply the rest of a move that `shift` has applied to the constraints."""
    field = p.field
    p.counters.energy += step * (field[v] + t.squares[v] * (2 * p.x[v] + step))
    p.x[v] += step
    if not p.is_changed[v]:
        p.is_changed[v], p.changed[p.counters.num_changed] = True, v
        p.counters.num_changed += 1
    if len(t.dense):
        couplings = t.dense[v]
        for u in range(len(field)):
            field[u] += step * couplings[u]
        work = len(field) // 8
    else:
        for k in range(t.neighbour_start[v], t.neighbour_start[v + 1]):
            field[t.neighbour[k]] += step * t.coupling[k]
        work = (t.neighbour_start[v + 1] - t.neighbour_start[v]) // 2
    can_fall, can_rise = p.x[v] > t.low[v], p.x[v] < t.high[v]
    for entry in range(t.entry_start[v], t.entry_start[v + 1]):
        mark_mover(t, p, entry, can_fall, can_rise)
        accept_row(t, p, np.int64(t.entry_row[entry]))
    p.counters.work += 6 + work + 4 * (t.entry_start[v + 1] - t.entry_start[v])


@helper
def keep_if_best(p: Position) -> bool:
    """For a feasible position. Only what has changed since the last best is copied."""
    energy = p.counters.energy
    if energy + ROUNDING * abs(energy) >= p.counters.best_energy:
        return False
    p.counters.best_energy = energy
    for k in range(p.counters.num_changed):
        v = p.changed[k]
        p.best[v], p.is_changed[v] = p.x[v], False
    p.counters.num_changed = 0
    return True


@helper
def coupling(t: Tables, u: int, v: int) -> float:
    if len(t.dense):
        return t.dense[u, v]
    low, end = t.neighbour_start[u], t.neighbour_start[u + 1]
    high = end
    while low < high:
        middle = (low + high) >> 1
        if t.neighbour[middle] < v:
            low = middle + 1
        else:
            high = middle
    return t.coupling[low] if low < end and t.neighbour[low] == v else 0.0


@helper
def objective_change(t: Tables, p: Position, v: int, step: float, length: int) -> float:
    """For a move made after the first `length` moves of the chain."""
    slope = p.field[v] + t.squares[v] * (2 * p.x[v] + step)
    if len(t.dense) or t.neighbour_start[v] < t.neighbour_start[v + 1]:
        for k in range(length):
            u = p.chain[k]
            # Read the row of a variable that is set: where few are, their rows stay in the cache.
            first, second = (v, u) if step < 0 else (u, v)
            slope += p.step[k] * coupling(t, first, second)
    return step * slope


@helper
def consequences(t: Tables, p: Position, v: int, step: float) -> tuple[float, float]:
    """The change that a move would make in the weighted violation, and in the soft costs."""
    harm, cost = 0.0, 0.0
    for entry in range(t.entry_start[v], t.entry_start[v + 1]):
        row = np.int64(t.entry_row[entry])
        before = violation(t, row, p.residual[row])
        after = violation(t, row, p.residual[row] + effect(t, p, entry, step))
        if t.price[row] == 0:
            harm += p.weight[row] * (after - before)
        else:
            cost += soft_cost(t, row, after) - soft_cost(t, row, before)
    p.counters.work += 3 + t.entry_start[v + 1] - t.entry_start[v]
    return harm, cost


@helper
def within_bounds(t: Tables, p: Position, v: int, step: float) -> float:
    return min(max(step, t.low[v] - p.x[v]), t.high[v] - p.x[v])


@helper
def repairing_step(t: Tables, p: Position, entry: int) -> float:
    """The move of this entry's variable that is nearest to repairing its row; 0 if none helps."""
    v, residual = np.int64(t.entry_variable[entry]), p.residual[t.entry_row[entry]]
    if t.bit[v]:
        step = 1 - 2 * p.x[v]
        return step if p.slope[entry] * step * residual <= 0 else 0.0
    up = effect(t, p, entry, 1.0) * residual if p.x[v] < t.high[v] else np.inf
    down = effect(t, p, entry, -1.0) * residual if p.x[v] > t.low[v] else np.inf
    if min(up, down) > 0:
        return 0.0
    size = residual * residual / -min(up, down) if min(up, down) < 0 else 1.0
    if t.integral[v]:
        size = np.ceil(size - TIE) if t.floor[t.entry_row[entry]] == -np.inf else np.rint(size)
        size = max(size, 1.0)
    return within_bounds(t, p, v, size if up <= down else -size)


@helper
def free_step(t: Tables, p: Position, v: int, direction: float) -> float:
    """The longest move this way that violates no row which holds, if the rows are linear."""
    size = t.high[v] - p.x[v] if direction > 0 else p.x[v] - t.low[v]
    size = min(size, max(t.reach[v], abs(p.x[v])))  # far out, rounding would pass for a gain
    slope = direction * (p.field[v] + 2 * t.squares[v] * p.x[v])
    if t.squares[v] > 0 and slope < 0:  # the objective turns here
        size = min(size, np.rint(-slope / (2 * t.squares[v])))
    for entry in range(t.entry_start[v], t.entry_start[v + 1]):
        row, rate = np.int64(t.entry_row[entry]), direction * p.slope[entry]
        residual, holds = p.residual[row], violation(t, row, p.residual[row]) == 0
        if holds and (rate > 0 or (rate < 0 and t.floor[row] > -np.inf)):
            size = min(size, max(-residual, 0.0) / abs(rate))
        elif not holds and t.price[row] > 0 and rate * residual < 0:  # its cost ends here
            size = min(size, -residual / rate)
    p.counters.work += 3 + t.entry_start[v + 1] - t.entry_start[v]
    return direction * (np.floor(size + TIE) if t.integral[v] else size)


@helper
def wake(t: Tables, p: Position, v: int) -> bool:
    """Mark the variables whose chains a move may have changed. Returns whether that is all."""
    if len(p.x) <= WAKE_ALL or len(t.dense):
        p.awake[:] = True
        return True
    p.awake[v] = True
    for k in range(t.neighbour_start[v], t.neighbour_start[v + 1]):
        p.awake[t.neighbour[k]] = True
    for entry in range(t.entry_start[v], t.entry_start[v + 1]):
        row = t.entry_row[entry]
        length = t.row_start[row + 1] - t.row_start[row]
        count = min(length, MAX_WOKEN)
        first = t.row_start[row] + random_below(p.counters, length - count + 1)
        for k in range(first, first + count):
            p.awake[t.row_variable[k]] = True
    return False


@kernel
def move_to(t: Tables, p: Position, target: Floats, afresh: bool, wakes: bool) -> None:
    """`afresh` is for a position that has just been allocated, and has no movers yet."""
    for entry in range(len(t.entry_row) if afresh else 0):
        v = t.entry_variable[entry]
        mark_mover(t, p, entry, p.x[v] > t.low[v], p.x[v] < t.high[v])
    for v in range(len(target)):
        step = target[v] - p.x[v]
        if step != 0:
            shift(t, p, v, step)
            commit(t, p, v, step)
            wakes = wakes and not wake(t, p, v)


@kernel
def measure(t: Tables, p: Position) -> tuple[float, float]:
    """The energy and the hard violation. Residuals are summed afresh, to shed their rounding."""
    energy, hard = 0.0, 0.0
    for row in range(len(t.rhs)):
        p.residual[row] = -t.rhs[row]
    for v in range(len(p.x)):
        x = p.x[v]
        if x != 0:
            energy += x * ((t.linear[v] + p.field[v]) / 2 + t.squares[v] * x)
            for entry in range(t.entry_start[v], t.entry_start[v + 1]):
                p.residual[t.entry_row[entry]] += x * (t.coefficient[entry] + p.slope[entry]) / 2
    for row in range(len(t.rhs)):
        accept_row(t, p, row)
        excess = violation(t, row, p.residual[row])
        if t.price[row] == 0 or t.elastic[row]:
            hard += excess
        else:
            energy += soft_cost(t, row, excess)
    p.counters.energy = energy
    p.counters.work += len(p.x) + 2 * len(t.rhs)
    return energy, hard
