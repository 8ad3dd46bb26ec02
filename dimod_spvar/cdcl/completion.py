"""Completing a start: a feasible state that keeps as many of its given values as it can."""

from collections.abc import Iterator

import numpy as np

from dimod_spvar.cdcl.solver import CDCL
from dimod_spvar.continuous.reals import with_best_reals
from dimod_spvar.model.arrays import Bools, States
from dimod_spvar.runtime.work import Work

# Of the caller's states, only the first few are completed.
MAX_COMPLETED = 3


def complete(work: Work, states: States, is_given: Bools) -> Iterator[States]:
    """One for each that is infeasible, as far as the budget allows."""
    problem = work.problem
    broken = np.flatnonzero(problem.evaluate(states)[1] > 0)[:MAX_COMPLETED]
    if not len(broken):
        return
    cdcl = CDCL(problem.constraints, problem.domain)
    for guide, given in zip(states[broken].astype(np.float64), is_given[broken], strict=True):
        order = work.rng.permutation(cdcl.integral)
        cdcl.release()
        cdcl.plan_values(guide, order[given[order]])
        rest = order[~given[order]]
        cdcl.extend_plan(2 * rest + 1, -guide[rest])
        cdcl.extend_plan(2 * rest, guide[rest])
        if work.left() and cdcl.decide(work):
            yield with_best_reals(work, np.clip(guide, cdcl.low, cdcl.high))
