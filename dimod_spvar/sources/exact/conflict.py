"""For a problem that seems infeasible: whether it truly is, why, and how near it can come.

All this is done on the user's own rows, with the whole of dimod's tolerance.
"""

import time
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Ints, States
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.propagation import loosened, narrowed
from dimod_spvar.sources.exact import highs
from dimod_spvar.sources.exact.program import linearize
from dimod_spvar.sources.exact.whole import fitting_part

# The seconds for all of this when there is no time limit, and the most for one trial.
TOTAL_SECONDS = 10.0
TRIAL_SECONDS = 1.0
# Up to this many terms, HiGHS is asked a second time without its presolve.
SECOND_OPINION = 2000


class Diagnosis(NamedTuple):
    """`conflict` has the places of constraints that can't hold together; None if unproven."""

    conflict: Ints | None
    states: States


class Doctor:
    def __init__(self, problem: Problem, deadline: float | None) -> None:
        self._problem, self._deadline = problem.without_objective(), deadline
        self._rows = loosened(problem.constraints)
        self._left = TOTAL_SECONDS
        self._states = [np.zeros((0, problem.size), problem.domain.dtype)]

    def diagnose(self) -> Diagnosis:
        rows, domain = self._problem.constraints, self._problem.domain
        suspects = np.unique(rows.index)
        infeasible = self._is_infeasible(suspects, self._seconds_left() / 2, first=True)
        # On rows of whole numbers the search's tolerance was dimod's, so its proof stands.
        if infeasible is None and (rows.whole(domain) & (rows.tolerance < 0.5)).all():
            infeasible = True
        self._least_violated()
        conflict = self._shrunk(suspects) if infeasible else None
        return Diagnosis(conflict, np.concatenate(self._states))

    def _seconds_left(self) -> float:
        return self._left if self._deadline is None else self._deadline - time.time()

    def _solve(self, problem: Problem, seconds: float, **options: object) -> highs.Result:
        part = fitting_part(problem)
        program, timed = linearize(part), self._deadline is not None
        result = highs.solve(program, max(seconds, 0.05), bool, timed=timed, **options)  # type: ignore[arg-type]
        self._left -= highs.reckoned(program, result)
        return highs.Result("unproven") if result.infeasible and not program.proves else result

    def _keep(self, result: highs.Result) -> None:
        if result.values is not None:
            problem = self._problem
            self._states.append(problem.domain.nearest(result.values[None, : problem.size]))

    def _is_infeasible(self, chosen: Ints, seconds: float, first: bool = False) -> bool | None:
        """Of these constraints alone. None if that is not known."""
        rows = self._rows.where(np.isin(self._rows.index, chosen))
        self._left -= 1e-3 + 1e-7 * self._rows.matrix.nnz
        if (domain := narrowed(rows, self._problem.domain)) is None:
            return True
        if not len(domain):
            return False
        problem = replace(self._problem, constraints=rows, domain=domain)
        result = self._solve(problem, seconds)
        if first and result.infeasible and problem.num_terms <= SECOND_OPINION:
            second = self._solve(problem, min(seconds, TRIAL_SECONDS / 5), presolve="off")
            result = second if second.optimal else result
        if first:
            self._keep(result)
        return True if result.infeasible else False if result.optimal else None

    def _least_violated(self) -> None:
        problem, each = self._problem, np.ones(len(self._problem.constraints))
        if problem.size:
            self._keep(self._solve(problem.elastic(each > 0, each), self._seconds_left() / 3))

    def _shrunk(self, suspects: Ints) -> Ints:
        """Drop blocks of constraints, ever smaller, while what is left stays infeasible."""
        rows = self._rows
        if (alone := rows.impossible(self._problem.domain)).any():
            return rows.index[alone][:1]
        size = len(suspects)
        while size > 1:
            size, place = -(-size // 2), 0
            while place < len(suspects) and (left := self._seconds_left()) > 0:
                rest = np.delete(suspects, slice(place, place + size))
                if self._is_infeasible(rest, min(TRIAL_SECONDS, left / 4)):
                    suspects = rest
                else:
                    place += size
        return suspects
