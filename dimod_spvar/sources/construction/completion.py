"""Completing a start: a feasible state that keeps as many of its given values as it can."""

import numpy as np

from dimod_spvar.model.arrays import Bools, States
from dimod_spvar.sources.construction.fixer import Fixer
from dimod_spvar.sources.exact.reals import with_best_reals
from dimod_spvar.sources.source import Turn

# Of the caller's states, only the first few are completed.
MAX_COMPLETED = 3


def complete(turn: Turn, states: States, is_given: Bools) -> None:
    """Offer one for each that is infeasible, as far as the turn allows."""
    problem = turn.problem
    broken = np.flatnonzero(problem.evaluate(states)[1] > 0)[:MAX_COMPLETED]
    if not len(broken):
        return
    fixer = Fixer(problem.constraints, problem.domain)
    for guide, given in zip(states[broken].astype(np.float64), is_given[broken], strict=True):
        order = turn.rng.permutation(fixer.integral)
        fixer.release()
        fixer.wish_for(guide, order[given[order]])
        rest = order[~given[order]]
        fixer.wish_too(2 * rest + 1, -guide[rest])
        fixer.wish_too(2 * rest, guide[rest])
        if turn.left() and fixer.grant(turn):
            turn.offer(with_best_reals(turn, np.clip(guide, fixer.low, fixer.high))[None])
