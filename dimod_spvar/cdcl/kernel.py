"""Fixing and propagating, which learns from each conflict as a SAT solver does.

Each variable x has two *sides*: 2v stands for x, and 2v + 1 for −x. So every bound is a lower bound
on a side, every row is Σ coefficient · side ≤ rhs with positive coefficients, and a *literal* says
that a side is at least some value. A clause is literals of which one must hold.
"""

from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Bools, Floats, Ints
from dimod_spvar.runtime import heap
from dimod_spvar.runtime.compiling import helper, kernel
from dimod_spvar.runtime.records import Record

# What `search` returns; and the reason of a bound that was chosen, or that no conflict was met.
DECIDED, PAUSED, EXHAUSTED = range(3)
NONE = -1
# A real's bound moves only by at least this share of its range, or it could creep for ever.
LEAST_STEP = 5e-4
# Each conflict counts this many times as much as the one before, in choosing a variable.
RECENCY = 1.05
# The search goes back to the top after this many conflicts, times a power of two.
RESTART = 64
# A clause is forgotten when its length, less three, times the clauses learned since comes to this.
MEMORY = 100_000


class Counts(Record):
    """Attributes:
    length, head: The length of the trail, and how far along it propagation has come.
    decision, heap, clauses: The next planned decision; the heap's size; the clauses learned.
    learned, pending, current: While a conflict is traced: the clause's literals so far, the changes
        still to explain, and those of them that are of this level.
    bump: What a conflict now counts for.
    is_final: Whether every integer is to be fixed. Only then does the heap go before the plan.
    is_refuted: Whether the last clause was given from outside, and is violated.
    """

    length: int
    head: int
    level: int
    decision: int
    heap: int
    clauses: int
    learned: int
    pending: int
    current: int
    conflicts: int
    work: int
    bump: float
    is_final: int
    is_refuted: int


class Rows(NamedTuple):
    """By row, the entries that can move furthest first; and by side.

    Attributes:
        swing: The most that an entry can move its row.
        slack: The rhs and its tolerance, less each entry at its bound, as far as `head` has come.
    """

    start: Ints
    side: Ints
    coefficient: Floats
    swing: Floats
    side_start: Ints
    side_row: Ints
    side_coefficient: Floats
    rhs: Floats
    slack: Floats


class Trail(NamedTuple):
    """Each change of a bound, in order.

    Attributes:
        reason: A row; NONE for a choice; or −2 − k for clause k.
        earlier: The side's change before this one, or NONE.
        level_start, level_decision: For each level, its first change and the next planned decision.
    """

    side: Ints
    old: Floats
    new: Floats
    reason: Ints
    level: Ints
    earlier: Ints
    marked: Bools
    level_start: Ints
    level_decision: Ints


class Clauses(NamedTuple):
    """Each watches its first two literals, as the nodes 2k and 2k + 1 of a side's list."""

    start: Ints
    side: Ints
    value: Floats
    first_watch: Ints
    next_watch: Ints


class Variables(NamedTuple):
    """`bound`, `root` and `latest` are by side: now, before any choice, and its last change.

    Attributes:
        activity: Negated, so that the heap gives first those that were in recent conflicts.
        saved_phase: The value that each had when it was last fixed.
    """

    bound: Floats
    root: Floats
    latest: Ints
    integral: Bools
    activity: Floats
    saved_phase: Floats
    heap: Ints
    heap_place: Ints


class State(NamedTuple):
    rows: Rows
    trail: Trail
    clauses: Clauses
    variables: Variables


@helper
def set_bound(t: Trail, x: Variables, n: Counts, side: int, value: float, reason: int) -> None:
    k = n.length
    t.side[k], t.old[k], t.new[k], t.reason[k] = side, x.bound[side], value, reason
    t.level[k], t.earlier[k] = n.level, x.latest[side]
    x.bound[side], x.latest[side], n.length = value, k, k + 1
    if not n.level:
        x.root[side] = value


@helper
def tighten(r: Rows, t: Trail, x: Variables, n: Counts, row: int) -> None:
    """Bound each of a row's variables by its slack."""
    slack, k = r.slack[row], r.start[row]
    has_room = n.length < len(t.side) // 3
    while k < r.start[row + 1] and r.swing[k] > slack:
        side = np.int64(r.side[k])
        width = -x.bound[side ^ 1] - x.bound[side]
        if r.coefficient[k] * width > slack:
            reach = slack / r.coefficient[k]
            reach = np.floor(reach) if x.integral[side >> 1] else reach
            is_step = x.integral[side >> 1] or width - reach > LEAST_STEP * width + 1e-5
            if is_step and (has_room or reach == 0):
                set_bound(t, x, n, side ^ 1, -x.bound[side] - reach, row)
        k += 1
    n.work += k - r.start[row]


@helper
def is_false(c: Clauses, x: Variables, k: int) -> bool:
    return x.bound[c.side[k] ^ 1] > -c.value[k]


