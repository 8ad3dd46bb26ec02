"""The compiled loops of repair and polish. `t` is the `Tables`, and `p` the `Position`.

They share one file because numba's cache notices a change only in a function's own file.
"""

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.runtime.compiling import helper, kernel
from dimod_spvar.sources.walk.tables import EMPTY, Position, Tables

# Places in `Position.counters`.
NUM_VIOLATED, NUM_HARD_VIOLATED, CURSOR, RANDOM, FEWEST_VIOLATED, MINIMA = range(6)
# Of a long row's movers, one step looks at this many.
MAX_CANDIDATES = 512
# Up to this size, a move wakes every variable; above it, only those near the move.
WAKE_ALL = 5000
# After one local minimum in this many, repair makes a random move, which breaks any cycle.
RANDOM_ONE_IN = 16
# Violations closer than this are a tie.
TIE = 1e-9


# Keeping the position up to date


@helper
def random_below(p: Position, limit: int) -> int:
    p.counters[RANDOM] = (p.counters[RANDOM] * 1103515245 + 12345) & 0xFFFFFFFFFFFF
    return (p.counters[RANDOM] >> 16) * limit >> 32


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
    count = p.counters[NUM_VIOLATED]
    if now:
        p.violated[count], p.violated_at[row] = row, count
    else:
        last = p.violated[count - 1]
        p.violated[place], p.violated_at[last] = last, place
        p.violated_at[row] = -1
    p.counters[NUM_VIOLATED] += 1 if now else -1
    if t.price[row] == 0:
        p.counters[NUM_HARD_VIOLATED] += 1 if now else -1


@helper
def mark_mover(t: Tables, p: Position, entry: int) -> None:
    row, v = t.entry_row[entry], t.entry_variable[entry]
    can_fall, can_rise = p.x[v] > 0, p.x[v] < t.span[v]
    for side in range(2):
        able = can_rise if (t.coefficient[entry] > 0) == (side == 1) else can_fall
        able = (can_fall or can_rise) if t.curved[row] else able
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
    cost = 0.0
    for entry in range(t.entry_start[v], t.entry_start[v + 1]):
        row = t.entry_row[entry]
        before = p.residual[row]
        p.residual[row] = before + effect(t, p, entry, step)
        excess = violation(t, row, p.residual[row])
        if t.price[row] > 0:
            cost += soft_cost(t, row, excess) - soft_cost(t, row, violation(t, row, before))
        mark_row(t, p, row, excess > p.accepted[row])
    for link in range(t.link_start[v], t.link_start[v + 1]):
        p.slope[t.link_entry[link]] += step * t.link_bias[link]
    return cost


@helper
def accept_row(t: Tables, p: Position, row: int) -> None:
    excess = violation(t, row, p.residual[row])
    if t.price[row] > 0:
        p.accepted[row] = excess + TIE
    mark_row(t, p, row, excess > p.accepted[row])


