"""For a problem that seems infeasible: whether it truly is, why, and how near it can come.

All this is done on the user's own rows, with the whole of dimod's tolerance, so that no sample
which dimod accepts can contradict a conflict.
"""

import time
from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dimod_spvar.continuous.outer import Cuts, Outer
from dimod_spvar.highs import calls as highs
from dimod_spvar.model.arrays import Floats, Ints, States
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.linearization import fitting_part, linearize
from dimod_spvar.model.parity import by_parity
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.program import Program
from dimod_spvar.model.propagation import loosened, narrowed
from dimod_spvar.model.reduced import Reduced

# The seconds for all of this when there is no time limit, and the most for one trial.
TOTAL_SECONDS = 10.0
TRIAL_SECONDS = 1.0
# Rounds of tangents have at least these, as one solve has.
LEAST_TANGENT_SECONDS = 0.05
# The most for finding the least violated state.
NEAREST_SECONDS = 0.3
# HiGHS seeks a conflict by the clock. So that an untimed run repeats, it is seldom cut short.
UNTIMED_RELAXATION = 60.0
# Up to this many terms, HiGHS is asked a second time without its presolve.
SECOND_OPINION = 2000
# Of more constraints than this, a conflict of the relaxation is sought first.
FEW_CONSTRAINTS = 20
# A state from HiGHS shows that rows can hold if it violates them by less than this.
OFF = 1e-6
# A row is suspected if its multiplier is over this share of the largest.
BLAMED = 1e-4


class Conflict(NamedTuple):
    """The places of constraints that can't hold together. If `minimal`, any fewer of them can."""

    places: Ints
    minimal: bool


