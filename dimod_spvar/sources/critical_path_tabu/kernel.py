"""Tabu search on the order of tasks that can't overlap, moving only those on a critical path.

A move takes a task to an end of its block, or an end into the block (Zhang, Li, Guan and Rao's
N7). It is judged from the heads and tails of the tasks that it passes (Balas and Vazacopoulos).
"""

from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Bools, Floats, Ints
from dimod_spvar.runtime.compiling import helper, kernel
from dimod_spvar.runtime.random_numbers import random_below
from dimod_spvar.runtime.records import Effort
from dimod_spvar.structure.sequences import Links, Shop

# Two tasks that have changed places stay so for at least this many steps, and under twice as many.
TENURE = 5


class Progress(Effort):
    """`best` is the least makespan since `step` was 0, and was met at `best_step`."""

    step: int
    best_step: int
    best: float


class Schedule(NamedTuple):
    """Each machine's sequence. One more task than the shop has stands for none.

    Attributes:
        order: The tasks, each after all that it waits for; `rank` is each one's place there.
        gap: The lag from a task to the `following` one on its machine.
        head, tail: The longest path to a task, and from it to the goal.
        tabu: The step until which i may not be put before j, laid out as `Shop.lag` is.
        path: A critical path, from the goal back; `own_head` and `own_tail` leave out machines.
    """

    order: Ints
    rank: Ints
    previous: Ints
    following: Ints
    gap: Floats
    head: Floats
    tail: Floats
    tabu: Ints
    path: Ints
    own_head: Floats
    own_tail: Floats
    delayed: Bools
    spare: Ints
    best_order: Ints
    progress: Progress


@helper
def longest(links: Links, lengths: Floats, task: int) -> float:
    length = links.least[task]
    for k in range(links.start[task], links.start[task + np.uint32(1)]):
        length = max(length, lengths[links.task[k]] + links.lag[k])
    return length


@helper
def lag(shop: Shop, first: int, second: int) -> float:
    return shop.lag[first, shop.place[second]]


@helper
def join(shop: Shop, s: Schedule, first: int, second: int) -> None:
    s.following[first], s.previous[second], s.gap[first] = second, first, lag(shop, first, second)


@helper
def put_after(shop: Shop, s: Schedule, task: int, previous: int, following: int) -> None:
    join(shop, s, s.previous[task], s.following[task])
    join(shop, s, previous, task)
    join(shop, s, task, following)


@helper
def retime(shop: Shop, s: Schedule, low: int, high: int) -> None:
    """After a change to the tasks of these ranks."""
    for k in range(low, len(s.order)):
        task = s.order[np.uint32(k)]
        other = s.previous[task]
        s.head[task] = max(longest(shop.before, s.head, task), s.head[other] + s.gap[other])
    for k in range(high, -1, -1):
        task = s.order[np.uint32(k)]
        s.tail[task] = max(
            longest(shop.after, s.tail, task), s.tail[s.following[task]] + s.gap[task]
        )
    s.progress.work += 2 * (len(s.order) - low + high)


@helper
def reorder(shop: Shop, s: Schedule, first: int, last: int) -> bool:
    """Mend the order, now that `first` waits for `last`. False if that closes a cycle."""
    low, high, count = s.rank[first], s.rank[last], 0
    for k in range(low, high + 1):
        task = s.order[k]
        delayed = task == first or s.delayed[s.previous[task]]
        for link in range(shop.before.start[task], shop.before.start[task + 1]):
            delayed |= s.delayed[shop.before.task[link]]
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
    s.progress.work += 3 * (high - low)
    return possible


@helper
def trace_path(shop: Shop, s: Schedule) -> int:
    """Follow tight links back from the goal, at random where several are. Returns the length."""
    task, length, none = np.int64(shop.goal), 0, np.int64(len(s.order))
    while task != none:
        s.path[length] = task
        s.own_head[length] = longest(shop.before, s.head, np.uint32(task))
        s.own_tail[length] = longest(shop.after, s.tail, np.uint32(task))
        length += 1
        other = np.int64(s.previous[task])
        tight = int(s.head[other] + s.gap[other] == s.head[task])
        chosen = other if tight else none
        for k in range(shop.before.start[task], shop.before.start[task + 1]):
            if s.head[shop.before.task[k]] + shop.before.lag[k] == s.head[task]:
                tight += 1
                if random_below(s.progress, tight) == 0:
                    chosen = np.int64(shop.before.task[k])
        task = chosen
    s.progress.work += 8 * length
    return length


