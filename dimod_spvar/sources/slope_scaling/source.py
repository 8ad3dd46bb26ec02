"""Slope scaling: a local search on the integers, in which a linear program moves the reals.

A *charge* is an integer with a cost, such as an arc that is built or a machine that is set up. The
relaxation pays only for the share of it that the reals use. So each such cost is divided by that
share, and the program is solved again, until the same charges are taken twice.
"""

from collections.abc import Iterator
from contextlib import closing

import numpy as np
from scipy import sparse

from dimod_spvar.highs.answers import cleaned, nearly_real
from dimod_spvar.highs.warm import WarmProgram
from dimod_spvar.model.arrays import Bools, Floats, Ints, States, entry_rows, row_maxima, sums
from dimod_spvar.model.linearization import linearize
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.program import Program
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.reduced import ReducedSource
from dimod_spvar.sources.source import Standing, Turn
from dimod_spvar.structure.graph import Graph

# A box was easy if a turn made this many moves in it.
ENOUGH_MOVES = 12
# The most solves for the slopes in a move.
MAX_SCALINGS = 3
# It gives up after this many turns in a row without a move.
PATIENCE = 2
# A worse state is kept by the Metropolis rule, at this share of the mean charge.
TEMPERATURE = 0.03
# HiGHS's values are this near to what they should be.
ACCURACY = 1e-6


def charges(problem: Problem) -> Bools:
    """The integers with a cost that make room for reals, or for flows in whole numbers."""
    domain, rows = problem.domain, problem.constraints
    follows = ~domain.integral | (domain.wide & nearly_real(problem))
    row, column = entry_rows(rows.matrix), rows.matrix.indices
    has_reals = sums(row, follows[column], len(rows)) > 0
    eases = has_reals[row] & ((rows.matrix.data < 0) | rows.equality[row])
    # An integer that only keeps up with the others, as a makespan does, is paid for in full.
    size = np.abs(rows.matrix.data)
    eases &= domain.bits[column] | (size > -row_maxima(rows.matrix, -size)[row])
    is_costly = (problem.objective.linear > 0) & np.isfinite(domain.low)
    return ~follows & is_costly & (sums(column, eases, problem.size) > 0)


class SlopeScaling(ReducedSource):
    name, is_single = "exact", True
    shortest, growth = 0.3, 0.1

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._failures = 0

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return not prepared.problem.num_products and bool(prepared.built(charges).any())

    def applies(self, standing: Standing) -> bool:
        return super().applies(standing) and self._failures < PATIENCE

    def sizes(self, standing: Standing) -> tuple[float, float, float]:
        most = int(self.problem.domain.integral.sum())
        return min(30, most), min(1000, most), most

    def search(self, problem: Problem, start: States | None, turn: Turn) -> Iterator[States]:
        assert start is not None
        turn.is_solved = True
        if not (is_charge := charges(problem)).any():
            return
        program = linearize(problem).relaxed(nearly_real(problem) & ~is_charge)
        with closing(WarmProgram(program, turn)) as warm:
            walk = Walk(problem, program, warm, turn.rng)
            if (
                values := walk.run(program.extend(start), self._first_slope(turn), turn)
            ) is not None:
                yield cleaned(problem, values, turn)
        turn.is_solved = walk.num_moves >= ENOUGH_MOVES
        self._failures = 0 if walk.num_moves or turn.found else self._failures + 1

    def _first_slope(self, turn: Turn) -> float:
        """For a charge not yet taken: about 1 over the share that the relaxation uses of one."""
        share = 0.25
        if (voter := self.fractional_voter(turn.standing)) is not None:
            shares = voter.values[self.prepared.built(charges)] % 1
            if len(shares := shares[(shares > 1e-3) & (shares < 0.999)]):
                share = min(share, float(np.median(shares)))
        return float(share ** -turn.rng.uniform(0.7, 1.4))


