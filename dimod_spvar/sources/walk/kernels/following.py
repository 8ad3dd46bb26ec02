"""Annealing the leaders, while each follower keeps the least value that its rows allow."""

from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Bools, Floats, Ints
from dimod_spvar.runtime.compiling import helper, kernel
from dimod_spvar.sources.walk.arcs import Arcs
from dimod_spvar.sources.walk.kernels.annealing import Heat, exponential, random_step
from dimod_spvar.sources.walk.kernels.chains import end_chain, follow_chain
from dimod_spvar.sources.walk.kernels.moves import (
    commit,
    keep_if_best,
    random_below,
    shift,
    within_bounds,
)
from dimod_spvar.sources.walk.tables import ENERGY, KEPT, TEMPERATURE, WORK, Position, Tables

# Places in `Nodes.counts`.
NUM_QUEUED, NUM_TOUCHED, NUM_OVER, NUM_MOVES = range(4)
# A node that has moved this often after one move is looked for on a cycle, which would push it for
# ever; one that has moved MAX_RISES times is taken to be on one. A first state is allowed more.
SUSPECT_RISES = 2
MAX_RISES = 6
FIRST_RISES = 500
# A chain that closes a cycle, or pushes a node too far over its bound, is followed by one that
# loosens an arc there, up to this many chains in all.
MAX_CHAINS = 3
# Of every 16 moves, this many loosen an arc on the way to a cost; the rest are of any leader.
CRITICAL = 13
# Values this close, relatively, are the same.
CLOSE = 1e-12


class Nodes(NamedTuple):
    """The followers' values, and what it takes to change them and to change them back.

    Attributes:
        parent: The arc that holds each node where it is, or -1 if it is at its lower bound.
        over: By how much each node is pushed past its upper bound, where it stops. That is allowed
            on the way, at a `price`.
        heap, key: The nodes to look at again, earliest first; `queued` marks them.
        touched: The nodes looked at since the last move, with their old entries.
        rises: How often each touched node has risen, plus one.
        moved, step: The leaders' moves that are on trial.
    """

    value: Floats
    parent: Ints
    over: Floats
    price: Floats
    best: Floats
    heap: Ints
    key: Floats
    queued: Bools
    touched: Ints
    old_value: Floats
    old_parent: Ints
    old_over: Floats
    rises: Ints
    moved: Ints
    step: Floats
    counts: Ints


@helper
def enqueue(n: Nodes, node: int, key: float) -> None:
    if n.queued[node]:
        return
    place = n.counts[NUM_QUEUED]
    n.queued[node], n.counts[NUM_QUEUED] = True, place + 1
    while place and n.key[(place - 1) >> 1] > key:
        above = (place - 1) >> 1
        n.heap[place], n.key[place], place = n.heap[above], n.key[above], above
    n.heap[place], n.key[place] = node, key


@helper
def dequeue(n: Nodes) -> int:
    first, size, place = n.heap[0], n.counts[NUM_QUEUED] - 1, 0
    n.queued[first], n.counts[NUM_QUEUED] = False, size
    while 2 * place + 1 < size:
        below = 2 * place + 1
        below += below + 1 < size and n.key[below + 1] < n.key[below]
        if n.key[below] >= n.key[size]:
            break
        n.heap[place], n.key[place], place = n.heap[below], n.key[below], below
    n.heap[place], n.key[place] = n.heap[size], n.key[size]
    return first


@helper
def demand(p: Position, a: Arcs, n: Nodes, arc: int) -> float:
    """The least value that this arc allows its head."""
    total = p.residual[arc] + a.factor[arc] * n.value[a.tail[arc]]
    if len(a.more_tail):
        for k in range(a.more_start[arc], a.more_start[arc + 1]):
            total += a.more_factor[k] * n.value[a.more_tail[k]]
    return total


@helper
def notify(p: Position, a: Arcs, n: Nodes, arc: int) -> None:
    """Queue the head of an arc that has changed, if that can move it."""
    head, needed = np.int64(a.head[arc]), demand(p, a, n, arc)
    if n.parent[head] == arc or needed > n.value[head]:
        enqueue(n, head, min(needed, n.value[head]))


@helper
def node_cost(a: Arcs, node: int, value: float) -> float:
    return a.cost[node] * (value * value if a.squared[node] else value)


