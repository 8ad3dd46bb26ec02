"""Schedules: bits that order pairs of tasks, and one start time that is to be least."""

from dataclasses import dataclass
from graphlib import CycleError, TopologicalSorter
from operator import itemgetter

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dimod_spvar.model.arrays import Floats, Ints, States, pointers, ranks, sums
from dimod_spvar.sources.walk.arcs import Followers
from dimod_spvar.sources.walk.kernels.sequencing import Links, Progress, Schedule, Shop, resequence
from dimod_spvar.sources.walk.searches import Search

# A run ends after this many steps without a gain, for each task.
PATIENCE = 10
# The next one begins between two of this many best runs. Once those are all equally good, the
# search begins afresh with twice the patience.
NUM_ELITES = 4


@dataclass(frozen=True)
class Sequences:
    """A problem as a shop. Bit bits[k] is 1 if task firsts[k] goes before seconds[k], or else 0."""

    followers: Followers
    shop: Shop
    bits: Ints
    firsts: Ints
    seconds: Ints
    depth: Ints

    def search(self, rng: np.random.Generator) -> "ShopSearch":
        return ShopSearch(self, rng)

    def state(self, order: Ints) -> States:
        """With each task as early as this order lets it be."""
        schedule, leaders = _schedule(self.shop, order, Progress.new()), self.followers.tables.low
        resequence(self.shop, schedule, 0, 0)
        state = self.followers.joined(leaders, schedule.head)
        state[self.bits] = schedule.rank[self.firsts] < schedule.rank[self.seconds]
        return state


def find_sequences(followers: Followers | None) -> Sequences | None:
    """None unless each leader is a bit that orders two tasks, and those pairs make up machines."""
    if followers is None:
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
    before = _links(head[fixed], tail[fixed], lag[fixed], release)
    after = _links(tail[fixed], head[fixed], lag[fixed], finish)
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


def _links(owner: Ints, other: Ints, lag: Floats, least: Floats) -> Links:
    order, start = (
        np.argsort(owner, kind="stable"),
        pointers(np.bincount(owner, minlength=len(least))),
    )
    return Links(start.astype(np.uint32), other[order].astype(np.uint32), lag[order], least)


def _schedule(shop: Shop, order: Ints, progress: Progress) -> Schedule:
    size = len(order)
    line = order[np.argsort(shop.machine[order], kind="stable")]
    together = np.diff(shop.machine[line]) == 0
    first, second = line[:-1][together], line[1:][together]
    previous, following = np.full((2, size + 1), size, np.uint32)
    previous[second], following[first] = first, second
    progress.step, progress.best_step, progress.best = 0, 0, np.inf
    return Schedule(
        order=order.astype(np.uint32),
        rank=np.argsort(order),
        previous=previous,
        following=following,
        gap=shop.lag[np.arange(size + 1), shop.place[following]],
        head=np.full(size + 1, -np.inf),
        tail=np.full(size + 1, -np.inf),
        tabu=np.zeros(shop.lag.shape, np.int64),
        path=np.zeros(size, np.uint32),
        own_head=np.zeros(size),
        own_tail=np.zeros(size),
        delayed=np.zeros(size + 1, bool),
        spare=np.zeros(size + 1, np.uint32),
        best_order=order.astype(np.uint32),
        progress=progress,
    )


class ShopSearch(Search):
    """Runs of tabu search. A weighted mean of two orders keeps all that they agree on."""

    def __init__(self, sequences: Sequences, rng: np.random.Generator) -> None:
        self._sequences, self._rng = sequences, rng
        self.effort: Progress = Progress.new(random=rng.integers(2**31))
        self._elites: list[tuple[float, Ints]] = []
        self._handed_in, self._patience = np.inf, PATIENCE * len(sequences.depth)
        self._best = np.inf, sequences.depth
        self._begin()

    def advance(self, until: int) -> None:
        is_over = resequence(self._sequences.shop, self._schedule, self._patience, until)
        run = self.effort.best, self._schedule.best_order.copy()
        self._best = min(self._best, run, key=itemgetter(0))
        if is_over:
            self._elites = sorted([run, *self._elites], key=itemgetter(0))[:NUM_ELITES]
            if len(self._elites) == NUM_ELITES and self._elites[0][0] == self._elites[-1][0]:
                self._elites, self._patience = [], 2 * self._patience
            self._begin()

    def take(self) -> States | None:
        makespan, order = self._best
        if makespan >= self._handed_in:
            return None
        self._handed_in = makespan
        return self._sequences.state(order)

    def _begin(self) -> None:
        rng, depth = self._rng, self._sequences.depth
        keys = depth + rng.random(len(depth))
        if len(self._elites) == NUM_ELITES:
            chosen, share = rng.choice(NUM_ELITES, 2, replace=False), rng.uniform(0.3, 0.7)
            one, other = (np.argsort(self._elites[k][1]) for k in chosen)
            keys = share * one + (1 - share) * other
        self._schedule = _schedule(
            self._sequences.shop, np.argsort(keys, kind="stable"), self.effort
        )
        self.effort.work += 100 * len(depth) + 30_000


def load_kernels() -> None:
    none, one = np.zeros(0, np.int64), np.zeros(1, np.int64)
    links = _links(none, none, np.zeros(0), np.zeros(1))
    shop = Shop(links, links, one, np.zeros(2, np.uint32), np.zeros((2, 1)), 0)
    resequence(shop, _schedule(shop, one, Progress.new()), 0, 0)
