"""One read: short pilot anneals find the temperatures, and a long one uses them."""

import math
import threading
import time
from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.samplers.compound import kernels
from dimod_spvar.samplers.compound.kernels import EFFECT, MOVES, WORK
from dimod_spvar.samplers.compound.tables import State, Tables

# The work in one call to a kernel, in about nanoseconds. A read can stop only between calls.
SLICE = 10**7
# The share of the budget for each stage of a pilot. Each is half as hot as the one before.
PILOT_STAGE = 1 / 300
# The first pilot begins at this share of the median cost of a single flip, ...
TOP = 0.5
# ... and ends at this share of the smallest rise that it has seen.
BOTTOM = 0.25
# Activity is the mean effect of a chain. Above MELTED the state forgets its past so quickly that
# more heat is wasted. Below ACTIVE little happens, and the cooling speeds up.
MELTED, ACTIVE = 0.2, 0.01
# The time spent at a temperature where nothing happens, and at a melted one, as shares of the rest.
FROZEN_WEIGHT, MELTED_WEIGHT = 0.05, 0.3
# The hotter temperatures are kept if they gained this many times the melting temperature.
SIGNIFICANT = 10
# The stages of the long anneal.
STAGES = 64
# Each kind of move has at least about this share of the work.
LEAST_SHARE = 0.03
# How much of a kind's record is kept from one stage to the next.
DECAY = 0.7


class Budget(NamedTuple):
    """A read ends with whichever is spent first. Either may be infinite."""

    moves: float
    seconds: float


class Read:
    """`stop` ends it early, from another thread."""

    def __init__(
        self, tables: Tables, budget: Budget, seed: np.random.SeedSequence, stop: threading.Event
    ) -> None:
        self._tables, self._budget, self._stop = tables, budget, stop
        self._state = State.at_zero(tables, seed)
        self._record = np.zeros_like(self._state.tally)
        self._began, self._moves = time.perf_counter(), 0

    def run(self, initial: Ints | None) -> Ints:
        """The lowest state that the read has met, as bits."""
        if initial is not None:
            self._restart(-initial.astype(np.int64))
        self._descend()
        self._cool(*self._plan())
        self._restart(self._state.best)
        kernels.scatter(self._tables, self._state)
        self._descend()
        return (-self._state.masks).astype(np.int8)

    def _plan(self) -> tuple[Floats, Floats]:
        """The temperatures worth their time, each half the last, and the activity at each."""
        start = self._state.masks.copy()
        temperatures, activity = self._survey()
        melted = np.flatnonzero(activity > MELTED)
        first = max(0, melted[-1] - 1) if len(melted) else 0
        if first > 2 and self._needs_heat(start, temperatures[first:][activity[first:] > 0]):
            first = 0
        self._restart(self._state.best)
        return temperatures[first:], activity[first:]

    def _survey(self) -> tuple[Floats, Floats]:
        """The first pilot: halve the temperature until no move goes uphill any more."""
        state = self._state
        costs = np.where(state.masks, -state.fields, state.fields)
        costs = costs[costs > kernels.FLAT]
        temperatures = [TOP * float(np.median(costs) if len(costs) else kernels.RANGE)]
        activity = []
        while True:
            activity.append(self._stage(temperatures[-1], self._spent() + PILOT_STAGE))
            rise = state.counters[kernels.LEAST_RISE]
            if temperatures[-1] < max(BOTTOM * rise, kernels.FLAT):
                return np.array(temperatures), np.array(activity)
            temperatures.append(temperatures[-1] / 2)

    def _needs_heat(self, start: Ints, cooler: Floats) -> bool:
        """The second pilot: whether the `cooler` temperatures alone do far worse than the first.

        They do where some bits move freely while others, on a larger scale, are still frozen.
        """
        first_best = self._state.best.copy()
        self._restart(start)
        for temperature in cooler:
            self._stage(temperature, self._spent() + 2 * PILOT_STAGE)
        return bool(
            kernels.move_to(self._tables, self._state, first_best) > SIGNIFICANT * cooler[0]
        )

    def _cool(self, temperatures: Floats, activity: Floats) -> None:
        weights = np.sqrt(np.clip(activity / ACTIVE, FROZEN_WEIGHT**2, 1))
        weights[activity > 1.5 * MELTED] = MELTED_WEIGHT
        reached = np.concatenate([[0], np.cumsum(weights)])
        octaves = np.interp(np.linspace(0, reached[-1], STAGES), reached, np.arange(len(reached)))
        ends = np.linspace(self._spent(), 1, STAGES + 1)[1:]
        for octave, end in zip(octaves.tolist(), ends.tolist(), strict=True):
            self._stage(temperatures[0] / 2**octave, end)

    def _stage(self, temperature: float, end: float) -> float:
        """Move at one temperature until the share `end` of the budget is spent; the activity."""
        state, (moves, seconds), end = self._state, self._budget, min(end, 1)
        rates = self._record[:, EFFECT] / (self._record[:, WORK] + 1) + 1e-30
        shares = rates / rates.sum() + LEAST_SHARE
        state.tally[:] = 0
        kernels.list_lively(state)
        while not self._stop.is_set():
            moves_left = math.ceil(min(end * moves - self._moves, SLICE))
            seconds_left = end * seconds - (time.perf_counter() - self._began)
            if moves_left <= 0 or seconds_left <= 0:
                break
            work = math.ceil(min(0.7e9 * seconds_left + 2e4, SLICE))
            self._moves += kernels.advance(
                self._tables, state, shares, float(temperature), moves_left, work
            )
        self._record = DECAY * self._record + state.tally
        return float(state.tally[1:, EFFECT].sum() / (state.tally[1:, MOVES].sum() + 1))

    def _spent(self) -> float:
        seconds = time.perf_counter() - self._began
        return max(self._moves / self._budget.moves, seconds / self._budget.seconds)

    def _restart(self, masks: Ints) -> None:
        """Move to a state, and forget any better one."""
        state = self._state
        kernels.move_to(self._tables, state, masks.copy())
        state.best[:], state.excess[:] = state.masks, 0

    def _descend(self) -> None:
        while not (kernels.descend(self._tables, self._state, SLICE) or self._stop.is_set()):
            pass


def compile_for(tables: Tables) -> None:
    """Load the kernels, so that no read spends its time on that."""
    state = State.at_zero(tables, np.random.SeedSequence(0))
    kernels.move_to(tables, state, state.best.copy())
    kernels.list_lively(state)
    kernels.advance(tables, state, np.ones(len(state.tally)), 1.0, 0, 0)
    kernels.scatter(tables, state)
    kernels.descend(tables, state, 0)
