"""A chain: one move, and then the moves that repair the rows which it violates."""

import numpy as np

from dimod_spvar.local_search.kernels.moves import (
    TIE,
    commit,
    consequences,
    coupling,
    objective_change,
    repairing_step,
    shift,
)
from dimod_spvar.local_search.tables import Kind, Position, Tables
from dimod_spvar.runtime.compiling import helper
from dimod_spvar.runtime.random_numbers import random_below


@helper
def best_move(t: Tables, p: Position, row: int, length: int) -> tuple[int, float, float]:
    """Of the moves that help a violated row: the least harm, then the best objective."""
    side, width = int(p.residual[row] < 0), p.counters.width
    count, first = p.num_movers[side, row], t.row_start[row]
    if count > width:
        first += random_below(p.counters, count - width + 1)
    best, best_step, least_harm, least_cost = -1, 0.0, np.inf, np.inf
    for place in range(first, first + min(count, width)):
        entry = p.movers[side, place]
        v = np.int64(t.entry_variable[entry])
        step = 0.0 if p.in_chain[v] else repairing_step(t, p, entry)
        if step == 0:
            continue
        if min(count, width) == 1 and length:
            return v, step, 0.0  # type: ignore[return-value]
        harm, cost = consequences(t, p, v, step)
        if harm <= least_harm + TIE:
            cost += objective_change(t, p, v, step, length)
            if harm < least_harm - TIE or cost < least_cost:
                best, best_step, least_harm, least_cost = v, step, harm, cost  # type: ignore[assignment]
    p.counters.work += 4 + min(count, width)
    return best, best_step, least_harm


@helper
def tightest_row(t: Tables, p: Position) -> tuple[int, int]:
    """The violated row with the fewest movers, hard ones first, and how many it has."""
    best, fewest = -1, len(p.x) + 1
    for k in range(p.counters.num_violated):
        row = p.violated[k]
        count = p.num_movers[int(p.residual[row] < 0), row]
        if count < fewest and (t.price[row] == 0 or not p.counters.num_hard_violated):
            best, fewest = row, count
    p.counters.work += p.counters.num_violated
    return best, fewest


@helper
def closing_move(t: Tables, p: Position, signature: int) -> tuple[int, float]:
    """The only variable whose move by one cancels a chain's signature, if there is one."""
    for step in (1, -1):
        key = -step * signature
        slot = ((key >> 34) + (1 << 29)) * (3 * len(t.slots) >> 2) >> 30
        while t.slots[slot] >= 0 and t.slot_key[slot] != key:
            slot += 1
        v = t.slots[slot]
        if v >= 0 and not p.in_chain[v] and t.low[v] <= p.x[v] + step <= t.high[v]:
            return v, float(step)
    return -1, 0.0


@helper
def forced_cost(t: Tables, p: Position, v: int, step: float, limit: float) -> float:
    """At most the cost of a bit's chain, if equalities leave it no choice; otherwise -inf.

    Nothing is moved, so this dismisses a chain several times faster than following it. The cost
    is exact if it is under `limit`.
    """
    length, cost, signature = np.int64(0), 0.0, int(step) * t.signature[v]
    for entry in range(t.entry_start[v], t.entry_start[v + 1]):
        row, side = t.entry_row[entry], int(t.coefficient[entry] * step < 0)
        if p.num_movers[side, row] != 1 or length == len(p.chain):
            return -np.inf
        u = np.int64(t.entry_variable[p.movers[side, t.row_start[row]]])
        if t.kind[u] != Kind.RIGID:
            return -np.inf
        if not length or u != p.chain[length - 1]:
            p.chain[length], p.step[length] = u, 1 - 2 * p.x[u]
            cost += objective_change(t, p, u, p.step[length], length)
            signature += int(p.step[length]) * t.signature[u]
            length += 1
    cost += objective_change(t, p, v, step, length)
    p.counters.work += 6 * int(length)
    if signature == 0:
        return cost
    last, last_step = closing_move(t, p, signature)
    if last < 0 or t.kind[last] != Kind.RIGID:
        return -np.inf
    cost += objective_change(t, p, last, last_step, length)
    if step != last_step or cost + t.least_coupling < limit:  # this read misses the cache
        return cost + step * last_step * coupling(t, v, last)
    p.awake[last] = False  # its chain is this one, backwards
    return cost + t.least_coupling


@helper
def follow_chain(t: Tables, p: Position, v: int, step: float, limit: float) -> tuple[int, float]:
    """Make a move, then the best repairing moves. Returns their number and their total cost.

    Soft rows are repaired until the cost is under `limit`. The cost is infinite if a hard row is
    left violated. The moves stay shifted until `end_chain`.
    """
    length, cost, signature = np.int64(0), 0.0, 0
    while v >= 0:
        cost += objective_change(t, p, v, step, length) + shift(t, p, v, step)
        p.chain[length], p.step[length], p.in_chain[v] = v, step, True
        signature += int(step) * t.signature[v]
        length += 1
        enough = cost < limit or length >= p.counters.soft_depth or not p.counters.num_violated
        if (enough and not p.counters.num_hard_violated) or length == p.counters.depth:
            break
        row, count = tightest_row(t, p)
        v = -1
        if count > 1 and signature != 0:
            v, step = closing_move(t, p, signature)
        if v < 0:
            v, step, _ = best_move(t, p, row, length)
    return length, np.inf if p.counters.num_hard_violated else cost  # type: ignore[return-value]


@helper
def end_chain(t: Tables, p: Position, length: int, keep: bool) -> None:
    for k in range(length - 1, -1, -1):
        p.in_chain[p.chain[k]] = False
        if keep:
            commit(t, p, p.chain[k], p.step[k])
        else:
            shift(t, p, p.chain[k], -p.step[k])
