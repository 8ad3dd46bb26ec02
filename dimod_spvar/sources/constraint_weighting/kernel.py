"""Constraint weighting: jump to values that make violated rows tight, and weigh those that stay.

Once a state is feasible, "better than the best" is one more row. The method follows Feasibility
Jump (Luteberget and Sartor) and Local-MIP (Lin, Zou and Cai).
"""

from typing import NamedTuple

import numpy as np

from dimod_spvar.local_search.kernels.moves import (
    TIE,
    commit,
    effect,
    free_step,
    keep_if_best,
    repairing_step,
    shift,
    soft_cost,
    violation,
    within_bounds,
)
from dimod_spvar.local_search.tables import Position, Tables
from dimod_spvar.model.arrays import Bools, Floats, Ints
from dimod_spvar.runtime.compiling import helper, kernel
from dimod_spvar.runtime.random_numbers import random_below
from dimod_spvar.runtime.records import Record

# A step looks at this many violated rows, and raises the weights of at most this many.
ROWS_SEEN = 3
ROWS_RAISED = 64
# A move may not be undone for at least this many steps, and under four times as many.
TENURE = 2
# One escape from a local minimum in this many is a random move.
RANDOM_ONE_IN = 200


class Counts(Record):
    step: int
    num_gainers: int


class Goal(Record):
    """The objective as a row: to get under `ceiling`, which is `margin` below the best energy."""

    weight: float
    unit: float
    margin: float
    ceiling: float


class Scores(NamedTuple):
    """What weighting keeps beside the position.

    Attributes:
        cached: The rows that are summed into `harm`: short, linear and hard.
        swing: The most that one flip changes each row by.
        harm: The change in the weighted penalty of the cached rows if a bit flips.
        other_start, other_entry: Each variable's entries that `harm` leaves out.
        gainers: The variables that can move against their linear cost, or have another kind.
        moved_at, allowed_at: The step of each one's last move, and from which it may fall or rise.
        nearest: The state with the fewest violated rows, while none is feasible.
    """

    cached: Bools
    swing: Floats
    row_coefficient: Floats
    harm: Floats
    other_start: Ints
    other_entry: Ints
    nonlinear_cost: Bools
    gainers: Ints
    gainer_at: Ints
    moved_at: Ints
    allowed_at: Ints
    counts: Counts
    goal: Goal
    nearest: Floats


class Choice(NamedTuple):
    v: int
    step: float
    score: float


@helper
def penalty(residual: float, floor: float, ceiling: float) -> float:
    """Half for being violated at all, and half for each unit."""
    return 0.5 + 0.5 * abs(residual) if residual > ceiling or residual < floor else 0.0


@helper
def tally_row(t: Tables, p: Position, s: Scores, row: int, weight: float) -> None:
    """Add a cached row's part, at this weight, to the harm of each bit in it."""
    residual, floor, ceiling = p.residual[row], t.floor[row], t.ceiling[row]
    if residual + s.swing[row] <= ceiling and floor == -np.inf:
        return
    now = penalty(residual, floor, ceiling)
    for k in range(t.row_start[row], t.row_start[row + 1]):
        v = t.row_variable[k]
        flipped = residual + s.row_coefficient[k] * (1 - 2 * p.x[v])
        s.harm[v] += weight * (penalty(flipped, floor, ceiling) - now)
    p.counters.work += 2 + (t.row_start[row + 1] - t.row_start[row]) // 2


@helper
def mark_gainer(t: Tables, p: Position, s: Scores, v: int) -> None:
    cost, place = t.linear[v], s.gainer_at[v]
    able = (
        s.nonlinear_cost[v] or (cost > 0 and p.x[v] > t.low[v]) or (cost < 0 and p.x[v] < t.high[v])
    )
    if able == (place >= 0):
        return
    count = s.counts.num_gainers
    if able:
        s.gainers[count], s.gainer_at[v] = v, count
    else:
        last = s.gainers[count - 1]
        s.gainers[place], s.gainer_at[last] = last, place
        s.gainer_at[v] = -1
    s.counts.num_gainers += 1 if able else -1


@helper
def make_move(t: Tables, p: Position, s: Scores, v: int, step: float) -> None:
    for sign in (-1.0, 1.0):
        for entry in range(t.entry_start[v], t.entry_start[v + 1]):
            row = np.int64(t.entry_row[entry])
            if s.cached[row]:
                tally_row(t, p, s, row, sign * p.weight[row])
        if sign < 0:
            shift(t, p, v, step)
            commit(t, p, v, step)
    mark_gainer(t, p, s, v)
    s.moved_at[v] = now = s.counts.step
    s.allowed_at[int(step < 0), v] = now + TENURE + random_below(p.counters, 3 * TENURE)


@helper
def goal_penalty(s: Scores, energy: float) -> float:
    return max(energy - s.goal.ceiling, 0.0) / s.goal.unit


