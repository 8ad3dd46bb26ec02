"""A shop's schedule for kernels: each machine's sequence, the times, and moving a task."""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints
from dimod_spvar.runtime.compiling import helper
from dimod_spvar.runtime.random_numbers import random_below
from dimod_spvar.runtime.records import Effort


class Table(NamedTuple):
    """A sparse matrix by rows: row r has these entries from start[r] on."""

    start: Ints
    column: Ints
    entry: Floats

    @classmethod
    def of(cls, matrix: sparse.sparray) -> "Table":
        rows = sparse.csr_array(matrix)
        return cls(rows.indptr.astype(np.uint32), rows.indices.astype(np.uint32), rows.data)


class Links(NamedTuple):
    """For each task, the tasks that it is always tied to on one side, and the time between.

    `least` is a task's head, or its tail, when nothing else holds it.
    """

    start: Ints
    task: Ints
    lag: Floats
    least: Floats


class Schedule(NamedTuple):
    """A machine's tasks form a ring with one more, which is numbered after the real ones.

    Attributes:
        link_lags: Those of `before` and of `after` in one; an option adds its row of `shifts`.
        ring, place, lag: By option, as in `Sequences`; `ring` is its machine's extra task.
        first_option, num_options: Those that each task has; it has taken `option`.
        order: The tasks, each after all that it waits for; `rank` is each one's place there.
        gap: The lag from a task to the `following` one on its machine.
        head, tail: The longest path to a task, and from it to a deadline less that deadline.
        path: A critical path, from its end back.
    """

    before: Links
    after: Links
    link_lags: Floats
    shifts: Table
    ring: Ints
    place: Ints
    lag: Floats
    first_option: Ints
    num_options: Ints
    option: Ints
    order: Ints
    rank: Ints
    previous: Ints
    following: Ints
    gap: Floats
    head: Floats
    tail: Floats
    path: Ints
    delayed: Bools
    spare: Ints
    best_order: Ints
    best_option: Ints
    best_head: Floats


@helper
def copy(source: Floats, target: Floats) -> None:
    for k in range(len(source)):
        target[k] = source[k]


@helper
def longest(links: Links, lengths: Floats, task: int) -> float:
    length = links.least[task]
    for k in range(links.start[task], links.start[task + np.uint32(1)]):
        length = max(length, lengths[links.task[k]] + links.lag[k])
    return length


@helper
def lag(s: Schedule, first: int, second: int) -> float:
    return s.lag[s.option[first], s.place[s.option[second]]]


@helper
def join(s: Schedule, first: int, second: int) -> None:
    s.following[first], s.previous[second], s.gap[first] = second, first, lag(s, first, second)


@helper
def take_option(s: Schedule, task: int, option: int) -> None:
    if option != s.option[task]:
        for row, sign in (s.option[task], -1.0), (np.uint32(option), 1.0):
            for k in range(s.shifts.start[row], s.shifts.start[row + 1]):
                s.link_lags[s.shifts.column[k]] += sign * s.shifts.entry[k]
        s.option[task] = option


@helper
def put_after(s: Schedule, task: int, option: int, previous: int) -> None:
    previous = s.previous[task] if previous == task else previous
    join(s, s.previous[task], s.following[task])
    take_option(s, task, option)
    join(s, task, s.following[previous])
    join(s, previous, task)


@helper
def retime(s: Schedule, effort: Effort, low: int, high: int) -> None:
    """The heads from the rank `low` on, and the tails up to the rank `high`."""
    for k in range(low, len(s.order)):
        task = s.order[np.uint32(k)]
        other = s.previous[task]
        s.head[task] = max(longest(s.before, s.head, task), s.head[other] + s.gap[other])
    for k in range(high, -1, -1):
        task = s.order[np.uint32(k)]
        s.tail[task] = max(longest(s.after, s.tail, task), s.tail[s.following[task]] + s.gap[task])
    effort.work += 2 * (len(s.order) - low + high)


@helper
def reorder(s: Schedule, effort: Effort, first: int, last: int) -> bool:
    """Mend the order, now that `first` waits for `last`. False if that closes a cycle."""
    low, high, count = s.rank[first], s.rank[last], 0
    for k in range(low, high + 1):
        task = s.order[k]
        delayed = task == first or s.delayed[s.previous[task]]
        for link in range(s.before.start[task], s.before.start[task + 1]):
            delayed |= s.delayed[s.before.task[link]]
        s.delayed[task], s.spare[count] = delayed, task
        count += delayed
    possible, place = not s.delayed[last], low
    for k in range(low, high + 1 if possible else low):
        task = s.order[k]
        s.order[place], s.rank[task] = task, place
        place += not s.delayed[task]
    for k in range(count):
        task = s.spare[k]
        s.delayed[task] = False
        if possible:
            s.order[place + k], s.rank[task] = task, place + k
    effort.work += 3 * (high - low)
    return possible


@helper
def move(s: Schedule, effort: Effort, task: int, option: int, previous: int) -> tuple[int, int]:
    """Returns the ranks between which times have changed; -1 if the move would close a cycle."""
    size, old_option, old_previous = len(s.order), s.option[task], s.previous[task]
    put_after(s, task, option, previous)
    first, last = task, s.previous[task]
    if last >= size or s.rank[last] < s.rank[task]:
        first, last = s.following[task], task
    low, high = s.rank[first if first < size else last], s.rank[last]
    if low < high and not reorder(s, effort, first, last):
        put_after(s, task, old_option, old_previous)
        return -1, -1
    return (low, high) if option == old_option else (0, size - 1)


@helper
def trace_path(s: Schedule, effort: Effort, end: int) -> int:
    """Follow tight links back from a task, at random where several are. Returns the length."""
    task, length, none = np.int64(end), 0, np.int64(len(s.order))
    while task != none:
        s.path[length] = task
        length += 1
        other, time = np.int64(s.previous[task]), s.head[task] - 1e-9
        tight = int(s.head[other] + s.gap[other] >= time)
        chosen = other if tight else none
        for k in range(s.before.start[task], s.before.start[task + 1]):
            if s.head[s.before.task[k]] + s.before.lag[k] >= time:
                tight += 1
                if random_below(effort, tight) == 0:
                    chosen = np.int64(s.before.task[k])
        task = chosen
    effort.work += 5 * length
    return length


@helper
def keep(s: Schedule) -> None:
    for k in range(len(s.order)):
        s.best_order[k], s.best_option[k], s.best_head[k] = s.order[k], s.option[k], s.head[k]
