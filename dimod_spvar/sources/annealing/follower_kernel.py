"""Annealing the leaders, while each follower keeps the least value that its rows allow."""

import numpy as np

from dimod_spvar.local_search.kernels.chains import end_chain, follow_chain
from dimod_spvar.local_search.kernels.moves import commit, keep_if_best, shift, within_bounds
from dimod_spvar.local_search.tables import Position, Tables
from dimod_spvar.runtime.compiling import helper, kernel
from dimod_spvar.runtime.random_numbers import exponential, random_below
from dimod_spvar.sources.annealing.kernel import Heat, random_step, steered
from dimod_spvar.sources.annealing.settling import (
    Nodes,
    end_settling,
    notify,
    settle,
    settling_cost,
)
from dimod_spvar.structure.followers import Arcs

# A chain that closes a cycle, or pushes a node too far over its bound, is followed by one that
# loosens an arc there, up to this many chains in all.
MAX_CHAINS = 3
# Of every 16 moves, this many loosen an arc on the way to a cost; the rest are of any leader.
CRITICAL = 13


@helper
def troubling_node(p: Position, a: Arcs, n: Nodes) -> int:
    """One that is over its bound, if a short look finds any; or else a costly one, or -1."""
    for _ in range(8 if n.counts.num_over else 0):
        node = random_below(p.counters, len(n.over))
        if n.over[node] > 0:
            return node
    return a.costly[random_below(p.counters, len(a.costly))] if len(a.costly) else -1


@helper
def newly_over(n: Nodes) -> int:
    """The last of the touched nodes that has gone further over its bound."""
    found = -1
    for k in range(n.counts.num_touched):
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
            chosen = arc if random_below(p.counters, seen) == 0 else chosen
        node = np.int64(a.tail[arc])  # type: ignore[assignment]
        p.counters.work += 4
        if node == last:
            break
    if chosen < 0:
        return -1, 0.0
    entry = p.movers[0, t.row_start[chosen] + random_below(p.counters, p.num_movers[0, chosen])]
    v = np.int64(t.entry_variable[entry])
    size = abs(random_step(t, p, v))
    return v, within_bounds(t, p, v, -size if p.slope[entry] > 0 else size)  # type: ignore[return-value]


@helper
def lead(t: Tables, p: Position, a: Arcs, n: Nodes, v: int, step: float, limit: float) -> float:
    """Make a chain, and queue what the moves on trial touch, unless it is plainly no good."""
    length, cost = follow_chain(t, p, v, step, limit)
    hopeful = cost < (np.inf if len(a.costly) or n.counts.num_over else limit)
    end_chain(t, p, length, hopeful)
    if not hopeful:
        return cost
    for k in range(length):
        n.moved[n.counts.num_moves], n.step[n.counts.num_moves] = p.chain[k], p.step[k]
        n.counts.num_moves += 1
    p.in_chain[v] = True  # a later chain must not simply undo this one
    for k in range(n.counts.num_moves):
        for entry in range(t.entry_start[n.moved[k]], t.entry_start[n.moved[k] + 1]):
            if t.entry_row[entry] < len(a.head):
                notify(p, a, n, np.int64(t.entry_row[entry]))
    return cost


@helper
def end_trial(t: Tables, p: Position, n: Nodes, keep: bool) -> None:
    end_settling(n, keep)
    for k in range(n.counts.num_moves - 1, -1, -1):
        p.in_chain[n.moved[k]] = False
        if not keep:
            shift(t, p, n.moved[k], -n.step[k])
            commit(t, p, n.moved[k], -n.step[k])
    n.counts.num_moves = 0


@helper
def trial(t: Tables, p: Position, a: Arcs, n: Nodes, limit: float, first: bool) -> float:
    """Move some leaders and settle the followers. Returns the cost of the leaders' part."""
    cost, v = 0.0, -1
    cause = troubling_node(p, a, n) if random_below(p.counters, np.int64(16)) < CRITICAL else -1
    for number in range(MAX_CHAINS):
        if not first:
            v, step = loosening_move(t, p, a, n, cause)
            if number:
                end_settling(n, np.bool_(False))
            elif step == 0:
                v = a.leaders[random_below(p.counters, len(a.leaders))]
                step = random_step(t, p, v)
            if step == 0 or p.in_chain[v]:
                return np.inf
            cost += lead(t, p, a, n, v, step, limit - cost)
        cause = settle(p, a, n, first)
        if first:
            return cost if cause < 0 else np.inf
        if cause < 0:
            pushed, over = settling_cost(a, n)
            if over <= 0 or number or cost + pushed + n.counts.price * over < limit:
                return cost
            cause = newly_over(n)
    return np.inf


@kernel
def follow(t: Tables, p: Position, a: Arcs, n: Nodes, heat: Heat, until: int) -> bool:
    """Anneal until the work is done. Returns False if the queued nodes can't be settled first."""
    first = n.counts.num_queued > 0
    while first or p.counters.work < until:
        p.counters.work += 10
        limit = np.inf if first else p.counters.temperature * exponential(p.counters)
        cost = trial(t, p, a, n, limit, first)
        pushed, over = settling_cost(a, n) if cost < np.inf else (0.0, 0.0)
        cost += pushed + n.counts.price * over
        end_trial(t, p, n, cost < limit)
        if first and cost == np.inf:
            return False
        if not first:
            p.counters.temperature = steered(p.counters, heat, p.counters.temperature, cost, limit)
        if cost < limit:
            p.counters.energy += pushed
            if not n.counts.num_over and keep_if_best(p):
                for node in range(len(n.value)):
                    n.best[node] = n.value[node]
        first = False
    return True