@helper
def is_on_cycle(a: Arcs, n: Nodes, node: int) -> bool:
    other = node
    for _ in range(n.counts[NUM_TOUCHED]):
        if n.parent[other] < 0:
            return False
        other = a.tail[n.parent[other]]
        if other == node:
            return True
    return False


@helper
def settle(p: Position, a: Arcs, n: Nodes, first: bool) -> int:
    """Bring the queued nodes and those after them to their least values.

    Returns -1, or else a node that rises for ever.
    """
    max_rises = FIRST_RISES if first else MAX_RISES
    while n.counts[NUM_QUEUED]:
        node = dequeue(n)
        value, parent = a.low[node], -1
        for arc in range(a.in_start[node], a.in_start[node + 1]):
            needed = demand(p, a, n, arc)
            if needed > value:
                value, parent = needed, arc
        value = np.ceil(value - a.leeway[node]) if a.integral[node] else value
        if not n.rises[node]:
            n.touched[n.counts[NUM_TOUCHED]], n.rises[node] = node, 1
            n.old_value[node], n.old_parent[node] = n.value[node], n.parent[node]
            n.old_over[node] = n.over[node]
            n.counts[NUM_TOUCHED] += 1
        n.over[node] = value - a.high[node] if value > a.high[node] + a.leeway[node] else 0.0
        value = min(value, a.high[node])
        change, n.parent[node] = value - n.value[node], parent
        p.counters[WORK] += 10 + (a.in_start[node + 1] - a.in_start[node]) // 2
        suspect = (change > 0 and n.rises[node] >= SUSPECT_RISES) or n.over[node] > n.old_over[node]
        if n.rises[node] >= 2 * max_rises or (suspect and not first and is_on_cycle(a, n, node)):
            return node
        if abs(change) <= CLOSE * abs(value) or (change < 0 and n.rises[node] > max_rises):
            continue
        n.value[node] = value
        n.rises[node] += 1
        for k in range(a.out_start[node], a.out_start[node + 1]):
            notify(p, a, n, np.int64(a.out_arc[k]))
        p.counters[WORK] += a.out_start[node + 1] - a.out_start[node]
    return -1


@helper
def settling_cost(a: Arcs, n: Nodes) -> tuple[float, float]:
    """The change in the nodes' cost, and in how far they are over their bounds."""
    cost, over = 0.0, 0.0
    for k in range(n.counts[NUM_TOUCHED]):
        node = n.touched[k]
        cost += node_cost(a, node, n.value[node]) - node_cost(a, node, n.old_value[node])
        over += n.over[node] - n.old_over[node]
    return cost, over


@helper
def end_settling(n: Nodes, keep: bool) -> None:
    for k in range(n.counts[NUM_TOUCHED]):
        node = n.touched[k]
        n.rises[node] = 0
        if keep:
            n.counts[NUM_OVER] += int(n.over[node] > 0) - int(n.old_over[node] > 0)
        else:
            n.value[node], n.parent[node] = n.old_value[node], n.old_parent[node]
            n.over[node] = n.old_over[node]
    for k in range(n.counts[NUM_QUEUED]):
        n.queued[n.heap[k]] = False
    n.counts[NUM_TOUCHED] = n.counts[NUM_QUEUED] = 0


@helper
def troubling_node(p: Position, a: Arcs, n: Nodes) -> int:
    """One that is over its bound, if a short look finds any; or else a costly one, or -1."""
    for _ in range(8 if n.counts[NUM_OVER] else 0):
        node = random_below(p, len(n.over))
        if n.over[node] > 0:
            return node
    return a.costly[random_below(p, len(a.costly))] if len(a.costly) else -1


@helper
def newly_over(n: Nodes) -> int:
    """The last of the touched nodes that has gone further over its bound."""
    found = -1
    for k in range(n.counts[NUM_TOUCHED]):
        node = n.touched[k]
        found = node if n.over[node] > n.old_over[node] else found
    return found


