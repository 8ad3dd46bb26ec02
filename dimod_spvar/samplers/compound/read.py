"""One read: short pilot anneals find the temperatures, and a long one uses them."""

import math
import threading
import time
from collections.abc import Callable, Generator
from typing import NamedTuple, TypeVar

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.samplers.compound.kernels.chains import KINDS, WANDERING
from dimod_spvar.samplers.compound.kernels.flips import FLAT, LEAST_RISE, RANGE, SPENT, move_to
from dimod_spvar.samplers.compound.kernels.moves import (
    EFFECT,
    MOVES,
    WORK,
    advance,
    descend,
    list_lively,
    scatter,
)
from dimod_spvar.samplers.compound.tables import QuboTables, State

# The work in one call to a kernel, in about nanoseconds. A read can stop only between calls.
SLICE = 10**7
# The Python around a call counts as these seconds.
CALL_SECONDS = 1e-5
# The number of pilots, and the share of the budget for each of their stages. A stage is half as
# hot as the one before, a step that is called an octave.
PILOTS, PILOT_STAGE = 3, 1 / 500
# A pilot begins at this share of the median cost of a single flip, ...
TOP = 0.5
# ... and ends at this share of the smallest rise that the first has seen.
BOTTOM = 0.25
# Activity is the mean effect of a chain. Above MELTED the state forgets its past so quickly that
# more heat is wasted. Below ACTIVE little happens, and the cooling speeds up.
MELTED, ACTIVE = 0.9, 0.01
# The time spent at a temperature where nothing happens, and at a melted one, as shares of the rest.
FROZEN_WEIGHT, MELTED_WEIGHT = 0.05, 0.3
# The same, at a temperature far above the differences between the pilots' results.
SETTLED_WEIGHT = 0.03
# Each octave has this share of the time of the one before, other things being equal.
TILT = 2**-0.1
# A state is given up once it is this many temperatures above a pilot's at a hotter stage.
STUCK = 20
# The stages of the long anneal.
STAGES = 64
# Each kind of move has at least about this share of the work.
LEAST_SHARE = 0.03
# How much of a kind's record is kept from one stage to the next.
DECAY = 0.7


T = TypeVar("T")
# It yields the deterministic time of each call to a kernel.
Slices = Generator[float, None, T]


class ReadLimits(NamedTuple):
    """A read ends with whichever is spent first. Either may be infinite."""

    moves: float
    seconds: float


class Level(NamedTuple):
    """What a stage found at its temperature: the activity, and the energy at the end."""

    activity: float
    energy: int


