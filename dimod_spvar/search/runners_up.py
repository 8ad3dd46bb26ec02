"""Runners-up: good states near the best one, by a beam search that needs no kernel."""

import numpy as np

from dimod_spvar.model.arrays import States
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.outcome import POOL, Samples

# In each pass, chains of up to DEPTH steps begin at the BEAM best states not yet tried. After each
# step, the BEAM least violated chains go on.
PASSES = 3
DEPTH = 4
BEAM = 32
# The most terms that are read for one step. Beyond that, its moves are drawn at random.
MAX_READS = 400_000


def near_best(problem: Problem, best: States, count: int, rng: np.random.Generator) -> States:
    """Up to `count` feasible states, for a problem whose variables are all integers."""
    found, tried = _scored(problem, best[None]), set[bytes]()
    for _ in range(PASSES):
        chains = found
        for _ in range(DEPTH):
            states = [state for state in chains.states if state.tobytes() not in tried][:BEAM]
            if not states:
                break
            tried.update(state.tobytes() for state in states)
            reached = _scored(problem, _stepped(problem, np.array(states), rng))
            found = Samples.joined([found, reached[reached.violation == 0]]).best(count)
            chains = reached[reached.violation > 0].best(2 * BEAM)
    return found.states


def _stepped(problem: Problem, states: States, rng: np.random.Generator) -> States:
    """Each with one variable moved by 1. Where it violates rows, the variable is one of theirs."""
    rows, domain = problem.constraints, problem.domain
    violated = (rows.violations(states) > 0) & rows.hard
    movable = (violated @ abs(rows.matrix) > 0) | ~violated.any(axis=1, keepdims=True)
    movable |= problem.multiplied & (violated & rows.quadratic).any(axis=1, keepdims=True)
    moves = np.argwhere(np.stack([states > domain.low, states < domain.high]) & movable)
    rises, which, variables = rng.permutation(moves)[: 1 + MAX_READS // problem.num_terms].T
    moved = states[which]
    moved[np.arange(len(moved)), variables] += (2 * rises - 1).astype(moved.dtype)
    return moved


def _scored(problem: Problem, states: States) -> Samples:
    return Samples.of(states, problem.evaluate(states), POOL, 0.0)