@helper
def loosening_move(t: Tables, p: Position, a: Arcs, n: Nodes, last: int) -> tuple[int, float]:
    """A move that loosens one of the tight arcs behind a node; its step is 0 if there is none."""
    node, chosen, seen = last, -1, 0
    for _ in range(len(n.value) if node >= 0 else 0):
        arc = n.parent[node]
        if arc < 0:
            break
        if p.num_movers[0, arc] and not p.in_chain[t.entry_variable[p.movers[0, t.row_start[arc]]]]:
            seen += 1
            chosen = arc if random_below(p, seen) == 0 else chosen
        node = np.int64(a.tail[arc])  # type: ignore[assignment]
        p.counters[WORK] += 4
        if node == last:
            break
    if chosen < 0:
        return -1, 0.0
    entry = p.movers[0, t.row_start[chosen] + random_below(p, p.num_movers[0, chosen])]
    v = np.int64(t.entry_variable[entry])
    size = abs(random_step(t, p, v))
    return v, within_bounds(t, p, v, -size if p.slope[entry] > 0 else size)  # type: ignore[return-value]


@helper
def lead(t: Tables, p: Position, a: Arcs, n: Nodes, v: int, step: float, limit: float) -> float:
    """Make a chain, and queue what the moves on trial touch, unless it is plainly no good."""
    length, cost = follow_chain(t, p, v, step, limit)
    hopeful = cost < (np.inf if len(a.costly) or n.counts[NUM_OVER] else limit)
    end_chain(t, p, length, hopeful)
    if not hopeful:
        return cost
    for k in range(length):
        n.moved[n.counts[NUM_MOVES]], n.step[n.counts[NUM_MOVES]] = p.chain[k], p.step[k]
        n.counts[NUM_MOVES] += 1
    p.in_chain[v] = True  # a later chain must not simply undo this one
    for k in range(n.counts[NUM_MOVES]):
        for entry in range(t.entry_start[n.moved[k]], t.entry_start[n.moved[k] + 1]):
            if t.entry_row[entry] < len(a.head):
                notify(p, a, n, np.int64(t.entry_row[entry]))
    return cost


@helper
def end_trial(t: Tables, p: Position, n: Nodes, keep: bool) -> None:
    end_settling(n, keep)
    for k in range(n.counts[NUM_MOVES] - 1, -1, -1):
        p.in_chain[n.moved[k]] = False
        if not keep:
            shift(t, p, n.moved[k], -n.step[k])
            commit(t, p, n.moved[k], -n.step[k])
    n.counts[NUM_MOVES] = 0


@helper
def trial(t: Tables, p: Position, a: Arcs, n: Nodes, limit: float, first: bool) -> float:
    """Move some leaders and settle the followers. Returns the cost of the leaders' part."""
    cost, v = 0.0, -1
    cause = troubling_node(p, a, n) if random_below(p, np.int64(16)) < CRITICAL else -1
    for number in range(MAX_CHAINS):
        if not first:
            v, step = loosening_move(t, p, a, n, cause)
            if number:
                end_settling(n, np.bool_(False))
            elif step == 0:
                v = a.leaders[random_below(p, len(a.leaders))]
                step = random_step(t, p, v)
            if step == 0 or p.in_chain[v]:
                return np.inf
            cost += lead(t, p, a, n, v, step, limit - cost)
        cause = settle(p, a, n, first)
        if first:
            return cost if cause < 0 else np.inf
        if cause < 0:
            pushed, over = settling_cost(a, n)
            if over <= 0 or number or cost + pushed + n.price[0] * over < limit:
                return cost
            cause = newly_over(n)
    return np.inf


@kernel
def follow(t: Tables, p: Position, a: Arcs, n: Nodes, heat: Heat, until: int) -> bool:
    """Anneal until the work is done. Returns False if the queued nodes can't be settled first."""
    first = n.counts[NUM_QUEUED] > 0
    while first or p.counters[WORK] < until:
        p.counters[WORK] += 10
        limit = np.inf if first else p.totals[TEMPERATURE] * exponential(p)
        cost = trial(t, p, a, n, limit, first)
        pushed, over = settling_cost(a, n) if cost < np.inf else (0.0, 0.0)
        cost += pushed + n.price[0] * over
        end_trial(t, p, n, cost < limit)
        if cost < limit:
            p.totals[ENERGY] += pushed
            if cost > heat.flat and not first:
                p.totals[TEMPERATURE] *= heat.cooler
                p.counters[KEPT] += 1
            if not n.counts[NUM_OVER] and keep_if_best(p):
                for node in range(len(n.value)):
                    n.best[node] = n.value[node]
        elif first:
            return False
        elif cost < np.inf:
            p.totals[TEMPERATURE] = min(p.totals[TEMPERATURE] * heat.warmer, heat.hottest)
        first = False
    return True
