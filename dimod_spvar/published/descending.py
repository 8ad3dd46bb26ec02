"""Repair and polish, for the published mode. It loads numba, so it is imported only when used."""

from dataclasses import replace

import numpy as np

from dimod_spvar.local_search.descent import Descent
from dimod_spvar.local_search.tables import Tables
from dimod_spvar.model.arrays import States
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.controls import Controls
from dimod_spvar.runtime.options import Options, checked
from dimod_spvar.runtime.outcome import Samples

load_kernels = Descent.load_kernels


def improve_outcome(problem: Problem, options: Options, start: Caller) -> None:
    """Repair and polish all the samples of a start that has ended."""
    if start.outcome.samples:
        samples = Samples.joined(start.outcome.samples)
        descent = Descent(problem, Tables.build(problem), options, start)
        states, _, (energy, violation), _ = descent.improve(samples.states)
        improved = replace(samples, states=states, energy=energy, violation=violation)
        start.outcome.samples = [improved]
        start.note(improved)


def good_state(problem: Problem, seed: int) -> States:
    """What a second's repair and polish make of the state nearest to zero."""
    options = checked({"seed": seed, "repair": True, "polish": True}, published=True)
    descent = Descent(problem, Tables.build(problem), options, Caller(Controls(options), 0, 0))
    descent.seconds = 1.0
    return descent.improve(problem.domain.nearest(np.zeros((1, problem.size))))[0][0]
