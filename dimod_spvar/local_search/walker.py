"""A position in a problem's tables, and the count of the work done there."""

from collections.abc import Iterable

import numpy as np

from dimod_spvar.local_search.kernels import descent, moves
from dimod_spvar.local_search.tables import Position, Tables
from dimod_spvar.model.arrays import States
from dimod_spvar.runtime.compiling import toy_problem
from dimod_spvar.runtime.records import Effort
from dimod_spvar.runtime.work import Work, WorkCounter

# Repair gives up after this many local minima without progress, and more for each violated row.
PATIENCE = 200
PATIENCE_PER_ROW = 4


class Walker(WorkCounter):
    def __init__(self, tables: Tables, rng: np.random.Generator) -> None:
        self.tables = tables
        self.has_wide = bool(tables.wide.any())
        self._go_to_origin(Effort.new(random=rng.integers(2**31)))
        super().__init__(self.position.counters)

    @classmethod
    def on_toy(cls) -> "Walker":
        """For calling a kernel, so as to load it."""
        walker = cls(Tables.build(toy_problem()), np.random.default_rng(0))
        walker.begin(np.zeros(2))
        return walker

    def go_to(self, state: States, *, wakes: bool) -> None:
        """Only a polish needs to have the variables woken."""
        if self.has_wide:  # long steps leave rounding in the sums, so begin them afresh
            self._go_to_origin(self.effort)
        moves.move_to(self.tables, self.position, state.astype(np.float64), False, wakes)

    def begin(self, state: States) -> None:
        """Go to a state, and forget the best one."""
        self.go_to(state, wakes=False)
        moves.measure(self.tables, self.position)
        self.position.counters.best_energy = np.inf

    def repair(self, work: Work) -> bool:
        """Within a quarter of the budget. Returns whether every hard row holds."""
        if self.position.counters.num_violated:
            self.repair_in(self.slices(work, work.budget / 4))
            work.spend(self.take_seconds())
        return not self.position.counters.num_violated

    def repair_in(self, slices: Iterable[int]) -> None:
        """Each slice is a count of work at which the kernel should come back."""
        count = self.position.counters
        count.fewest_violated, count.minima = count.num_violated, 0
        patience = PATIENCE + PATIENCE_PER_ROW * int(count.num_violated)
        for until in slices:
            if descent.repair(self.tables, self.position, patience, until):
                break
        self.position.weight[:] = 1

    def _go_to_origin(self, before: Effort) -> None:
        self.position = position = Position.allocate(self.tables)
        self.effort = position.counters
        self.effort.random, self.effort.work = before.random, before.work
        moves.move_to(self.tables, position, position.x, True, False)
        moves.measure(self.tables, position)
