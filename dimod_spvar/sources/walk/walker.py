"""A position in a problem's tables, and the count of the work done there."""

from collections.abc import Iterator

import dimod
import numpy as np

from dimod_spvar.model.arrays import States
from dimod_spvar.model.convert import from_cqm
from dimod_spvar.model.problem import Problem
from dimod_spvar.sources.source import Turn
from dimod_spvar.sources.walk.kernels import descent, moves
from dimod_spvar.sources.walk.tables import (
    BEST,
    FEWEST_VIOLATED,
    MINIMA,
    NUM_VIOLATED,
    RANDOM,
    WORK,
    WORK_PER_SECOND,
    Position,
    Tables,
)

# A turn is cut into about this many calls of a kernel, each of so many seconds, so that the clock
# and Ctrl-C are heeded.
SLICES = 30
SLICE_SECONDS = (5e-4, 0.02)
# A turn's repair gives up after this many local minima without progress.
PATIENCE = 1000


def toy_problem() -> Problem:
    cqm, wait = dimod.ConstrainedQuadraticModel(), dimod.Integer("wait", upper_bound=2)
    cqm.add_constraint(dimod.Binary("late") - wait <= 0)
    return from_cqm(cqm).problem


class Walker:
    def __init__(self, tables: Tables, rng: np.random.Generator) -> None:
        self.tables = tables
        self.has_wide = bool(tables.wide.any())
        self.position = self._origin()
        self.position.counters[RANDOM] = rng.integers(2**31)
        self._counted = 0

    @classmethod
    def on_toy(cls) -> "Walker":
        """For calling a kernel, so as to load it."""
        walker = cls(Tables.build(toy_problem()), np.random.default_rng(0))
        walker.begin(np.zeros(2))
        return walker

    def go_to(self, state: States) -> None:
        if self.has_wide:  # long steps leave rounding in the sums, so begin them afresh
            old, self.position = self.position, self._origin()
            self.position.counters[[RANDOM, WORK]] += old.counters[[RANDOM, WORK]]
        moves.move_to(self.tables, self.position, state.astype(np.float64), False)

    def begin(self, state: States) -> None:
        """Go to a state, and forget the best one."""
        self.go_to(state)
        moves.measure(self.tables, self.position)
        self.position.totals[BEST] = np.inf

    def repair(self, turn: Turn) -> bool:
        """Within a quarter of the turn. Returns whether every hard row holds."""
        count = self.position.counters
        if count[NUM_VIOLATED]:
            count[[FEWEST_VIOLATED, MINIMA]] = count[NUM_VIOLATED], 0
            descent.repair(self.tables, self.position, PATIENCE, self.after(turn.budget / 4))
            self.position.weight[:] = 1
            turn.spend(self.take_seconds())
        return not count[NUM_VIOLATED]

    def after(self, seconds: float) -> int:
        """The count of work that will be reached in about this time."""
        return int(self.position.counters[WORK] + seconds * WORK_PER_SECOND)

    def take_seconds(self) -> float:
        """What the work since the last call is reckoned at."""
        before, self._counted = self._counted, int(self.position.counters[WORK])
        return (self._counted - before) / WORK_PER_SECOND + 1e-4

    def slices(self, turn: Turn) -> Iterator[int]:
        """Until the turn is over: the count of work at which a kernel should come back."""
        seconds = float(np.clip(turn.budget / SLICES, *SLICE_SECONDS))
        while True:
            yield self.after(seconds)
            turn.spend(self.take_seconds())
            if not turn.left():
                return

    def _origin(self) -> Position:
        position = Position.allocate(self.tables)
        moves.move_to(self.tables, position, position.x, True)
        moves.measure(self.tables, position)
        return position
