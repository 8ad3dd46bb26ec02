"""Completing a start, and repairing one near itself: a feasible state that keeps what it can."""

from collections.abc import Iterator
from itertools import count

import numpy as np

from dimod_spvar.cdcl.solver import CDCL
from dimod_spvar.continuous.reals import with_best_reals
from dimod_spvar.model.arrays import Bools, States
from dimod_spvar.runtime.work import Work
from dimod_spvar.structure.graph import Graph

# Of the caller's states, only the first few are completed.
MAX_COMPLETED = 3
# A first try has these seconds, and these for each term. Each later one has this many times more.
FIRST_TRY = (0.01, 1e-6)
LONGER = 1.2
# One try in so many goes by the conflicts and not by nearness, which suits a start of little use.
BY_CONFLICTS = 4


def complete(work: Work, graph: Graph, states: States, is_given: Bools) -> Iterator[States]:
    """One for each that is infeasible, as far as the budget allows.

    The given values are fixed from the farthest from a broken row to the nearest. So the nearest
    are free to change, and one further out is freed only once those have proved too few. Such a
    proof may take very long, so each try is short, and draws the distances afresh.
    """
    problem, rng = work.problem, work.rng
    broken = np.flatnonzero(problem.evaluate(states)[1] > 0)[:MAX_COMPLETED]
    if not len(broken):
        return
    cdcl, integral = CDCL(problem.constraints, problem.domain), problem.domain.integral
    first = FIRST_TRY[0] + FIRST_TRY[1] * problem.num_terms
    for guide, given in zip(states[broken].astype(np.float64), is_given[broken], strict=True):
        seeds = graph.in_violated_rows(guide, len(problem.constraints), rng)
        for tries in count(1):
            if cdcl.is_infeasible or not work.left():
                return
            near = graph.spread(seeds, len(cdcl.integral), integral, rng)
            order = rng.permutation(cdcl.integral)
            cdcl.plan_groups(guide, [near[given[near]][::-1], order[~given[order]]])
            if not tries % BY_CONFLICTS:
                cdcl.follow_conflicts(guide)
            if cdcl.decide(work, first * LONGER**tries):
                yield with_best_reals(work, np.clip(guide, cdcl.low, cdcl.high))
                break