@helper
def commit(t: Tables, p: Position, v: int, step: float) -> None:
    """Apply the rest of a move that `shift` has applied to the constraints."""
    p.x[v] += step
    field, local = p.field, len(p.x) > WAKE_ALL and not len(t.dense)
    if len(t.dense):
        couplings = t.dense[v]
        for u in range(len(field)):
            field[u] += step * couplings[u]
    else:
        for k in range(t.neighbour_start[v], t.neighbour_start[v + 1]):
            field[t.neighbour[k]] += step * t.coupling[k]
            p.awake[t.neighbour[k]] = True
    p.awake[v] = True
    for entry in range(t.entry_start[v], t.entry_start[v + 1]):
        row = t.entry_row[entry]
        mark_mover(t, p, entry)
        accept_row(t, p, row)
        if local:
            length = t.row_start[row + 1] - t.row_start[row]
            count = min(length, MAX_CANDIDATES // 8)
            first = t.row_start[row] + random_below(p, length - count + 1)
            for k in range(first, first + count):
                p.awake[t.entry_variable[t.row_entry[k]]] = True
    if not local:
        p.awake[:] = True


# Choosing a move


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
    for k in range(length):
        u = p.chain[k]
        # Read the row of a variable that is set: where few are, their rows stay in the cache.
        slope += p.step[k] * (coupling(t, v, u) if step < 0 else coupling(t, u, v))
    return step * slope


@helper
def repairing_step(t: Tables, p: Position, entry: int) -> float:
    """The move of this entry's variable that is nearest to repairing its row; 0 if none helps."""
    v, residual = t.entry_variable[entry], p.residual[t.entry_row[entry]]
    if t.span[v] == 1:
        step = 1 - 2 * p.x[v]
        return step if p.slope[entry] * step * residual <= 0 else 0.0
    up = effect(t, p, entry, 1.0) * residual if p.x[v] < t.span[v] else np.inf
    down = effect(t, p, entry, -1.0) * residual if p.x[v] > 0 else np.inf
    if min(up, down) > 0:
        return 0.0
    size = residual * residual / -min(up, down) if min(up, down) < 0 else 1.0
    size = np.ceil(size - TIE) if t.floor[t.entry_row[entry]] == -np.inf else np.rint(size)
    size = max(size, 1.0)
    return min(size, t.span[v] - p.x[v]) if up <= down else -min(size, p.x[v])


@helper
def consequences(t: Tables, p: Position, v: int, step: float) -> tuple[float, float]:
    """The change that a move would make in the weighted violation, and in the soft costs."""
    harm, cost = 0.0, 0.0
    for entry in range(t.entry_start[v], t.entry_start[v + 1]):
        row = t.entry_row[entry]
        before = violation(t, row, p.residual[row])
        after = violation(t, row, p.residual[row] + effect(t, p, entry, step))
        if t.price[row] == 0:
            harm += p.weight[row] * (after - before)
        else:
            cost += soft_cost(t, row, after) - soft_cost(t, row, before)
    return harm, cost


@helper
def best_move(t: Tables, p: Position, row: int, length: int) -> tuple[int, float, float]:
    """Of the moves that help a violated row: the least harm, then the best objective."""
    side = int(p.residual[row] < 0)
    count, first = p.num_movers[side, row], t.row_start[row]
    if count > MAX_CANDIDATES:
        first += random_below(p, count - MAX_CANDIDATES + 1)
    best, best_step, least_harm, least_cost = -1, 0.0, np.inf, np.inf
    for place in range(first, first + min(count, MAX_CANDIDATES)):
        entry = p.movers[side, place]
        v = t.entry_variable[entry]
        step = 0.0 if p.in_chain[v] else repairing_step(t, p, entry)
        if step == 0:
            continue
        if count == 1 and length:
            return v, step, 0.0
        harm, cost = consequences(t, p, v, step)
        if harm <= least_harm + TIE:
            cost += objective_change(t, p, v, step, length)
            if harm < least_harm - TIE or cost < least_cost:
                best, best_step, least_harm, least_cost = v, step, harm, cost
    return best, best_step, least_harm


@helper
def any_move(t: Tables, p: Position, row: int) -> tuple[int, float]:
    """A random move towards repairing a violated row; the variable is -1 if that one can't help."""
    side = int(p.residual[row] < 0)
    if not p.num_movers[side, row]:
        return -1, 0.0
    entry = p.movers[side, t.row_start[row] + random_below(p, p.num_movers[side, row])]
    step = repairing_step(t, p, entry)
    return t.entry_variable[entry] if step else -1, step


@helper
def tightest_row(t: Tables, p: Position) -> tuple[int, int]:
    """The violated row with the fewest movers, hard ones first, and how many it has."""
    best, fewest = -1, len(p.x) + 1
    for k in range(p.counters[NUM_VIOLATED]):
        row = p.violated[k]
        count = p.num_movers[int(p.residual[row] < 0), row]
        if count < fewest and (t.price[row] == 0 or not p.counters[NUM_HARD_VIOLATED]):
            best, fewest = row, count
    return best, fewest


@helper
def closing_move(t: Tables, p: Position, signature: int) -> tuple[int, float]:
    """The only variable whose move by one cancels a chain's signature, if there is one."""
    mask = len(t.slots) - 1
    for step in (1, -1):
        key = -step * signature
        slot = key & mask
        while t.slots[slot] != EMPTY and t.slot_key[slot] != key:
            slot = (slot + 1) & mask
        v = t.slots[slot]
        if v >= 0 and not p.in_chain[v] and 0 <= p.x[v] + step <= t.span[v]:
            return v, float(step)
    return -1, 0.0


@helper
def forced_cost(t: Tables, p: Position, v: int, step: float) -> float:
    """At most the cost of a bit's chain, if equalities leave it no choice; otherwise -inf.

    Nothing is moved, so this dismisses a chain several times faster than following it.
    """
    length, cost, signature = 0, 0.0, int(step) * t.signature[v]
    for entry in range(t.entry_start[v], t.entry_start[v + 1]):
        row, side = t.entry_row[entry], int(t.coefficient[entry] * step < 0)
        if p.num_movers[side, row] != 1 or length == len(p.chain):
            return -np.inf
        u = t.entry_variable[p.movers[side, t.row_start[row]]]
        if not t.rigid[u]:
            return -np.inf
        if not length or u != p.chain[length - 1]:
            p.chain[length], p.step[length] = u, 1 - 2 * p.x[u]
            cost += objective_change(t, p, u, p.step[length], length)
            signature += int(p.step[length]) * t.signature[u]
            length += 1
    cost += objective_change(t, p, v, step, length)
    if signature == 0:
        return cost
    last, last_step = closing_move(t, p, signature)
    if last < 0 or not t.rigid[last]:
        return -np.inf
    cost += objective_change(t, p, last, last_step, length)
    if step != last_step or cost + t.least_coupling < 0:  # this read misses the cache
        return cost + step * last_step * coupling(t, v, last)
    p.awake[last] = False  # its chain is this one, backwards
    return cost + t.least_coupling


@helper
def follow_chain(t: Tables, p: Position, v: int, step: float) -> tuple[int, float]:
    """Make a move, then the best repairing moves. Returns their number and their total cost.

    The cost is infinite if a hard row is left violated. The moves stay shifted until `end_chain`.
    """
    length, cost, signature = 0, 0.0, 0
    while v >= 0:
        cost += objective_change(t, p, v, step, length) + shift(t, p, v, step)
        p.chain[length], p.step[length], p.in_chain[v] = v, step, True
        signature += int(step) * t.signature[v]
        length += 1
        repaired = not p.counters[NUM_VIOLATED] or (cost < 0 and not p.counters[NUM_HARD_VIOLATED])
        if repaired or length == len(p.chain):
            break
        row, count = tightest_row(t, p)
        v = -1
        if count > 1 and signature != 0:
            v, step = closing_move(t, p, signature)
        if v < 0:
            v, step, _ = best_move(t, p, row, length)
    return length, np.inf if p.counters[NUM_HARD_VIOLATED] else cost


@helper
def end_chain(t: Tables, p: Position, length: int, keep: bool) -> None:
    for k in range(length - 1, -1, -1):
        p.in_chain[p.chain[k]] = False
        if keep:
            commit(t, p, p.chain[k], p.step[k])
        else:
            shift(t, p, p.chain[k], -p.step[k])


# The kernels


@kernel
def move_to(t: Tables, p: Position, target: Floats) -> None:
    for v in range(len(target)):
        step = target[v] - p.x[v]
        if step != 0:
            shift(t, p, v, step)
            commit(t, p, v, step)


@kernel
def list_movers(t: Tables, p: Position) -> None:
    for entry in range(len(t.entry_row)):
        mark_mover(t, p, entry)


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
        energy += soft_cost(t, row, excess)
        hard += excess if t.price[row] == 0 else 0.0
    return energy, hard


@kernel
def repair(t: Tables, p: Position, patience: int, max_steps: int) -> bool:
    """Repair violated rows, raising the weight of each whenever no move helps it.

    Returns whether it is over: all rows hold, or `patience` local minima have brought no progress.
    """
    last, count = -1, p.counters
    while max_steps and count[NUM_VIOLATED] and count[MINIMA] < patience:
        max_steps -= 1
        row = p.violated[random_below(p, count[NUM_VIOLATED])]
        v, step, harm = best_move(t, p, row, 0)
        if last >= 0:
            p.in_chain[last] = False
        if harm > -TIE:
            count[MINIMA] += 1
            p.weight[row] += 1
            # Weight can't free a row that stands in its own way, so often move regardless.
            if random_below(p, RANDOM_ONE_IN) == 0:
                v, step = any_move(t, p, row)
            elif harm > TIE and random_below(p, 2):
                v = -1
        if v >= 0:
            shift(t, p, v, step)
            commit(t, p, v, step)
            last, p.in_chain[v] = v, True
        if count[NUM_VIOLATED] < count[FEWEST_VIOLATED]:
            count[FEWEST_VIOLATED], count[MINIMA] = count[NUM_VIOLATED], 0
    if last >= 0:
        p.in_chain[last] = False
    return max_steps > 0


@kernel
def polish(t: Tables, p: Position, least_gain: float, max_chains: int) -> bool:
    """Keep each chain that ends feasible and better. Returns whether none is left to try."""
    size, asleep = len(p.x), 0
    while asleep < size and max_chains > 0:
        v = p.counters[CURSOR] = p.counters[CURSOR] + 1 if p.counters[CURSOR] + 1 < size else 0
        asleep = 0 if p.awake[v] else asleep + 1
        if asleep:
            continue
        p.awake[v] = False
        # An integer tries steps of 1, -1, 2, -2, 4, ...
        step = 1 - 2 * p.x[v] if t.span[v] == 1 else 1.0
        if t.rigid[v] and forced_cost(t, p, v, step) >= -least_gain:
            continue
        while True:
            if 0 <= p.x[v] + step <= t.span[v]:
                length, cost = follow_chain(t, p, v, step)
                end_chain(t, p, length, cost < -least_gain)
                max_chains -= 1
            step = -step if step > 0 else -2 * step
            if t.span[v] == 1 or abs(step) > t.span[v]:
                break
    return asleep >= size


@kernel
def trace_moves(t: Tables, p: Position, starts: Ints, costs: Floats, members: Ints) -> None:
    """From a feasible position, note each start's chain and its cost, without keeping any."""
    for k in range(len(starts)):
        v = starts[k]
        rises = p.x[v] == 0 or (p.x[v] < t.span[v] and p.field[v] < 0)
        length, costs[k] = follow_chain(t, p, v, 1.0 if rises else -1.0)
        for j in range(members.shape[1]):
            members[k, j] = p.chain[min(j, length - 1)]
        end_chain(t, p, length, False)
