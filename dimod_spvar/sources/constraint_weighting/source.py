"""Constraint weighting, for where feasible states are scarce or far apart.

See Luteberget and Sartor, "Feasibility Jump: an LP-free Lagrangian MIP heuristic" (2023).
"""

import numpy as np

from dimod_spvar.local_search.tables import Tables
from dimod_spvar.local_search.walker import Walker
from dimod_spvar.model.arrays import Floats, States, pointers, sums
from dimod_spvar.sources.constraint_weighting import kernel as weighting
from dimod_spvar.sources.constraint_weighting.kernel import Counts, Goal, Scores
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source, Turn

# A row with more entries is summed when a move is judged, and not whenever it changes.
LONGEST_CACHED = 400
# How many of a row's moves a step judges.
WIDTHS = (16, 48, 128)
# After a turn that brought nothing, the chance that the next one begins afresh.
RESTART = 0.35


class Weighting(Source):
    """It goes on from turn to turn, always aiming below the best energy that anyone has found."""

    name = "walk"
    growth = 0.2

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._tables = prepared.built(Tables.build)
        self._walker: Walker | None = None
        self._goes_on = False
        self.shortest = max(Source.shortest, 3e-7 * len(self._tables.entry_row))

    @staticmethod
    def load_kernels() -> None:
        walker = Walker.on_toy()
        weighting.weigh(
            walker.tables, walker.position, allocate_scores(walker.tables, np.zeros(2)), 1
        )

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        problem = prepared.problem
        return bool(problem.constraints.hard.any() or not problem.domain.bits.all())

    def solve(self, turn: Turn) -> None:
        if self._walker is None or not self._goes_on:
            self._walker = self._restart(turn)
        walker, scores = self._walker, self._scores
        position, goal = walker.position, scores.goal
        position.counters.width, position.counters.fewest_violated = turn.rng.choice(WIDTHS), 2**62
        whole = self.problem.has_whole_energies
        goal.margin = 1.0 if whole else goal.unit * 10 ** turn.rng.uniform(-4, -0.5)
        position.counters.best_energy = np.inf
        if turn.is_feasible:
            energy = turn.anchor.energy[0] - self.problem.objective.offset
            goal.ceiling = energy - goal.margin
        scores.nearest[:] = position.x
        with turn.in_kernels():
            for until in walker.slices(turn):
                weighting.weigh(self._tables, position, scores, until)
                if np.isfinite(position.counters.best_energy) and not turn.is_feasible:
                    break  # the others are waiting for a feasible sample
        found = position.best if np.isfinite(position.counters.best_energy) else scores.nearest
        gained = turn.offer(found[None]).rank() < turn.anchor.rank()
        self._goes_on = gained or turn.rng.random() > RESTART

    def _restart(self, turn: Turn) -> Walker:
        """From the best sample; or, half of the time while none is feasible, from zero."""
        walker, state = self._walker or Walker(self._tables, turn.rng), turn.state
        if state is None or (not turn.is_feasible and turn.rng.random() < 0.5):
            state = self.problem.domain.nearest(np.zeros(self.problem.size))
        walker.begin(state)
        walker.position.weight[:] = 1
        self._scores = allocate_scores(self._tables, state)
        self._scores.goal.unit = _unit(self._tables, walker)
        return walker


def allocate_scores(t: Tables, state: States) -> Scores:
    size, sizes = len(t.low), np.abs(t.coefficient)
    cached = (t.price == 0) & ~t.quadratic & (np.diff(t.row_start) <= LONGEST_CACHED)
    cached &= sums(t.entry_row, t.bit[t.entry_variable], len(cached)) > 0
    swing = np.zeros(len(cached))
    np.maximum.at(swing, t.entry_row, sizes * t.bit[t.entry_variable])
    other = np.flatnonzero(~(cached[t.entry_row] & t.bit[t.entry_variable]))
    coupled = t.dense.any(axis=1) if len(t.dense) else np.diff(t.neighbour_start) > 0
    priced = sums(t.entry_variable, t.price[t.entry_row], size) > 0
    return Scores(
        cached,
        swing,
        t.coefficient[t.row_entry],
        np.zeros(size),
        pointers(np.bincount(t.entry_variable[other], minlength=size)),
        other,
        coupled | priced | (t.squares != 0),
        np.zeros(size, np.int64),
        np.full(size, -1),
        np.zeros(size, np.int64),
        np.zeros((2, size), np.int64),
        Counts.new(),
        Goal.new(weight=1, unit=1, ceiling=np.inf),
        state.astype(np.float64),
    )


def _unit(tables: Tables, walker: Walker) -> float:
    """What a move of one typically costs. The variables that are set count for the most."""
    position = walker.position
    costs: Floats = np.abs(position.field + tables.squares)
    used = costs[(position.x != 0) & (costs > 0)]
    costs = np.concatenate(
        [used if len(used) else costs[costs > 0], tables.price[tables.price > 0]]
    )
    return float(np.median(costs)) if len(costs) else 1.0
