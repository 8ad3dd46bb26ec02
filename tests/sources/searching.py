"""Running one of the searches for a kind of structure, with nothing else to help it."""

import numpy as np

from dimod_spvar.model.convert import from_cqm
from dimod_spvar.model.presolve import presolve, unreduced


def presolved(cqm):
    return presolve(unreduced(from_cqm(cqm)), linearize=True)


def energies(model, source, work, *, slices=10, seed=0):
    """Of the states that it hands in. Each must be feasible, without any repair."""
    problem = model.problem
    search, found = source.search(source.find(problem), np.random.default_rng(seed)), []
    for _ in range(slices):
        search.advance(search.effort.work + work // slices)
        if (state := search.take()) is not None:
            (energy,), (violation,) = problem.evaluate(state[None])
            assert violation == 0
            assert np.allclose(problem.domain.nearest(state), state)
            search.adopt(state, energy)
            found.append(round(float(model.energy(energy)), 9))
    return found
