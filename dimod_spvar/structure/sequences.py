"""Finding a job shop: bits that order pairs of tasks, and one start time that is to be least."""

from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dimod_spvar.model.arrays import Floats, Ints, pointers, ranks, sums
from dimod_spvar.model.problem import Problem
from dimod_spvar.structure.followers import Followers, find_followers


class Links(NamedTuple):
    """For each task, the tasks that it is always tied to on one side, and the time between."""

    start: Ints
    task: Ints
    lag: Floats
    least: Floats


class Shop(NamedTuple):
    """Tasks that share a `machine` go one at a time. The start of `goal` is to be least.

    Attributes:
        before, after: Their `least` is a task's head, or its tail, when nothing else holds it.
        lag: If i goes before j on their machine, j starts at least lag[i, place[j]] later.
    """

    before: Links
    after: Links
    machine: Ints
    place: Ints
    lag: Floats
    goal: int


@dataclass(frozen=True)
class Sequences:
    """A problem as a shop. Bit bits[k] is 1 if task firsts[k] goes before seconds[k], or else 0."""

    followers: Followers
    shop: Shop
    bits: Ints
    firsts: Ints
    seconds: Ints
    depth: Ints


def find_sequences(problem: Problem) -> Sequences | None:
    """None unless each leader is a bit that orders two tasks, and those pairs make up machines."""
    if np.count_nonzero(problem.objective.linear) != 1 or not (
        followers := find_followers(problem)
    ):
        return None
    variables, _, arcs, t = followers
    size, bits = len(variables), arcs.leaders
    lengths, tied = np.diff(t.row_start), arcs.tail < size
    if (
        (len(t.rhs), len(arcs.low), len(arcs.costly)) != (len(arcs.head), size + 1, 1)
        or len(arcs.more_tail) + len(t.link_entry) + len(t.coupling) + t.dense.size
        or t.linear.any()
        or lengths.max() > 1
        or not (t.bit[bits].all() and np.allclose(arcs.factor[tied], 1) and tied[lengths > 0].all())
        or np.diff(t.entry_start)[bits].max() > 2
    ):
        return None
    head, tail = arcs.head.astype(np.int64), arcs.tail.astype(np.int64)
    lag = sums(t.entry_row, np.maximum(t.coefficient, 0), len(head)) - t.rhs
    lag = np.where(arcs.integral[head], np.ceil(lag - arcs.leeway[head]), lag)
    on, off = t.entry_row[t.coefficient > 0], t.entry_row[t.coefficient < 0]
    if not len(on) == len(off) == len(bits):
        return None
    firsts, seconds = tail[on], head[on]
    if (firsts != head[off]).any() or (seconds != tail[off]).any():
        return None

    pairs = sparse.coo_array((np.ones(len(bits)), (firsts, seconds)), shape=(size, size))
    machine = csgraph.connected_components(pairs, directed=False)[1].astype(np.int64)
    counts, place = np.bincount(machine), np.zeros(size + 1, np.uint32)
    place[np.argsort(machine, kind="stable")] = ranks(counts)
    fixed = tied & (lengths == 0)
    depth = _depths(size, tail[fixed], head[fixed])
    # Two tasks of one machine may go without a bit, if their order is settled already.
    if depth is None or 4 * len(bits) < (counts * (counts - 1)).sum():
        return None
    lags = np.full((size + 1, counts.max()), -np.inf)
    for arc in (on, off):
        lags[tail[arc], place[head[arc]]] = lag[arc]
    if not _fill_settled(lags[:size], machine, place, tail[fixed], head[fixed], lag[fixed]):
        return None
    lags[np.isinf(lags)] = np.abs(lag).sum()  # longer than any path, so no move chooses this order
    release, finish = arcs.low[:size].copy(), np.where(arcs.cost[:size] > 0, 0, -np.inf)
    np.maximum.at(release, head[~tied], lag[~tied])
    before = links(head[fixed], tail[fixed], lag[fixed], release)
    after = links(tail[fixed], head[fixed], lag[fixed], finish)
    shop = Shop(before, after, machine, place, lags, int(arcs.costly[0]))
    return Sequences(followers, shop, bits, firsts, seconds, depth)


def _fill_settled(
    lags: Floats, machine: Ints, place: Ints, tail: Ints, head: Ints, lag: Floats
) -> bool:
    """Give a pair with no bit the lag of the fixed links between them, if there are any."""
    size, members = len(machine), np.argsort(machine, kind="stable")
    starts = pointers(np.bincount(machine))
    task, column = np.nonzero(
        np.isinf(lags) & (np.arange(lags.shape[1]) < np.diff(starts)[machine, None])
    )
    other = members[starts[machine[task]] + column]
    task, other = task[task != other], other[task != other]
    if not len(task):
        return True
    sources, row = np.unique(task, return_inverse=True)
    graph = sparse.csr_array((-lag, (tail, head)), shape=(size, size))
    lags[task, place[other]] = -csgraph.johnson(graph, indices=sources)[row, other]
    return bool(np.isfinite(np.maximum(lags[task, place[other]], lags[other, place[task]])).all())


def _depths(size: int, tail: Ints, head: Ints) -> Ints | None:
    """The most fixed links on a path to each task; None if they form a cycle."""
    sorter: TopologicalSorter[int] = TopologicalSorter(dict.fromkeys(range(size), ()))
    for first, second in zip(tail.tolist(), head.tolist(), strict=True):
        sorter.add(second, first)
    try:
        sorter.prepare()
    except CycleError:
        return None
    depth = np.zeros(size, np.int64)
    for level in range(size):
        if ready := sorter.get_ready():
            depth[list(ready)] = level
            sorter.done(*ready)
    return depth


def links(owner: Ints, other: Ints, lag: Floats, least: Floats) -> Links:
    order, start = (
        np.argsort(owner, kind="stable"),
        pointers(np.bincount(owner, minlength=len(least))),
    )
    return Links(start.astype(np.uint32), other[order].astype(np.uint32), lag[order], least)
