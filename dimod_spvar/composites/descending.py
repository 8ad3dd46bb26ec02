"""Repair and polish, for the published mode. It loads numba, so it is imported only when used."""

from dataclasses import replace

import numpy as np

from dimod_spvar.model.arrays import States
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.options import Options, checked
from dimod_spvar.runtime.outcome import Samples
from dimod_spvar.runtime.start import Job, Start
from dimod_spvar.sources.walk.descent import Descent
from dimod_spvar.sources.walk.tables import Tables

load_kernels = Descent.load_kernels


class _Descending(Job):
    """Only holds what a descent needs."""

    def run(self, start: Start) -> None:
        return


def improve_outcome(problem: Problem, options: Options, caller: Caller) -> None:
    """Repair and polish all the samples of a start that has ended."""
    if not caller.outcome.samples:
        return
    start = Start(job := _Descending(problem, options), 0, 0, None)
    job.deadline, job.cancel = caller.controls.deadline, caller.controls.cancel
    start.rng, start.outcome = caller.rng, caller.outcome
    samples = Samples.joined(caller.outcome.samples)
    states, _, (energy, violation), _ = Descent(Tables.build(problem), start).improve(
        samples.states
    )
    caller.outcome.samples = [replace(samples, states=states, energy=energy, violation=violation)]
    caller.note(caller.outcome.samples[0])


def good_state(problem: Problem, seed: int) -> States:
    """What a second's repair and polish make of the state nearest to zero."""
    options = checked({"seed": seed, "repair": True, "polish": True}, published=True)
    descent = Descent(Tables.build(problem), Start(_Descending(problem, options), 0, 0, None))
    descent.seconds = 1.0
    return descent.improve(problem.domain.nearest(np.zeros((1, problem.size))))[0][0]