class ConflictFinder:
    """`tolerance` is dimod's, for each of the user's constraints; `deadline` is by `time.time`.

    Once it is `cancelled`, each call returns at once with what is known.
    """

    def __init__(self, problem: Problem, tolerance: Floats, cancelled: Callable[[], bool]) -> None:
        hard = problem.without_objective()
        rows = replace(hard.constraints, tolerance=tolerance[hard.constraints.index])
        self._problem, self._rows = hard, rows
        self.deadline: float | None = None
        self._left, self._cancelled = TOTAL_SECONDS, cancelled
        self._states = [np.zeros((0, problem.size), problem.domain.dtype)]
        self._proven: bool | None = None

    def is_infeasible(self, searched: bool = False) -> bool:
        """Whether that is proven. If it was `searched`, HiGHS has proven it of the strict rows."""
        rows, domain = self._rows, self._problem.domain
        if searched and (rows.whole(domain) & (rows.tolerance < 0.5)).all():
            self._proven = True  # in whole numbers, such a tolerance allows no more states
        if self._proven is None:
            self._proven = self._conflicts(np.unique(rows.index), self._seconds_left() / 2, True)
        return bool(self._proven)

    def conflict(self) -> Conflict:
        """Of a problem that `is_infeasible`."""
        rows = self._rows
        if (alone := rows.impossible(self._problem.domain)).any():
            return Conflict(rows.index[alone][:1], True)
        suspects = np.unique(rows.index)
        if len(suspects) > FEW_CONSTRAINTS and (few := self._of_relaxation()) is not None:
            return self._shrunk(few, 1)
        return self._shrunk(suspects, -(-len(suspects) // 2))

    def least_violated(self) -> States:
        """With any state that dimod accepts, if one was met."""
        problem, each = self._problem, np.ones(len(self._rows))
        if problem.size and not self._cancelled():
            elastic = linearize(fitting_part(problem.elastic(each > 0, each)))
            self._keep(self._solve(elastic, min(NEAREST_SECONDS, self._seconds_left() / 2)))
        return np.concatenate(self._states)

    def _seconds_left(self) -> float:
        if self._cancelled():
            return 0.0
        return self._left if self.deadline is None else self.deadline - time.time()

    def _solve(self, program: Program, seconds: float, **options: Any) -> highs.Result:
        if self._cancelled():
            return highs.Result("lost")
        timed = self.deadline is not None
        result = highs.solve(program, max(seconds, 0.05), self._cancelled, timed=timed, **options)
        self._left -= highs.deterministic_time(program, result)
        return result

    def _keep(self, result: highs.Result) -> None:
        if result.values is not None:
            problem = self._problem
            self._states.append(problem.domain.nearest(result.values[None, : problem.size]))

    def _conflicts(self, chosen: Ints, seconds: float, first: bool = False) -> bool | None:
        """Whether these constraints alone do. None if that is not known."""
        rows, domain = self._rows.where(np.isin(self._rows.index, chosen)), self._problem.domain
        self._left -= 1e-3 + 1e-7 * rows.matrix.nnz
        if not len(rows):
            return False
        sides = loosened(rows)
        if (box := narrowed(sides, domain)) is None or by_parity(rows, box) is None:
            return True
        _, u, v, _ = rows.products
        is_curved = bool((box.wide[u] & box.wide[v]).any())
        problem = replace(self._problem, constraints=rows if is_curved else sides, domain=box)
        if not first:  # a few rows leave most variables out
            used = np.isin(np.arange(len(box)), sides.matrix.indices) | problem.multiplied
            box = box.fixing(~used, np.clip(0, box.low, box.high))
            problem = Reduced(problem, box).problem
        if not problem.size:
            return None if len(problem.constraints) and not first else False
        if is_curved:
            # The tolerance is left out at first, or each state would use it all, and a little more.
            found = self._by_tangents(problem, seconds / 2, is_lenient=False)
            return found and self._by_tangents(problem, seconds / 2, is_lenient=True)
        program = linearize(part := fitting_part(problem))
        result = self._solve(program, seconds)
        if result.infeasible and problem.num_terms <= SECOND_OPINION:
            second = self._solve(program, min(seconds, TRIAL_SECONDS / 5), presolve="off")
            result = second if second.optimal else result
        if first:
            self._keep(result)
        if result.infeasible:
            return True if program.proves else None
        if result.values is None or part is not problem:
            return None
        state = problem.domain.nearest(result.values[None, : problem.size])
        return False if problem.evaluate(state)[1][0] < OFF else None

    def _by_tangents(self, problem: Problem, seconds: float, is_lenient: bool) -> bool | None:
        """Whether its rows conflict, by Kelley's cutting planes on the outer approximation."""
        outer, cuts, rows = Outer(problem, self._cancelled, is_lenient), Cuts(), problem.constraints
        end = self._seconds_left() - max(seconds, LEAST_TANGENT_SECONDS)
        while (left := self._seconds_left() - end) > 0:
            program = linearize(fitting_part(outer.relaxation(cuts)))
            result = self._solve(program, left)
            if result.infeasible:
                return True if program.proves else None
            if result.values is None:
                break
            state = problem.domain.nearest(result.values[: problem.size])
            allowed = OFF * np.maximum(rows.units(), rows.quadratic * rows.sizes(state) / 10)
            if (rows.violations(state[None])[0] < allowed).all():
                return False
            if not outer.cut(cuts, result.values):
                break
        return None

    def _of_relaxation(self) -> Ints | None:
        """A conflict that needs no variable to be whole, which HiGHS finds at once.

        It is many times quicker among the rows whose multipliers an interior point method sends
        towards infinity.
        """
        rows = self._problem.constraints
        rows = rows.where(~rows.quadratic)
        program = linearize(replace(self._problem, constraints=rows)).relaxed()
        result = self._solve(program, self._seconds_left() / 2, **highs.FEASIBILITY)
        if result.optimal or self._cancelled():
            return None
        if result.infeasible and result.multipliers is not None:
            sizes = np.abs(result.multipliers)
            blamed = sizes > BLAMED * sizes.max(initial=0)
            if blamed.any() and (found := self._among(rows.where(blamed))) is not None:
                return found
        return self._among(rows)

    def _among(self, rows: Constraints) -> Ints | None:
        program = linearize(replace(self._problem, constraints=rows))
        seconds = UNTIMED_RELAXATION if self.deadline is None else 0.8 * self._seconds_left()
        if (found := highs.relaxed_conflict(program, seconds, self._cancelled)) is None:
            return None
        places = np.unique(rows.index[found.rows])
        return places if self._conflicts(places, min(TRIAL_SECONDS, self._seconds_left())) else None

    def _shrunk(self, suspects: Ints, size: int) -> Conflict:
        """Drop blocks of constraints, ever smaller, while what is left stays infeasible."""
        while True:
            place, certain = 0, True
            while place < len(suspects):
                if (left := self._seconds_left()) <= 0:
                    return Conflict(suspects, len(suspects) == 1)
                rest = np.delete(suspects, slice(place, place + size))
                if conflicts := self._conflicts(rest, min(TRIAL_SECONDS, left / 4)):
                    suspects = rest
                else:
                    place, certain = place + size, certain and conflicts is not None
            if size <= 1:
                return Conflict(suspects, certain)
            size = -(-size // 2)
