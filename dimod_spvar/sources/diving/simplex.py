"""Diving on a warm simplex tableau, with conflict analysis of each infeasible linear program.

See Achterberg, "Conflict analysis in mixed integer programming" (2007). Propagation alone can't
tell whether reals will fit, and a dual ray says which integers are to blame if they do not.
"""

from dataclasses import replace

import numpy as np

from dimod_spvar.cdcl.solver import CDCL
from dimod_spvar.highs.answers import cleaned
from dimod_spvar.highs.calls import CUT_SHORT
from dimod_spvar.highs.warm import WarmProgram
from dimod_spvar.model.arrays import Floats
from dimod_spvar.model.linearization import linearize
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.program import Program
from dimod_spvar.sources.diving.linear import Diving
from dimod_spvar.sources.diving.rounding import Rounding
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source, Standing, Turn

# The first dive aims to end within these seconds. Each that takes most of its time allows the next
# this many times more.
FIRST_DIVE, LONGER = 0.7, 1.4
# A stage rounds at least this share of the fractions, and at most this.
SHARES = (0.01, 0.5)
WHOLE = 1e-6
# A dive is given up once its conflicts have taken this share of the time that it was allowed.
PATIENCE = 0.5


class SimplexDiving(Source):
    """A dive spans turns."""

    name, is_single = "exact", True
    shortest, growth = 0.6, 0.2

    load_kernels = staticmethod(CDCL.load_kernels)

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._cdcl: CDCL | None = None
        self._warm: WarmProgram | None = None
        self._rounding, self._allowed = Rounding(), FIRST_DIVE
        self._seconds, self._stages, self._caution = 0.0, 0, 1.0
        self._conflicts = 0

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return Diving.suits(prepared)

    def applies(self, standing: Standing) -> bool:
        if (voter := self.fractional_voter(standing)) is None or voter.basis is None:
            return False
        return self._cdcl is None or not self._cdcl.is_infeasible

    def solve(self, turn: Turn) -> None:
        if self._warm is None:
            self._begin(turn)
        assert self._warm is not None and self._cdcl is not None
        self._warm.work, cdcl, goes_on = turn, self._cdcl, True
        while goes_on and turn.left():
            began = turn.spent()
            goes_on = (
                self._stage(cdcl, self._warm, turn) if cdcl.decide(turn) else not cdcl.is_exhausted
            )
            self._seconds += turn.spent() - began
            goes_on &= self._conflicts * self._seconds < PATIENCE * self._allowed * max(
                self._stages, 30
            )
        if not goes_on:
            self._allowed *= LONGER if self._seconds > self._allowed / 2 else 1
            self.close()

    def close(self) -> None:
        if self._warm is not None:
            self._warm.close()
            self._warm = None

    def _begin(self, turn: Turn) -> None:
        self._cdcl = self._cdcl or CDCL(self.problem.constraints, self.problem.domain)
        assert turn.standing.relaxation is not None
        self._program = self.prepared.built(_program)
        self._warm = WarmProgram(self._program, turn, turn.standing.relaxation.basis)
        self._seconds, self._stages, self._caution = 0.0, 0, 1.0
        self._conflicts = 0
        self._cdcl.release()
        self._rounding.begin(turn.rng)

    def _stage(self, cdcl: CDCL, warm: WarmProgram, turn: Turn) -> bool:
        """Solve, and then round or learn. Returns whether the dive goes on."""
        at, program, size = cdcl.integral, self._program, self.problem.size
        result = warm.solve(program.cost[at], cdcl.low[at], cdcl.high[at])
        self._stages += 1
        if result.multipliers is not None:
            self._caution, self._conflicts = self._caution / 2, self._conflicts + 1
            return cdcl.refute(*_farkas_row(program, result.multipliers, size))
        if (values := result.values) is None:
            return result.status in CUT_SHORT
        if not len(open_ := at[np.abs(values[at] - np.rint(values[at])) > WHOLE]):
            self._rounding.end(turn.offer(cleaned(self.problem, values, turn)[None]).rank())
            return False
        self._caution = min(1.0, 1.5 * self._caution)
        pace = self._seconds / self._stages / max(self._allowed - self._seconds, 1e-3)
        share = float(np.clip(4 * pace, *SHARES)) * self._caution
        self._rounding.plan(cdcl, values, open_, share, turn.rng)
        return True


def _program(problem: Problem) -> Program:
    """Only the problem's own integers are integral, and no column of a soft row."""
    program = linearize(problem)
    integral = np.pad(problem.domain.integral, (0, len(program.cost) - problem.size))
    return replace(program, columns=replace(program.columns, integral=integral))


def _farkas_row(program: Program, ray: Floats, size: int) -> tuple[Floats, float]:
    """The sum of the rows that a dual ray weighs, with each real at its most lenient bound."""
    ray, columns = -ray / np.abs(ray).max(), program.columns
    ends = np.where(ray > 0, program.ceiling, program.floor)
    ray = np.where(np.isfinite(ends), ray, 0)
    row = ray @ program.matrix
    reals = np.flatnonzero(~columns.integral & (np.abs(row) > 1e-9))
    least = row[reals] * np.where(row > 0, columns.low, columns.high)[reals]
    rhs = np.sum(ray[ray != 0] * ends[ray != 0]) - least.sum()
    return (row * columns.integral)[:size], float(rhs)
