"""Tabu search on the order of tasks that can't overlap, moving only those on a critical path.

A move takes a task to an end of its block, or an end into the block (Zhang, Li, Guan and Rao's
N7), or a task to another machine (Mastrolilli and Gambardella). It is judged from heads and tails
(Balas and Vazacopoulos). The search lowers the greatest lateness, and whenever no task is late, the
goal gets an earlier deadline.
"""

from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.runtime.compiling import helper, kernel
from dimod_spvar.runtime.random_numbers import random_below
from dimod_spvar.runtime.records import Effort
from dimod_spvar.sources.sequencing.schedule import (
    Schedule,
    keep,
    lag,
    longest,
    move,
    retime,
    take_option,
    trace_path,
)

# A move may not be undone for at least this many steps, and under twice as many.
TENURE = 5


class Progress(Effort):
    """`lateness` is the least of the run, and was met at `best_step`.

    The best move so far in this step takes path[source] past path[target], or if it has an
    `option`, puts it after the task `target`. Its estimate is `least`.
    """

    step: int
    best_step: int
    lateness: float
    source: int
    target: int
    option: int
    least: float
    ties: int


class Memory(NamedTuple):
    """Attributes:
    due: The tasks whose deadlines follow from no other's. The first is the goal.
    tabu: The step until which a may not be put before b, laid out as `Schedule.lag` is. An
        option that was left is tabu before itself.
    own_head, own_tail: Along the path, and without the machines.
    """

    due: Ints
    tabu: Ints
    own_head: Floats
    own_tail: Floats


@helper
def consider(p: Progress, lateness: float, tabu: bool, move: tuple[int, int, int]) -> None:
    """Of equally good moves, each has the same chance."""
    lateness = np.inf if tabu and lateness >= p.lateness else lateness
    if lateness <= p.least:
        p.ties, p.least = p.ties + 1 if lateness == p.least else 1, lateness
        if random_below(p, p.ties) == 0:
            p.source, p.target, p.option = move


@helper
def estimate(s: Schedule, m: Memory, p: Progress, source: int, target: int) -> tuple[float, bool]:
    """The longest path through the tasks moved, if path[source] goes past path[target].

    Also whether that is tabu.
    """
    early, late, moved = max(source, target), min(source, target), s.path[source]
    previous, lateness, tabu = s.previous[s.path[early]], -np.inf, False
    head = s.head[previous]
    for k in range(early, late - 1, -1):
        at = source if k == target else k - 1 if source > target else k + 1
        task = s.path[at]
        head = max(m.own_head[at], head + lag(s, previous, task))
        lateness, previous = max(lateness, head + m.own_tail[at]), task
        first, second = (task, moved) if source > target else (moved, task)
        tabu |= k != target and m.tabu[s.option[first], s.place[s.option[second]]] > p.step
    following = s.following[s.path[late]]
    p.work += 4 + 3 * (early - late)
    return max(lateness, head + lag(s, previous, following) + s.tail[following]), tabu


@helper
def consider_block(s: Schedule, m: Memory, p: Progress, late: int, early: int, blind: bool) -> None:
    for inner in range(late, early + 1):
        for way in range(4):
            end = early if way & 1 else late
            source, target = (inner, end) if way & 2 else (end, inner)
            repeated = abs(inner - end) == 1 or inner == early + late - end
            if inner != end and (way & 2 or not repeated):
                lateness, tabu = estimate(s, m, p, source, target)
                consider(p, np.inf if blind else lateness, tabu, (source, target, -1))


@helper
def consider_options(s: Schedule, m: Memory, p: Progress, source: int, blind: bool) -> None:
    """Each place on each of its other machines, up to the first that leaves its tail as it is."""
    task = s.path[source]
    old = s.option[task]
    for option in range(s.first_option[task], s.first_option[task] + s.num_options[task]):
        if option == old:
            continue
        take_option(s, task, option)
        own_head, own_tail = longest(s.before, s.head, task), longest(s.after, s.tail, task)
        previous, tabu, tail = s.ring[option], m.tabu[option, s.place[option]] > p.step, np.inf
        while tail > own_tail:
            following = s.following[previous]
            head = max(own_head, s.head[previous] + lag(s, previous, task))
            tail = max(own_tail, lag(s, task, following) + s.tail[following])
            consider(
                p, np.inf if blind else head + tail, tabu, (source, np.int64(previous), option)
            )
            previous = following
            p.work += 3
    take_option(s, task, old)


@helper
def choose(s: Schedule, m: Memory, p: Progress, length: int, blind: bool) -> None:
    """The best move that is allowed, or else any. Its source is -1 if there is none."""
    p.source, p.least, p.ties, late = -1, np.inf, 0, 0
    for early in range(length):
        task = s.path[early]
        m.own_head[early] = longest(s.before, s.head, task)
        m.own_tail[early] = longest(s.after, s.tail, task)
        if s.num_options[task] > 1:
            consider_options(s, m, p, early, blind)
        if early + 1 == length or s.previous[task] != s.path[early + 1]:
            consider_block(s, m, p, late, early, blind)
            late = early + 1
    p.work += 3 * length


@helper
def make_move(s: Schedule, m: Memory, p: Progress) -> tuple[int, int]:
    """Returns what `move` does."""
    task, later = s.path[p.source], p.source > p.target
    old, until = s.option[task], p.step + TENURE + random_below(p, np.int64(TENURE))
    if p.option >= 0:
        m.tabu[old, s.place[old]] = until
        option, previous = np.uint32(p.option), np.uint32(p.target)
    else:
        option, previous = old, s.path[p.target] if later else s.previous[s.path[p.target]]
    low, high = move(s, p, task, option, previous)
    if low >= 0 and p.option < 0:
        for k in range(min(p.source, p.target), max(p.source, p.target) + 1):
            first, last = (old, s.option[s.path[k]]) if later else (s.option[s.path[k]], old)
            m.tabu[first, s.place[last]] = until if k != p.source else 0
    return low, high


@kernel
def resequence(s: Schedule, m: Memory, p: Progress, patience: int, until: int) -> bool:
    """Returns whether the run is over: `patience` steps have brought no gain, or none can."""
    low, high, goal = 0, len(s.order) - 1, m.due[0]
    while True:
        if low >= 0:
            retime(s, p, low, high)
        latest, lateness = goal, -np.inf
        for task in m.due:
            if s.head[task] + s.after.least[task] > lateness:
                latest, lateness = task, s.head[task] + s.after.least[task]
        if lateness < p.lateness:
            p.lateness, p.best_step = max(lateness, 0.0), p.step
            keep(s)
            if lateness < 0:
                s.after.least[goal], low, high = -s.head[goal], 0, len(s.order) - 1
                continue
        if p.work >= until:
            return False
        choose(s, m, p, trace_path(s, p, latest), low < 0)
        p.step += 1
        if p.source < 0 or p.step - p.best_step > patience:
            return True
        low, high = make_move(s, m, p)
