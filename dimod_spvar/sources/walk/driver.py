"""Running the kernels over samples, within a start's time."""

from dataclasses import replace

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.runtime.outcome import Samples
from dimod_spvar.runtime.start import Start
from dimod_spvar.sources.walk import kernels
from dimod_spvar.sources.walk.tables import CHAIN_DEPTH, Position, Tables

# A kernel comes back after this many steps, so that the clock and Ctrl-C are heeded.
SLICE = 4000
# A gain this small, relative to the largest field, is rounding.
ROUNDING = 1e-12
# Repair gives up after this many local minima without progress, and more for each violated row.
REPAIR_PATIENCE = 200
REPAIR_PATIENCE_PER_ROW = 4


class Descent:
    """Repairs and polishes samples, as far as the options ask. It moves from one to the next."""

    def __init__(self, tables: Tables, start: Start) -> None:
        self._tables, self._start = tables, start
        self._position = Position.allocate(tables)
        self._position.counters[kernels.RANDOM] = start.rng.integers(2**31)
        kernels.list_movers(tables, self._position)
        kernels.measure(tables, self._position)

    def improve(self, states: Ints) -> tuple[Ints, Floats, Floats]:
        """Each state after descent, its energy and its violation."""
        states, scores = states.copy(), np.zeros((len(states), 2))
        done: dict[bytes, int] = {}
        with self._start.outcome.timing("kernels"):
            for row, state in enumerate(states):
                twin = done.setdefault(state.tobytes(), row)
                if twin == row:
                    scores[row] = self._descend(state)
                    states[row] = self._position.x
                else:
                    states[row], scores[row] = states[twin], scores[twin]
        return states, scores[:, 0] + self._start.job.problem.objective.offset, scores[:, 1]

    def moves(self, state: Ints, starts: Ints) -> tuple[Floats, Ints]:
        """The cost and the variables of the chain from each start, at a feasible state."""
        costs, members = (
            np.zeros(len(starts)),
            np.zeros((len(starts), CHAIN_DEPTH), np.int64),
        )
        with self._start.outcome.timing("kernels"):
            kernels.move_to(self._tables, self._position, state.astype(np.float64))
            kernels.trace_moves(
                self._tables, self._position, starts.astype(np.int64), costs, members
            )
        return costs, members

    def _descend(self, state: Ints) -> tuple[float, float]:
        tables, position, job = self._tables, self._position, self._start.job
        kernels.move_to(tables, position, state.astype(np.float64))
        violated = position.counters[kernels.NUM_VIOLATED]
        if violated and job.options["repair"]:
            position.counters[[kernels.FEWEST_VIOLATED, kernels.MINIMA]] = violated, 0
            patience = REPAIR_PATIENCE + REPAIR_PATIENCE_PER_ROW * int(violated)
            while not kernels.repair(tables, position, patience, SLICE) and not job.expired():
                pass
            position.weight[:] = 1
        if job.options["polish"] and not position.counters[kernels.NUM_VIOLATED] and len(state):
            least_gain = ROUNDING * (np.abs(position.field).max() + tables.price.max(initial=0))
            position.counters[kernels.CURSOR] = self._start.rng.integers(len(state))
            while not job.expired() and not kernels.polish(tables, position, least_gain, SLICE):
                pass
        return kernels.measure(tables, position)


def improve_outcome(start: Start) -> None:
    """Repair and polish all the samples of a start that has ended."""
    if start.outcome.samples:
        samples = Samples.joined(start.outcome.samples)
        descent = Descent(Tables.build(start.job.problem), start)
        states, energy, violation = descent.improve(samples.states)
        improved = replace(samples, states=states, energy=energy, violation=violation)
        start.outcome.samples = [improved]