@helper
def better(t: Tables, p: Position, s: Scores, best: Choice, v: int, step: float) -> Choice:
    """The better of a choice and this move. Of equals, it is the one that has waited longer."""
    if step == 0 or s.allowed_at[int(step > 0), v] > s.counts.step:
        return best
    harm = s.harm[v] if t.bit[v] else 0.0
    cost = step * (p.field[v] + t.squares[v] * (2 * p.x[v] + step))
    for k in range(s.other_start[v], s.other_start[v + 1]):
        entry = s.other_entry[k]
        row = np.int64(t.entry_row[entry])
        before = p.residual[row]
        after = before + effect(t, p, entry, step)
        if t.price[row] == 0:
            floor, ceiling = t.floor[row], t.ceiling[row]
            harm += p.weight[row] * (
                penalty(after, floor, ceiling) - penalty(before, floor, ceiling)
            )
        else:
            cost += soft_cost(t, row, violation(t, row, after)) - soft_cost(t, row, p.accepted[row])
    p.counters.work += 3 + s.other_start[v + 1] - s.other_start[v]
    energy = p.counters.energy
    harm += s.goal.weight * (goal_penalty(s, energy + cost) - goal_penalty(s, energy))
    score = -harm - 1e-6 * min(max(cost / s.goal.unit, -1e3), 1e3)
    tied = best.v >= 0 and score > best.score - TIE and s.moved_at[v] < s.moved_at[best.v]
    return Choice(v, step, score) if tied or score > best.score + TIE else best


@helper
def gaining_step(t: Tables, p: Position, s: Scores, v: int) -> float:
    """A move towards a lower objective: as far as is free, or else as far as the goal needs."""
    slope = p.field[v] + 2 * t.squares[v] * p.x[v]
    if t.bit[v]:
        step = 1 - 2 * p.x[v]
        return step if step * slope < 0 or s.other_start[v] < s.other_start[v + 1] else 0.0
    direction = -np.sign(slope) if slope != 0 else 1.0 - 2 * random_below(p.counters, np.int64(2))
    step = free_step(t, p, v, direction)
    if abs(step) > TIE * t.reach[v]:
        return step if slope != 0 or abs(step) <= t.reach[v] else 0.0
    size = min((p.counters.energy - s.goal.ceiling) / abs(slope), t.reach[v]) if slope else 0.0
    return within_bounds(t, p, v, direction * (max(np.ceil(size), 1.0) if t.integral[v] else size))


@helper
def best_for(t: Tables, p: Position, s: Scores, row: int, best: Choice, width: int) -> Choice:
    """Of some of the moves that help a violated row, or the objective if the row is -1."""
    side = int(row >= 0 and p.residual[row] < 0)
    count = p.num_movers[side, row] if row >= 0 else s.counts.num_gainers
    place = random_below(p.counters, count)
    for _ in range(min(count, width)):
        place = place + 1 if place + 1 < count else 0
        if row >= 0:
            entry = p.movers[side, t.row_start[row] + place]
            v, step = np.int64(t.entry_variable[entry]), repairing_step(t, p, entry)
        else:
            v = s.gainers[place]
            step = gaining_step(t, p, s, v)
        best = better(t, p, s, best, v, step)
    p.counters.work += 4 + min(count, width)
    return best


@helper
def raise_weights(t: Tables, p: Position, s: Scores) -> None:
    count = p.counters.num_violated
    first = random_below(p.counters, max(count - ROWS_RAISED, 0) + 1)
    for k in range(first, first + min(count, ROWS_RAISED)):
        row = p.violated[k]
        p.weight[row] += 1
        if s.cached[row]:
            tally_row(t, p, s, row, 1.0)
    if not count:
        s.goal.weight += 1


@helper
def tally(t: Tables, p: Position, s: Scores) -> None:
    """Fill in the scores for the position as it stands."""
    for v in range(len(p.x)):
        s.harm[v] = 0
        mark_gainer(t, p, s, v)
    for row in range(len(t.rhs)):
        if s.cached[row]:
            tally_row(t, p, s, row, p.weight[row])


@kernel
def weigh(t: Tables, p: Position, s: Scores, until: int) -> None:
    """Make the best move that gains; if there is none, raise weights and help one row."""
    none, stuck = Choice(np.int64(-1), 0.0, -np.inf), False  # type: ignore[arg-type]
    if not s.counts.step:
        tally(t, p, s)
    while p.counters.work < until:
        count, width = p.counters.num_violated, p.counters.width
        if not count and keep_if_best(p):
            s.goal.ceiling = min(s.goal.ceiling, p.counters.best_energy - s.goal.margin)
        if 0 < count < p.counters.fewest_violated and count <= ROWS_RAISED:
            p.counters.fewest_violated = count
            for v in range(len(p.x)):
                s.nearest[v] = p.x[v]
        if stuck and random_below(p.counters, np.int64(RANDOM_ONE_IN)) == 0:
            width = 1
        best, first = none, random_below(p.counters, count)
        num_rows = min(count, 1 if stuck else ROWS_SEEN)
        with_goal = p.counters.energy > s.goal.ceiling and not (stuck and count)
        for k in range(num_rows + with_goal):
            row = p.violated[(first + k) % count] if k < num_rows else -1
            best = best_for(t, p, s, row, best, width)
        p.counters.work += 8
        if stuck or best.score > TIE:
            s.counts.step += 1
            if best.v >= 0:
                make_move(t, p, s, best.v, best.step)
            stuck = False
        else:
            raise_weights(t, p, s)
            stuck = True
