"""The store of a search: the voters on what to fix, and what has been proven."""

import bisect
import math
import threading
from collections import deque
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dimod_spvar.continuous.outer import Cuts
from dimod_spvar.model.arrays import States
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.outcome import Samples, improves, verdict
from dimod_spvar.sources.source import Relaxation, Voters

NUM_SAMPLES = 10
NUM_INFEASIBLE = 3
# Two samples are one voter if they are closer than this share of the pool's median distance.
LEAST_DISTANCE = 0.1
# A gain is worth its share of all that was gained since the search was half as old. Less violation
# counts for this much of the share by which it fell.
NEARER = 0.3
# At least this share of the way down to the relaxation counts as gained, so that a search that only
# creeps gives way to those that leap.
CREEP = 0.003
# A sample that only enters the pool is worth this at its head, and half for each place down.
ENTRY = 0.1


class Snapshot(NamedTuple):
    """What passes from one pool to another at a synchronisation point."""

    samples: Samples
    bound: float
    relaxation: Relaxation | None = None


class Pool:
    """Three kinds of voter. Threads may share it.

    Args:
        clock: Gives the work that the search has done.

    Attributes:
        samples: In order, best first, and kept apart: only feasible ones, if any is.
        infeasible: The latest states that broke a constraint to beat the best feasible energy.
        relaxation: The fractional voter.
        relaxed_energy: Its energy; infinite while there is none.
        cuts: Those of the outer approximation.
        began, last_gain: By the clock.
    """

    def __init__(self, problem: Problem, bound: float, clock: Callable[[], float]) -> None:
        self.samples = Samples.none(problem.size, problem.domain.dtype)
        self.infeasible: deque[States] = deque(maxlen=NUM_INFEASIBLE)
        self.relaxation: Relaxation | None = None
        self.relaxed_energy, self.cuts = math.inf, Cuts()
        self.bound, self._clock, self._problem = bound, clock, problem
        self._rank, self._first_bound = self.samples.rank(), bound
        self.began = self.last_gain = clock()
        self._history: list[tuple[float, float]] = []
        # Times and flows seldom agree, so they would make every two samples look far apart.
        wide = problem.domain.wide
        self._compared = np.flatnonzero(~wide) if wide.any() and not wide.all() else slice(None)
        self._lock = threading.Lock()

    def rank(self) -> tuple[float, float]:
        return self._rank

    @property
    def is_settled(self) -> bool:
        return verdict(self._rank, self.bound) is not None

    def has_converged(self, patience: float) -> bool:
        """Whether it has gained nothing for so long, and for half of its life."""
        now = self._clock()
        return now - self.last_gain > max(patience, (now - self.began) / 2)

    def snapshot(self) -> Snapshot:
        return Snapshot(self.samples, self.bound, self.relaxation)

    def synchronise(self, other: Snapshot) -> None:
        self.admit(other.samples)
        self.admit_bound(other.bound)
        if other.relaxation is not None:
            self.admit_relaxation(other.relaxation)

    def voters(self, share: float) -> Voters:
        """This share of: the best sample, the relaxation, the other samples, the infeasible."""
        samples, infeasible = list(self.samples.states), list(self.infeasible.copy())[::-1]
        relaxation = self.relaxation
        count = math.ceil(share * (len(samples) + (relaxation is not None) + len(infeasible)))
        relaxation = relaxation if count > 1 or not samples else None
        count -= relaxation is not None
        return Voters(samples[:count], relaxation, infeasible[: max(0, count - len(samples))])

    def admit(self, found: Samples, rival: Samples | None = None) -> float:
        """Returns what they were worth. With a `rival`, the best takes its place, or is dropped."""
        found = found.best(NUM_SAMPLES if rival is None else 1) if len(found) > 1 else found
        with self._lock:
            before, worth = self._rank, 0.0
            for k in range(len(found)):
                worth = max(worth, self._insert(found[k : k + 1], rival))
            self._rank = self.samples.rank()
            if self._is_refuted(self.bound):
                self.bound = -np.inf if self._is_refuted(self._first_bound) else self._first_bound
            if not improves(self._rank, before):
                return worth
            self.last_gain = self._clock()
            return max(worth, self._progress(before))

    def admit_infeasible(self, state: States) -> None:
        self.infeasible.append(state)

    def admit_relaxation(self, new: Relaxation) -> None:
        """An optimal one is never replaced by a rough one, which only brings its solver."""
        energy = float(self._problem.evaluate(new.values[None])[0][0])
        with self._lock:
            kept = old = self.relaxation or new
            if new.is_optimal or not old.is_optimal:
                kept, self.relaxed_energy = new, energy
            self.relaxation = kept._replace(program=new.program or old.program)

    def admit_bound(self, bound: float) -> float:
        """Returns what it was worth, by the share of the gap that it closed."""
        with self._lock:
            if self._is_refuted(bound):
                return 0.0
            before, self.bound = self.bound, max(self.bound, bound)
            rise, (violation, energy) = float(self.bound) - float(before), self._rank
        if violation or not 0 < rise < np.inf:
            return 0.0
        return rise / max(energy - before, rise)

    def _is_refuted(self, bound: float) -> bool:
        """Whether a feasible sample beats it by more than the rows' tolerance can explain."""
        violation, energy = self._rank
        return not violation and energy < bound and verdict(self._rank, bound) is None

    def _insert(self, new: Samples, rival: Samples | None) -> float:
        """A new sample goes before its equals, so that the search drifts along a plateau."""
        old, rank = self.samples, new.rank()
        ranks = list(zip(old.violation.tolist(), old.energy.tolist(), strict=True))
        ahead = np.array([improves(other, rank) for other in ranks], dtype=bool)
        if ahead.sum() == NUM_SAMPLES or (rank[0] and not self._rank[0]):
            return 0.0
        compared = old.states[:, self._compared]
        distances = np.count_nonzero(compared != new.states[0, self._compared], axis=1)
        same = distances <= LEAST_DISTANCE * self._spread(compared)
        if rival is not None:
            if improves(rival.rank(), rank):
                return 0.0
            same |= (old.states == rival.states).all(axis=1)
        if (same & ahead).any():
            return 0.0
        both = Samples.joined([new, old[~same]])
        kept = both[np.lexsort((both.energy, both.violation))[:NUM_SAMPLES]]
        self.samples = kept if kept.violation[0] else kept[kept.violation == 0]
        beaten = np.array([improves(rank, other) for other in ranks], dtype=bool)
        if rank[0] or (same & ~beaten).any() or (same.any() and beaten.all()):
            return 0.0  # no new voter; and a step from the best sample is worth only its size
        return float(ENTRY / 2 ** (~beaten).sum())

    @staticmethod
    def _spread(states: States) -> float:
        """The median distance from the best sample to another."""
        distances = np.sort(np.count_nonzero(states[1:] != states[:1], axis=1))
        return float(distances[len(distances) // 2]) if len(distances) else 0.0

    def _progress(self, before: tuple[float, float]) -> float:
        """Differences only, so that no constant or scale in the objective matters."""
        violation, energy = self._rank
        if violation:
            return NEARER * (1 - violation / before[0])
        now = self._clock()
        self._history.append((now, energy))
        if before[0]:
            return 1.0
        earlier = self._history[max(0, bisect.bisect(self._history, (now / 2,)) - 1)][1]
        gain = before[1] - energy
        return gain / max(earlier - energy, CREEP * (energy - self.relaxed_energy), gain)