@helper
def swap(c: Clauses, j: int, k: int) -> None:
    c.side[j], c.side[k], c.value[j], c.value[k] = c.side[k], c.side[j], c.value[k], c.value[j]


@helper
def watch(c: Clauses, node: int) -> None:
    side = c.side[c.start[node >> 1] + (node & 1)] ^ 1
    c.next_watch[node], c.first_watch[side] = c.first_watch[side], node


@helper
def visit_clauses(c: Clauses, t: Trail, x: Variables, n: Counts, side: int) -> int:
    """Those that watch a side whose bound has risen. Returns one that is violated, or NONE."""
    node, conflict = c.first_watch[side], NONE
    c.first_watch[side] = NONE
    while node != NONE:
        following, first, end = c.next_watch[node], c.start[node >> 1], c.start[(node >> 1) + 1]
        own, other, k = first + (node & 1), first + 1 - (node & 1), first + 2
        if conflict == NONE and is_false(c, x, own) and x.bound[c.side[other]] < c.value[other]:
            while k < end and is_false(c, x, k):
                k += 1
            if k < end:
                swap(c, own, k)
            elif is_false(c, x, other):
                conflict = -2 - (node >> 1)
            else:
                set_bound(t, x, n, c.side[other], c.value[other], -2 - (node >> 1))
        n.work += 4 + k - first
        if (end - first - 3) * (n.clauses - (node >> 1)) < MEMORY:
            watch(c, node)
        node = following
    return conflict


@helper
def propagate(r: Rows, t: Trail, c: Clauses, x: Variables, n: Counts) -> int:
    """Returns the row or the clause that can't hold, or NONE."""
    conflict = NONE
    while n.head < n.length and conflict == NONE:
        side, rise = t.side[n.head], t.new[n.head] - t.old[n.head]
        n.head += 1
        for k in range(r.side_start[side], r.side_start[side + 1]):
            row = np.int64(r.side_row[k])
            r.slack[row] -= r.side_coefficient[k] * rise
            if r.slack[row] < 0:
                conflict = int(row)
            elif conflict == NONE and r.swing[r.start[row]] > r.slack[row]:
                tighten(r, t, x, n, row)
        n.work += 8 + 3 * (r.side_start[side + 1] - r.side_start[side])
        if conflict == NONE:
            conflict = visit_clauses(c, t, x, n, side)
    return conflict


@helper
def go_back(r: Rows, t: Trail, x: Variables, n: Counts, level: int) -> None:
    """Undo the levels after this one."""
    if level >= n.level:
        return
    for place in range(n.length - 1, t.level_start[level] - 1, -1):
        side, v = t.side[place], t.side[place] >> 1
        for k in range(r.side_start[side], r.side_start[side + 1] if place < n.head else 0):
            r.slack[r.side_row[k]] += r.side_coefficient[k] * (t.new[place] - t.old[place])
        if x.bound[2 * v] == -x.bound[2 * v + 1]:
            x.saved_phase[v] = x.bound[2 * v]
        x.bound[side], x.latest[side] = t.old[place], t.earlier[place]
        if x.activity[v] and x.heap_place[v] < 0:
            heap.rise(x.heap, x.heap_place, x.activity, v, n.heap)
            n.heap += 1
    n.length = n.head = t.level_start[level]
    n.level, n.decision = level, t.level_decision[level]


@helper
def change_before(t: Trail, x: Variables, side: int, place: int) -> int:
    change = x.latest[side]
    while change >= place:
        change = t.earlier[change]
    return change


@helper
def blame(t: Trail, c: Clauses, x: Variables, n: Counts, change: int) -> None:
    """A change of an earlier level goes into the clause, unless it is of a real."""
    if change == NONE or t.marked[change] or not t.level[change]:
        return
    t.marked[change], v = True, t.side[change] >> 1
    if x.integral[v]:
        x.activity[v] -= n.bump
        if x.heap_place[v] >= 0:
            heap.rise(x.heap, x.heap_place, x.activity, v, x.heap_place[v])
    if x.integral[v] and t.level[change] < n.level:
        c.side[c.start[n.clauses] + n.learned] = change
        n.learned += 1
    else:
        n.pending += 1
        n.current += t.level[change] == n.level


@helper
def explain(r: Rows, t: Trail, c: Clauses, x: Variables, n: Counts, why: int, place: int) -> None:
    """Blame what made `why` imply the change at this place; or, past the trail, be violated."""
    own = t.side[place] if place < n.length else NONE - 1
    if why < NONE:
        for k in range(c.start[-2 - why], c.start[-1 - why]):
            change = change_before(t, x, c.side[k] ^ 1, place)
            while change != NONE and t.old[change] > -c.value[k]:
                change = t.earlier[change]
            if change != NONE and t.new[change] > -c.value[k]:
                blame(t, c, x, n, change)
        return
    spare = -r.rhs[why]  # how much of its entries' rise the row did not need
    for k in range(r.start[why], r.start[why + 1]):
        side = np.int64(r.side[k])
        change = change_before(t, x, side, place)
        bound = x.root[side] if change == NONE else t.new[change]
        spare += r.coefficient[k] * (
            x.integral[side >> 1] - t.new[place] if side == own ^ 1 else bound
        )
    for k in range(r.start[why + 1] - 1, r.start[why] - 1, -1):
        side = np.int64(r.side[k])
        change = change_before(t, x, side, place)
        if change != NONE and side != own ^ 1 and not t.marked[change]:
            rise = r.coefficient[k] * (t.new[change] - x.root[side])
            if rise < spare * (1 - 1e-6):
                spare -= rise
            else:
                blame(t, c, x, n, change)
    n.work += 3 * (r.start[why + 1] - r.start[why])


