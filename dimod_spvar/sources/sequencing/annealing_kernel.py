"""Simulated annealing of a shop with any sides (van Laarhoven, Aarts and Lenstra, 1992).

A move is of a task that holds up a cost or a violated row, and it is judged exactly.
"""

from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.runtime.compiling import helper, kernel
from dimod_spvar.runtime.random_numbers import exponential, random_below, random_bits
from dimod_spvar.sources.sequencing.metropolis import Metropolis, accepts, is_best
from dimod_spvar.sources.sequencing.schedule import (
    Schedule,
    Table,
    copy,
    keep,
    longest,
    move,
    retime,
    trace_path,
)

# One move in this many need not be critical.
BLIND = 8


class Sides(NamedTuple):
    """rows · value ≤ rhs, where row 0 is the objective. A hard row has an infinite `weight`.

    Attributes:
        first, second: A bit is set if both options are taken, and their tasks go in this order.
        task: The one that each value belongs to.
        value: The bits, then each row's excess, and then the `Schedule.head` itself.
        saved: The values before the move on trial.
    """

    rows: Table
    rhs: Floats
    weight: Floats
    squared: np.ndarray
    first: Ints
    second: Ints
    task: Ints
    other: Ints
    value: Floats
    saved: Floats


@helper
def score(s: Schedule, d: Sides, m: Metropolis) -> tuple[float, float]:
    """The cost, and the violation of the hard rows."""
    for k in range(len(d.first)):
        one, other = d.task[k], d.other[k]
        is_taken = (s.option[one] == d.first[k]) & (s.option[other] == d.second[k])
        d.value[k] = is_taken & (s.rank[one] <= s.rank[other])
    cost, violation = 0.0, 0.0
    for row in range(len(d.rhs)):
        excess = -d.rhs[row]
        for k in range(d.rows.start[row], d.rows.start[row + 1]):
            excess += d.rows.entry[k] * d.value[d.rows.column[k]]
        d.value[len(d.first) + row] = excess = max(excess, 0.0) if row else excess
        if d.weight[row] < np.inf:
            cost += d.weight[row] * (excess * excess if d.squared[row] else excess)
        else:
            violation += excess
    m.work += len(d.rows.entry) + 2 * len(d.rhs) + len(d.first) + len(d.value) // 8
    return cost, violation


@helper
def troubling_value(d: Sides, m: Metropolis) -> int:
    """One of the objective or of a violated row, by its share there; or -1."""
    row, seen = 0, int(d.rows.start[1] > 0)
    for other in range(1, len(d.rhs)):
        if d.value[len(d.first) + other] > 0:
            seen += 1
            row = other if random_below(m, seen) == 0 else row
    chosen, total, bar = -1, 0.0, 0.0
    for k in range(d.rows.start[row], d.rows.start[row + 1]):
        total += max(d.rows.entry[k] * (d.value[d.rows.column[k]] - (d.rows.entry[k] < 0)), 0.0)
        if total > bar:  # reservoir sampling, which draws only where it replaces
            chosen, bar = int(d.rows.column[k]), total * 2.0**32 / (1 + random_bits(m))
    return chosen


@helper
def propose(s: Schedule, d: Sides, m: Metropolis) -> tuple[int, int, int]:
    """A task, its new option and the task that it is to follow, which is itself for no move."""
    cause = troubling_value(d, m) if random_below(m, np.int64(BLIND)) else -1
    task = np.uint32(random_below(m, len(s.order))) if cause < 0 else d.task[cause]
    length = trace_path(s, m, task) if cause >= len(d.first) else 0
    option = s.option[task]
    for _ in range(max(length, 1)):
        task = s.path[random_below(m, length)] if length else task
        option = np.uint32(s.first_option[task] + random_below(m, s.num_options[task]))
        previous = s.previous[task]
        if option != s.option[task] or s.head[previous] + s.gap[previous] >= s.head[task]:
            break
    previous, distance = s.previous[task], int(exponential(m))
    if option != s.option[task]:  # to where it would start soonest, or a little later
        previous, ready = s.ring[option], longest(s.before, s.head, task)
        for _ in range(len(s.order)):
            other = s.following[previous]
            distance -= s.head[other] + s.lag[s.option[other], s.place[option]] > ready
            if other >= len(s.order) or distance < 0:
                break
            previous = other
    elif previous < len(s.order) and random_below(m, np.int64(2)):  # the one before it goes later
        task, previous, option = previous, task, s.option[previous]
        for _ in range(distance):
            previous = s.following[previous] if s.following[previous] < len(s.order) else previous
    else:
        for _ in range(distance + 1):
            previous = s.previous[previous] if previous < len(s.order) else previous
    return int(task), option, previous


@kernel
def anneal(s: Schedule, d: Sides, m: Metropolis, until: int) -> bool:
    """Returns whether the run is over. Its first step only judges the schedule as it is."""
    while m.steps_left:
        task, option, previous = propose(s, d, m)
        old_option, old_previous, low = s.option[task], s.previous[task], 0
        if m.cost < np.inf:
            if m.work >= until:
                return False
            is_new = previous != old_previous or option != old_option
            low = move(s, m, task, option, previous)[0] if is_new else -1
        m.work, m.steps_left, m.share = m.work + 40, m.steps_left - 1, m.share * m.cooling
        if low >= 0:
            copy(d.value, d.saved)
            retime(s, m, low, np.int64(-1))
            cost, excess = score(s, d, m)
            if is_best(m, cost, excess):
                keep(s)
            if not accepts(m, cost, excess):
                move(s, m, task, old_option, old_previous)
                copy(d.saved, d.value)
    return True
