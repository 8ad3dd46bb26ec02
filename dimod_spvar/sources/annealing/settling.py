"""Bringing each follower to the least value that its rows allow, and taking that back."""

from typing import NamedTuple

import numpy as np

from dimod_spvar.local_search.kernels.moves import ROUNDING
from dimod_spvar.local_search.tables import Position
from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.runtime.compiling import helper
from dimod_spvar.runtime.heap import pop, rise
from dimod_spvar.runtime.records import Record
from dimod_spvar.structure.followers import Arcs

# A node that has moved this often after one move is taken to be on a cycle, which would push it for
# ever. A first state is allowed more.
MAX_RISES = 6
FIRST_RISES = 500


class Counts(Record):
    """`price` is that of a unit by which a node is over its bound."""

    num_queued: int
    num_touched: int
    num_over: int
    num_moves: int
    price: float


class Nodes(NamedTuple):
    """The followers' values, and what it takes to change them and to change them back.

    Attributes:
        parent: The arc that holds each node where it is, or -1 if it is at its lower bound.
        over: By how much each node is pushed past its upper bound, where it stops. That is allowed
            on the way, at a price.
        heap, key: The nodes to look at again, earliest first; `place` is in the heap, or -1.
        touched: The nodes looked at since the last move, with their old entries.
        rises: How often each touched node has risen, plus one.
        moved, step: The leaders' moves that are on trial.
    """

    value: Floats
    parent: Ints
    over: Floats
    best: Floats
    heap: Ints
    key: Floats
    place: Ints
    touched: Ints
    old_value: Floats
    old_parent: Ints
    old_over: Floats
    rises: Ints
    moved: Ints
    step: Floats
    counts: Counts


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
    if (n.parent[head] == arc or needed > n.value[head]) and n.place[head] < 0:
        n.key[head] = min(needed, n.value[head])
        rise(n.heap, n.place, n.key, head, n.counts.num_queued)
        n.counts.num_queued += 1


@helper
def node_cost(a: Arcs, node: int, value: float) -> float:
    return a.cost[node] * (value * value if a.squared[node] else value)


@helper
def is_on_cycle(a: Arcs, n: Nodes, node: int) -> bool:
    other = node
    for _ in range(n.counts.num_touched):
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
    while n.counts.num_queued:
        node = pop(n.heap, n.place, n.key, n.counts.num_queued)
        n.counts.num_queued -= 1
        value, parent = a.low[node], -1
        for arc in range(a.in_start[node], a.in_start[node + 1]):
            needed = demand(p, a, n, arc)
            if needed > value:
                value, parent = needed, arc
        value = np.ceil(value - a.leeway[node]) if a.integral[node] else value
        if not n.rises[node]:
            n.touched[n.counts.num_touched], n.rises[node] = node, 1
            n.old_value[node], n.old_parent[node] = n.value[node], n.parent[node]
            n.old_over[node] = n.over[node]
            n.counts.num_touched += 1
        n.over[node] = value - a.high[node] if value > a.high[node] + a.leeway[node] else 0.0
        value = min(value, a.high[node])
        change, n.parent[node] = value - n.value[node], parent
        p.counters.work += 10 + (a.in_start[node + 1] - a.in_start[node]) // 2
        suspect = (change > 0 and n.rises[node] > 1) or n.over[node] > n.old_over[node]
        if n.rises[node] >= 2 * max_rises or (suspect and not first and is_on_cycle(a, n, node)):
            return node
        if abs(change) <= ROUNDING * abs(value) or (change < 0 and n.rises[node] > max_rises):
            continue
        n.value[node] = value
        n.rises[node] += 1
        for k in range(a.out_start[node], a.out_start[node + 1]):
            notify(p, a, n, np.int64(a.out_arc[k]))
        p.counters.work += a.out_start[node + 1] - a.out_start[node]
    return -1


@helper
def settling_cost(a: Arcs, n: Nodes) -> tuple[float, float]:
    """The change in the nodes' cost, and in how far they are over their bounds."""
    cost, over = 0.0, 0.0
    for k in range(n.counts.num_touched):
        node = n.touched[k]
        cost += node_cost(a, node, n.value[node]) - node_cost(a, node, n.old_value[node])
        over += n.over[node] - n.old_over[node]
    return cost, over


@helper
def end_settling(n: Nodes, keep: bool) -> None:
    for k in range(n.counts.num_touched):
        node = n.touched[k]
        n.rises[node] = 0
        if keep:
            n.counts.num_over += int(n.over[node] > 0) - int(n.old_over[node] > 0)
        else:
            n.value[node], n.parent[node] = n.old_value[node], n.old_parent[node]
            n.over[node] = n.old_over[node]
    for k in range(n.counts.num_queued):
        n.place[n.heap[k]] = -1
    n.counts.num_touched = n.counts.num_queued = 0