@helper
def learn(r: Rows, t: Trail, c: Clauses, x: Variables, n: Counts, conflict: int) -> None:
    """Trace a conflict back to one change of this level, forbid that, and go back."""
    first, place, why, last = c.start[n.clauses], n.length, conflict, NONE
    n.learned, n.pending, n.current = 1, 0, 0
    while why != NONE:
        explain(r, t, c, x, n, why, place)
        why = NONE
        while why == NONE and n.pending:
            place -= 1
            is_current = t.level[place] == n.level
            if t.marked[place] and (is_current or not x.integral[t.side[place] >> 1]):
                t.marked[place] = False
                n.pending -= 1
                n.current -= is_current
                if is_current and not n.current and x.integral[t.side[place] >> 1]:
                    last = place
                else:
                    why = t.reason[place]
    c.side[first], level, second = last, 0, first + 1
    for k in range(first + (last == NONE), first + n.learned):
        change = c.side[k]
        t.marked[change] = False
        c.side[k], c.value[k] = t.side[change] ^ 1, 1 - t.new[change]
        if k > first and t.level[change] > level:
            level, second = t.level[change], k
    n.work += n.length - place
    go_back(r, t, x, n, np.int64(level))
    if last == NONE:  # it was violated at an earlier level, or only by rounding: try a level less
        go_back(r, t, x, n, max(level - 1, 0))
        return
    set_bound(t, x, n, c.side[first], c.value[first], -2 - n.clauses)
    if n.learned > 1:
        swap(c, first + 1, second)
        c.start[n.clauses + 1] = first + n.learned
        watch(c, 2 * n.clauses)
        watch(c, 2 * n.clauses + 1)
        n.clauses += 1


@helper
def choose(t: Trail, x: Variables, n: Counts, sides: Ints, values: Floats) -> bool:
    """Open a level with the next choice. Returns False if none is left."""
    side, value = NONE, 0.0
    while side == NONE and n.heap and n.is_final:
        v = x.heap[0]
        low, high = x.bound[2 * v], -x.bound[2 * v + 1]
        if low == high:
            heap.pop(x.heap, x.heap_place, x.activity, n.heap)
            n.heap -= 1
        elif x.saved_phase[v] > low:
            side, value = 2 * v, min(x.saved_phase[v], high)
        else:
            side, value = 2 * v + 1, -low
    while side == NONE and n.decision < len(sides):
        planned = sides[n.decision]
        value = min(values[n.decision], -x.bound[planned ^ 1])
        if value > x.bound[planned]:
            side = planned
        else:
            n.decision += 1
            n.work += 2
    if side != NONE:
        t.level_start[n.level], t.level_decision[n.level] = n.length, n.decision
        n.level += 1
        set_bound(t, x, n, side, value, NONE)
    return side != NONE


@kernel
def search(s: State, n: Counts, sides: Ints, values: Floats, level: int, until: int) -> int:
    """Go back to a level. Then make the planned decisions, which are literals, as far as can be."""
    r, t, c, x = s
    while True:
        go_back(r, t, x, n, level)
        conflict, level = propagate(r, t, c, x, n), len(t.side)
        if n.is_refuted:
            conflict, n.is_refuted = -1 - n.clauses, False
        is_full = n.length >= len(t.side) - len(x.bound)
        is_full |= c.start[n.clauses] + n.length >= len(c.side) or n.clauses + 2 >= len(c.start)
        if is_full or (conflict != NONE and not n.level):
            return EXHAUSTED
        if conflict != NONE:
            learn(r, t, c, x, n, conflict)
            n.conflicts += 1
            n.bump *= RECENCY
            if n.bump > 1e100:
                n.bump *= 1e-100
                for v in range(len(x.activity)):
                    x.activity[v] = min(x.activity[v] * 1e-100, -1e-300) if x.activity[v] else 0.0
            if n.conflicts % RESTART == 0 and is_luby_end(n.conflicts // RESTART):
                level = 0
        elif n.work >= until:
            return PAUSED
        elif not choose(t, x, n, sides, values):
            return DECIDED


@helper
def is_luby_end(count: int) -> bool:
    """Whether a run of lengths 1, 1, 2, 1, 1, 2, 4, ... ends after this many in all."""
    runs, length = 1, 1
    while count > 0:
        count -= length
        runs, length = (runs + 1, 1) if runs & -runs == length else (runs, 2 * length)
    return count == 0