class Read:
    """Its seconds are those of the `clock`. It can be paused between any two calls to a kernel."""

    def __init__(
        self,
        tables: QuboTables,
        budget: ReadLimits,
        seed: np.random.SeedSequence,
        clock: Callable[[], float] = time.perf_counter,
    ) -> None:
        self._tables, self._budget, self._clock = tables, budget, clock
        self._state = State.at_zero(tables, seed)
        self._record = np.zeros_like(self._state.tally)
        self._began, self._moves = clock(), 0

    def run(self, initial: Ints | None, stop: threading.Event) -> Ints:
        """From beginning to end. `stop` ends it early, from another thread."""
        for _ in self.slices(initial):
            if stop.is_set():
                break
        return self.finish(stop.is_set)

    def slices(self, initial: Ints | None = None) -> Slices[None]:
        if initial is not None:
            self._restart(-initial.astype(np.int64))
        while not descend(self._tables, self._state, SLICE):
            yield self._last_seconds()
        yield from self._anneal()

    def finish(self, is_stopped: Callable[[], bool]) -> Ints:
        """The lowest state that the read has met, as bits."""
        self._restart(self._state.best)
        scatter(self._tables, self._state)
        while not (descend(self._tables, self._state, SLICE) or is_stopped()):
            pass
        return (-self._state.masks).astype(np.int8)

    def _anneal(self) -> Slices[None]:
        temperatures, first = yield from self._survey()
        pilots = [first]
        for _ in range(PILOTS - 1):
            pilots.append([])
            for temperature in temperatures.tolist():
                pilots[-1].append((yield from self._pilot_stage(temperature)))
        activity, energies = np.array(pilots, float).transpose(2, 0, 1)
        weights = _weights(temperatures, activity.mean(axis=0), np.ptp(energies[:, -1]))
        yield from self._cool(temperatures[0], weights, energies.min(axis=0))

    def _survey(self) -> Slices[tuple[Floats, list[Level]]]:
        """The first pilot: halve the temperature until no move goes uphill any more."""
        state = self._state
        costs = np.where(state.masks, -state.fields, state.fields)
        costs = costs[costs > FLAT]
        temperatures, levels = [TOP * float(np.median(costs) if len(costs) else RANGE)], []
        while True:
            levels.append((yield from self._pilot_stage(temperatures[-1])))
            if temperatures[-1] < max(BOTTOM * state.counters[LEAST_RISE], FLAT):
                return np.array(temperatures), levels
            temperatures.append(temperatures[-1] / 2)

    def _pilot_stage(self, temperature: float) -> Slices[Level]:
        return self._stage(temperature, self._spent() + PILOT_STAGE)

    def _cool(self, top: float, weights: Floats, energies: Floats) -> Slices[None]:
        """The long anneal. Each octave below `top` has its weight, and its pilots' least energy."""
        reached = np.concatenate([[0], np.cumsum(weights)])
        octaves = np.interp(np.linspace(0, reached[-1], STAGES), reached, np.arange(len(reached)))
        ends = np.linspace(self._spent(), 1, STAGES + 1)[1:]
        self._restart(self._state.best)
        for octave, end in zip(octaves.tolist(), ends.tolist(), strict=True):
            temperature = top / 2**octave
            energy = (yield from self._stage(temperature, end)).energy
            if octave >= 1 and energy - energies[int(octave) - 1] > STUCK * temperature:
                self._restart(self._state.best)

    def _stage(self, temperature: float, end: float) -> Slices[Level]:
        """Move at one temperature until the share `end` of the budget is spent."""
        state, (moves, seconds), end = self._state, self._budget, min(end, 1)
        rates = self._record[:, EFFECT] / (self._record[:, WORK] + 1) + 1e-30
        shares = rates / rates.sum() + LEAST_SHARE
        if not len(self._tables.couplings):  # The kinds that wander, the last, need sparse rows.
            shares = shares[KINDS[:, 3] < WANDERING]
        state.tally[:] = 0
        list_lively(state)
        while True:
            moves_left = math.ceil(min(end * moves - self._moves, SLICE))
            seconds_left = end * seconds - (self._clock() - self._began)
            if moves_left <= 0 or seconds_left <= 0:
                break
            work = math.ceil(min(0.7e9 * seconds_left + 2e4, SLICE))
            self._moves += advance(
                self._tables, state, shares, float(temperature), moves_left, work
            )
            yield self._last_seconds()
        self._record = DECAY * self._record + state.tally
        chains = state.tally[1:].sum(axis=0)
        return Level(chains[EFFECT] / (chains[MOVES] + 1), state.energy)

    def _spent(self) -> float:
        seconds = self._clock() - self._began
        return max(self._moves / self._budget.moves, seconds / self._budget.seconds)

    def _restart(self, masks: Ints) -> None:
        """Move to a state, and forget any better one."""
        move_to(self._tables, self._state, masks.copy())
        self._state.forget_best()

    def _last_seconds(self) -> float:
        return 1e-9 * int(self._state.counters[SPENT]) + CALL_SECONDS


def _weights(temperatures: Floats, activity: Floats, spread: float) -> Floats:
    """The time for each octave. `spread` is how far apart the pilots' last energies lie.

    What freezes far above that scale came out the same in every pilot, so it needs little time.
    """
    weights: Floats = np.clip(np.sqrt(activity / ACTIVE), FROZEN_WEIGHT, 1)
    weights *= np.clip(spread / temperatures, SETTLED_WEIGHT, 1)
    weights *= TILT ** np.arange(len(weights))
    weights[activity > MELTED] *= MELTED_WEIGHT
    return weights


def compile_for(tables: QuboTables) -> None:
    """Load the kernels, so that no read spends its time on that."""
    state = State.at_zero(tables, np.random.SeedSequence(0))
    move_to(tables, state, state.best.copy())
    list_lively(state)
    advance(tables, state, np.ones(len(state.tally)), 1.0, 0, 0)
    scatter(tables, state)
    descend(tables, state, 0)