@helper
def estimate(shop: Shop, s: Schedule, source: int, target: int) -> tuple[float, bool]:
    """The longest path through the tasks moved, if path[source] goes past path[target].

    Also whether that is tabu.
    """
    early, late, moved = max(source, target), min(source, target), s.path[source]
    previous, makespan, tabu = s.previous[s.path[early]], -np.inf, False
    head = s.head[previous]
    for k in range(early, late - 1, -1):
        at = source if k == target else k - 1 if source > target else k + 1
        task = s.path[at]
        head = max(s.own_head[at], head + lag(shop, previous, task))
        makespan, previous = max(makespan, head + s.own_tail[at]), task
        first, second = (task, moved) if source > target else (moved, task)
        tabu |= s.tabu[first, shop.place[second]] > s.progress.step
    following = s.following[s.path[late]]
    s.progress.work += 4 + 3 * (early - late)
    return max(makespan, head + lag(shop, previous, following) + s.tail[following]), tabu


@helper
def choose(shop: Shop, s: Schedule, length: int, blindly: bool) -> tuple[int, int]:
    """The best move that is allowed, or else any; as two places in the path. -1 if none is left."""
    best, least, ties, late = (-1, -1), np.inf, 0, 0
    for early in range(length):
        if early + 1 < length and s.previous[s.path[early]] == s.path[early + 1]:
            continue
        for inner in range(late, early + 1):
            for way in range(4):
                end = early if way & 1 else late
                source, target = (inner, end) if way & 2 else (end, inner)
                repeated = abs(inner - end) == 1 or inner == early + late - end
                if inner == end or (repeated and not way & 2):
                    continue
                makespan, tabu = estimate(shop, s, source, target)
                if blindly or (tabu and makespan >= s.progress.best):
                    makespan = np.inf
                if makespan <= least:
                    ties = ties + 1 if makespan == least else 1
                    least = makespan
                    if random_below(s.progress, ties) == 0:
                        best = source, target
        late = early + 1
    return best


@helper
def make_move(shop: Shop, s: Schedule, source: int, target: int) -> tuple[int, int]:
    """Returns the ranks between which times have changed; -1 if the move would close a cycle."""
    task, other, later = s.path[source], s.path[target], source > target
    first, last = (task, other) if later else (other, task)
    low, high = s.rank[first], s.rank[last]
    previous, following = s.previous[task], s.following[task]
    if later:
        put_after(shop, s, task, other, s.following[other])
    else:
        put_after(shop, s, task, s.previous[other], other)
    if not reorder(shop, s, first, last):
        put_after(shop, s, task, previous, following)
        return -1, -1
    until = s.progress.step + TENURE + random_below(s.progress, np.int64(TENURE))
    for k in range(min(source, target), max(source, target) + 1):
        first, last = (task, s.path[k]) if later else (s.path[k], task)
        s.tabu[first, shop.place[last]] = until if k != source else 0
    return low, high


@kernel
def resequence(shop: Shop, s: Schedule, patience: int, until: int) -> bool:
    """Returns whether the run is over: `patience` steps have brought no gain, or none can."""
    progress, low, high = s.progress, 0, len(s.order) - 1
    while True:
        if low >= 0:
            retime(shop, s, low, high)
        if s.head[shop.goal] < progress.best:
            progress.best, progress.best_step = s.head[shop.goal], progress.step
            for k in range(len(s.order)):
                s.best_order[k] = s.order[k]
        if progress.work >= until:
            return False
        source, target = choose(shop, s, trace_path(shop, s), low < 0)
        progress.step += 1
        if source < 0 or progress.step - progress.best_step > patience:
            return True
        low, high = make_move(shop, s, source, target)