class Walk:
    """A *state* here is the program's integers, and *values* are all its columns."""

    def __init__(
        self, problem: Problem, program: Program, warm: WarmProgram, rng: np.random.Generator
    ) -> None:
        self._program, self._warm, self._rng = program, warm, rng
        self._graph, self._size = Graph(problem), problem.size
        self._at = at = np.flatnonzero(program.columns.integral)
        self._cost, self._box = program.cost[at], program.columns[at]
        self._is_charge = (self._cost > 0) & np.isfinite(self._box.low)
        self._columns = sparse.csr_array(program.matrix[:, at].T)
        self.num_moves = 0

    def run(self, values: Floats, slope: float, turn: Turn) -> Floats | None:
        """The best values that a move has led to, which may be worse than these."""
        cost, best, least = self._program.cost, None, np.inf
        energy = float(np.sum(cost * values))
        while turn.left() and self._warm.is_open:
            state = np.rint(values[self._at])
            if not (paid := self._is_charge & (state > self._box.low)).any():
                break
            if (found := self._move(state, paid, slope)) is None:
                continue
            self.num_moves += 1
            its = float(np.sum(cost * found))
            if its < least and (its < energy or (found[self._at] != state).any()):
                best, least = found, its
            if its < energy + TEMPERATURE * self._cost[paid].mean() * self._rng.exponential():
                values, energy = found, its
        return best

    def _move(self, state: Floats, paid: Bools, slope: float) -> Floats | None:
        """Give up a few charges that are near each other, and allow any others around them.

        The first is made dear, so that the reals find another way. The rest stay paid for.
        """
        rng, box = self._rng, self._box
        first = rng.choice(np.flatnonzero(paid), 1)
        released = self._near(first, 1 + int(rng.exponential(2)), paid)
        count = int(len(released) * len(state) / paid.sum() * rng.uniform(4, 6))
        around = np.append(self._near(released, count, np.ones_like(paid)), released)
        low, high = state.copy(), state.copy()
        low[around] = np.where(self._is_charge, state, box.low)[around]
        high[around] = box.high[around]
        low[released] = np.maximum(box.low[released], state[released] - rng.integers(1, 3))
        slopes = np.where(self._is_charge, slope, 1.0)
        slopes[released] *= rng.lognormal(0.5, 0.7, len(released))
        slopes[first] *= 20
        return self._scaled(slopes, low, high)

    def _scaled(self, slopes: Floats, low: Floats, high: Floats) -> Floats | None:
        """Feasible values within these bounds, if rounding leads to any."""
        at, is_charge, last = self._at, self._is_charge, low
        for _ in range(MAX_SCALINGS):
            if (values := self._warm.solve(self._cost * slopes, low, high).values) is None:
                return None
            state = np.where(is_charge, np.ceil(values[at] - ACCURACY), np.rint(values[at]))
            if (state == last)[is_charge].all():
                break
            last, taken = state, is_charge & (state > low)
            slopes[taken] = np.minimum((state - low)[taken] / (values[at] - low)[taken], 1e3)
        assert values is not None
        values[at] = state
        if self._room(values).min(initial=0) < -ACCURACY:
            if (values := self._warm.solve(self._cost * slopes, state, state).values) is None:
                return None
            values[at] = state
        self._drop_unused(values)
        return values

    def _room(self, values: Floats) -> Floats:
        """Of each row: down to its floor, and up to its ceiling."""
        lhs = self._program.matrix @ values
        return np.stack([lhs - self._program.floor, self._program.ceiling - lhs])

    def _drop_unused(self, values: Floats) -> None:
        """Lower each charge as far as the rows allow, the dearest first."""
        room, columns = self._room(values), self._columns
        side, size = (columns.data < 0).astype(int), np.abs(columns.data)
        spare = np.where(self._is_charge, values[self._at] - self._box.low, 0)
        np.minimum.at(spare, entry_rows(columns), room[side, columns.indices] / size)
        unused = np.flatnonzero(spare > 1 - ACCURACY)
        for k in unused[np.argsort(-self._cost[unused], kind="stable")]:
            own = slice(*columns.indptr[k : k + 2])
            rows = columns.indices[own]
            step = np.floor((room[side[own], rows] / size[own]).min(initial=spare[k]) + ACCURACY)
            if step > 0:
                values[self._at[k]] -= step
                room[:, rows] += step * np.outer([-1, 1], columns.data[own])

    def _near(self, seeds: Ints, count: int, among: Bools) -> Ints:
        marks = np.zeros(self._size, dtype=bool)
        marks[self._at[among]] = True
        found = self._graph.spread(self._at[seeds], min(count, among.sum()), marks, self._rng)
        return np.searchsorted(self._at, found)
