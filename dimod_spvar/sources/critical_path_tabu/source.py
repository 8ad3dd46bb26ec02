"""Tabu search on a job shop's critical path, with restarts between its best schedules."""

from operator import itemgetter

import numpy as np

from dimod_spvar.model.arrays import Ints, States
from dimod_spvar.sources.critical_path_tabu.kernel import Progress, Schedule, resequence
from dimod_spvar.sources.structured import Search, StructuredSource
from dimod_spvar.structure.sequences import Sequences, Shop, find_sequences, links

# A run ends after this many steps without a gain, for each task.
PATIENCE = 10
# The next one begins between two of this many best runs. Once those are all equally good, the
# search begins afresh with twice the patience.
NUM_ELITES = 4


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
        # Each task is as early as this order lets it be.
        found = self._sequences
        resequence(found.shop, schedule := _schedule(found.shop, order, Progress.new()), 0, 0)
        state = found.followers.joined(found.followers.tables.low, schedule.head)
        state[found.bits] = schedule.rank[found.firsts] < schedule.rank[found.seconds]
        return state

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
    free = links(none, none, np.zeros(0), np.zeros(1))
    shop = Shop(free, free, one, np.zeros(2, np.uint32), np.zeros((2, 1)), 0)
    resequence(shop, _schedule(shop, one, Progress.new()), 0, 0)


class Sequencing(StructuredSource):
    load_kernels, search = staticmethod(load_kernels), ShopSearch
    find = staticmethod(find_sequences)

    @staticmethod
    def summary(found: Sequences) -> str:
        return f"sequences of {len(np.union1d(found.firsts, found.seconds)):,} tasks"
