"""Repair and polish: min-conflicts search, then descent by ejection chains."""

import time
from collections.abc import Iterator

import numpy as np

from dimod_spvar.local_search.kernels import descent, moves
from dimod_spvar.local_search.tables import CHAIN_DEPTH, Tables
from dimod_spvar.local_search.walker import Walker
from dimod_spvar.model.arrays import Floats, Ints, States
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.options import Options
from dimod_spvar.runtime.work import SLICE_SECONDS

# A gain this small, relative to the largest field, is rounding; with wide variables, not worth it.
ROUNDING = 1e-12
WIDE_ROUNDING = 1e-9
# A polish is given up after this much work for each term: wide variables can creep for ever.
MAX_WORK = 20_000
MAX_WIDE_WORK = 500
ASSISTED_WIDE_WORK = 100
# Beside other sources, a descent is given up after about this many seconds, and this share of
# what its start has already had.
ASSISTED_SECONDS = 0.03
ASSISTED_SHARE = 0.05

# The energy of each state, and a measure of its violation.
Scores = tuple[Floats, Floats]


class Descent:
    """Repairs and polishes samples, as far as the options ask. It moves from one to the next."""

    def __init__(self, problem: Problem, tables: Tables, options: Options, start: Caller) -> None:
        self._problem, self._tables, self._options, self._start = problem, tables, options, start
        self._walker = Walker(tables, start.rng)
        terms = 1000 + len(tables.low) + len(tables.entry_row) + len(tables.link_entry)
        terms += len(tables.coupling) + tables.dense.size
        wide_work = ASSISTED_WIDE_WORK if options["assist"] else MAX_WIDE_WORK
        self._most_work = terms * (wide_work if self._walker.has_wide else MAX_WORK)
        self.seconds = np.inf

    @staticmethod
    def load_kernels() -> None:
        walker = Walker.on_toy()
        descent.repair(walker.tables, walker.position, 1, 1)
        descent.polish(walker.tables, walker.position, 0.0, 1)

    @staticmethod
    def load_tracing() -> None:
        walker, none = Walker.on_toy(), np.zeros(0, np.int64)
        descent.trace_moves(
            walker.tables, walker.position, none, np.zeros(0), none.reshape(0, 1), 1
        )

    def allow(self, elapsed: float) -> None:
        """Limit each call of `improve`, for a start that has had this much time."""
        self.seconds = ASSISTED_SECONDS + ASSISTED_SHARE * elapsed

    def hurry(self, budget: float) -> None:
        """For the rest of a turn, so that it keeps to its budget."""
        self.seconds = min(self.seconds, max(ASSISTED_SECONDS, budget / 2))

    def improve(self, states: States) -> tuple[States, Scores, Scores, float]:
        """Each state after descent; its scores before and after; the deterministic time taken."""
        problem = self._problem
        ends, scores = np.zeros(states.shape), np.zeros((len(states), 4))
        done: dict[bytes, int] = {}
        with self._start.outcome.timing("kernels"):
            for row, state in enumerate(states):
                twin = done.setdefault(state.tobytes(), row)
                if twin == row:
                    scores[row] = self._descend(state, self.seconds / len(states))
                    ends[row] = self._walker.position.x
                else:
                    ends[row], scores[row] = ends[twin], scores[twin]
        scores[:, ::2] += problem.objective.offset
        before, after = (scores[:, 0], scores[:, 1]), (scores[:, 2], scores[:, 3])
        given = states
        if self._walker.has_wide:
            after = problem.evaluate(states := problem.domain.nearest(ends))
        else:
            states = ends.astype(states.dtype)
        # A repair that fails may end further off than it began. And with reals, after a far state
        # the walker's running sums have drifted, and may mislead it.
        has_failed = self._options["assist"] and after[1].any()
        if has_failed or not problem.domain.integral.all():
            energy, violation = problem.evaluate(given)
            kept = (violation == 0) & ((after[1] > 0) | (after[0] > energy))
            kept |= has_failed & (violation < after[1])
            states[kept], after[0][kept], after[1][kept] = (
                given[kept],
                energy[kept],
                violation[kept],
            )
        return states, before, after, self._walker.take_seconds()

    def moves(self, state: States, starts: Ints) -> tuple[Floats, Ints]:
        """The cost and the variables of the chain from each start, at a feasible state."""
        costs, members = np.zeros(len(starts)), np.zeros((len(starts), CHAIN_DEPTH), np.int64)
        with self._start.outcome.timing("kernels"):
            self._walker.go_to(state, wakes=True)
            position, until = self._walker.position, self._walker.after(min(self.seconds, 1e3))
            starts = starts.astype(np.int64)
            done = descent.trace_moves(self._tables, position, starts, costs, members, until)
        return costs[:done], members[:done]

    def _descend(self, state: States, seconds: float) -> tuple[float, ...]:
        tables, walker, controls = self._tables, self._walker, self._start.controls
        # Waking each moved variable's neighbours costs more than the move, so after many wake all.
        is_far = self._options["assist"] and np.sum(state != walker.position.x) > moves.WAKE_ALL
        walker.go_to(state, wakes=not is_far)
        if is_far:
            walker.position.awake[:] = True
        position, count = walker.position, walker.position.counters
        before = float(position.counters.energy), float(count.num_violated)
        end = int(count.work) + self._most_work
        end = end if np.isinf(seconds) else min(end, walker.after(seconds))
        # On a large model work is slower than it counts for, so a timed search uses the clock too.
        stop = time.time() + (seconds if controls.deadline else np.inf)
        if count.num_violated and self._options["repair"]:
            walker.repair_in(self._slices(end, stop))
        if self._options["polish"] and not count.num_violated and len(state):
            largest = np.abs(position.field).max() + tables.price.max(initial=0)
            least_gain = float(largest * (WIDE_ROUNDING if walker.has_wide else ROUNDING))
            count.cursor = int(self._start.rng.integers(len(state)))
            for until in self._slices(end, stop):
                if controls.expired() or descent.polish(tables, position, least_gain, until):
                    break
        return *before, *moves.measure(tables, position)

    def _slices(self, end: int, stop: float) -> Iterator[int]:
        while True:
            yield min(self._walker.after(SLICE_SECONDS[1]), end)
            if (
                self._start.controls.expired()
                or self._walker.effort.work >= end
                or time.time() > stop
            ):
                return


class NoDescent(Descent):
    """Only scores the states, and so needs no kernel."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self.seconds = problem, np.inf

    def improve(self, states: States) -> tuple[States, Scores, Scores, float]:
        scores = self._problem.evaluate(states)
        return states, scores, scores, 0.0

    def moves(self, state: States, starts: Ints) -> tuple[Floats, Ints]:
        return np.zeros(0), np.zeros((0, 1), np.int64)
