"""The best samples that the sources have found, and what has been proven."""

import threading
from collections import deque

import numpy as np

from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.outcome import Samples, improves, verdict
from dimod_spvar.sources.source import Relaxation, Turn

POOL_SIZE = 10
NUM_WINNERS = 8
# What a turn is worth if it betters the best sample; if that is still infeasible; if it only enters
# the pool, at its head; and the share of that which is left for each place further down.
GAIN = 1.0
NEARER = 0.15
ENTRY = 0.1
PLACE = 0.6


class Pool:
    """`samples` are in order, best first: only feasible ones, if any is. Threads may share it.

    A turn adds only its best sample, so that one source can't fill the pool with near copies.
    Its samples still grow alike, so the `winners` of the child's last short runs are kept apart.
    """

    def __init__(self, problem: Problem, bound: float) -> None:
        self.samples = Samples.none(problem.size, problem.domain.dtype)
        self.winners: deque[Samples] = deque(maxlen=NUM_WINNERS)
        self.bound = bound
        self.relaxation: Relaxation | None = None
        self._rank = self.samples.rank()
        self._lock = threading.Lock()

    def rank(self) -> tuple[float, float]:
        return self._rank

    @property
    def is_settled(self) -> bool:
        return verdict(self._rank, self.bound) is not None

    def admit(self, turn: Turn, replaces_anchor: bool) -> float:
        """Take what a turn found and proved. Returns what the turn was worth."""
        with self._lock:
            self.bound = max(self.bound, turn.bound)
            self.relaxation = turn.relaxation or self.relaxation
            if not turn.found:
                return 0.0
            new, old = Samples.joined(turn.found).best(1), self.samples
            rank, before = new.rank(), self._rank
            if (old.states == new.states).all(axis=1).any():
                return 0.0
            if replaces_anchor and turn.state is not None:
                if improves(turn.anchor.rank(), rank):
                    return 0.0
                old = old[(old.states != turn.state).any(axis=1)]
            place = self._insert(new, old)
            if improves(rank, before):
                return NEARER if rank[0] else GAIN
            earned = not replaces_anchor or improves(rank, turn.anchor.rank())
            return ENTRY * PLACE**place if earned and place < POOL_SIZE and not rank[0] else 0.0

    def add(self, samples: Samples) -> None:
        with self._lock:
            self._insert(samples, self.samples)

    def _insert(self, new: Samples, old: Samples) -> int:
        """A new sample goes before its equals, so that the search drifts along a plateau."""
        both = Samples.joined([new, old])
        order = np.lexsort((both.energy, both.violation))
        kept = both[order[:POOL_SIZE]]
        self.samples = kept if kept.violation[0] else kept[kept.violation == 0]
        self._rank = self.samples.rank()
        place = int(np.argmin(order))
        return place if place < len(self.samples) else POOL_SIZE
