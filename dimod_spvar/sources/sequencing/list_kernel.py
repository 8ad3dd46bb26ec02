"""Annealing a list of tasks, which the serial schedule generation scheme turns into times.

Each task in turn takes its first bit that overloads no row (Kolisch, 1996), or else the one that
harms least. A move shifts one task in the list (Bouleimen and Lecocq, 2003).
"""

from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Bools, Floats, Ints
from dimod_spvar.runtime.compiling import helper, kernel
from dimod_spvar.runtime.random_numbers import random_below
from dimod_spvar.sources.sequencing.metropolis import Metropolis, accepts, is_best
from dimod_spvar.sources.sequencing.schedule import Table, copy

# When a task fits nowhere, a unit of a hard row's violation harms as much as this cost.
HARD = 1e9


class Listing(NamedTuple):
    """Task k has the bits start[k]..start[k + 1], and each adds its `loads` to the rows.

    Attributes:
        ceiling, price: The first rows may be overloaded. Each belongs to a ceiling, which rises to
            the greatest overload of its rows, its `peak`, at a price for each unit.
        is_tied: Whether there is a precedence between two tasks.
        left: Of each row's `room`.
        chosen, trial: Each task's bit, before the move on trial and after it.
    """

    start: Ints
    cost: Floats
    loads: Table
    room: Floats
    ceiling: Ints
    price: Floats
    is_tied: Bools
    left: Floats
    peak: Floats
    order: Ints
    chosen: Ints
    trial: Ints
    best: Ints


@helper
def harm(g: Listing, m: Metropolis, bit: int, limit: float) -> float:
    """The price of the overloads that a bit would add, or any amount above the limit."""
    total = 0.0
    for k in range(g.loads.start[bit], g.loads.start[bit + np.uint32(1)]):
        row = g.loads.column[k]
        if g.loads.entry[k] > g.left[row]:
            price = g.price[g.ceiling[row]] if row < len(g.ceiling) else HARD
            total += price * (g.loads.entry[k] - max(g.left[row], 0.0))
            if total > limit:
                break
    m.work += 2
    return total


@helper
def first_fit(g: Listing, m: Metropolis, task: int) -> int:
    best, least = g.start[task], np.inf
    for bit in range(g.start[task], g.start[task + 1]):
        if not harm(g, m, np.uint32(bit), 0.0):
            return bit
    for bit in range(g.start[task], g.start[task + 1]):
        found = harm(g, m, np.uint32(bit), least)
        best, least = (bit, found) if found < least else (best, least)
    return best


@helper
def generate(g: Listing, m: Metropolis, low: int, high: int) -> tuple[float, float]:
    """The cost and the violation, now that the list has changed between these places."""
    copy(g.room, g.left)
    cost, excess, is_same = 0.0, 0.0, m.cost < np.inf
    for place, task in enumerate(g.order):
        bit = g.chosen[task] if place < low else np.uint32(first_fit(g, m, task))
        g.trial[task], cost, is_same = bit, cost + g.cost[bit], is_same and bit == g.chosen[task]
        if is_same and place == high:
            return np.nan, np.nan
        for k in range(g.loads.start[bit], g.loads.start[bit + np.uint32(1)]):
            g.left[g.loads.column[k]] -= g.loads.entry[k]
        m.work += 4 + (g.loads.start[bit + 1] - g.loads.start[bit]) // 2
    for row in range(len(g.ceiling), len(g.room)):
        excess -= min(g.left[row], 0.0)
    for k in range(len(g.peak)):
        g.peak[k] = 0
    for row, k in enumerate(g.ceiling):
        cost += g.price[k] * max(-g.left[row] - g.peak[k], 0.0)
        g.peak[k] = max(g.peak[k], -g.left[row])
    m.work += len(g.room) // 2
    return cost, excess


@helper
def shift(g: Listing, source: int, target: int) -> int:
    """Move a task towards the target, but past no task that it is tied to. Returns its place."""
    task, way = g.order[source], 1 if target > source else -1
    while source != target and not g.is_tied[task, g.order[source + way]]:
        g.order[source], source = g.order[source + way], source + way
    g.order[source] = task
    return source


@kernel
def anneal_list(g: Listing, m: Metropolis, until: int) -> bool:
    """Returns whether the run is over. Its first step only judges the list as it is."""
    while m.steps_left and (m.work < until or m.cost == np.inf):
        m.work, m.steps_left, m.share = m.work + 40, m.steps_left - 1, m.share * m.cooling
        source = target = 0
        if m.cost < np.inf:
            source = random_below(m, len(g.order))
            target = shift(g, source, random_below(m, len(g.order)))
        cost, excess = generate(g, m, min(source, target), max(source, target))
        if np.isnan(cost):
            continue
        if is_best(m, cost, excess):
            copy(g.trial, g.best)
        if accepts(m, cost, excess):
            copy(g.trial, g.chosen)
        else:
            shift(g, target, source)
    return not m.steps_left
