"""What is made of the best sample once the search is over: a vertex, or its runners-up."""

import math
import time
from dataclasses import replace

import numpy as np

from dimod_spvar.continuous.reals import with_best_reals
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.controls import Controls
from dimod_spvar.runtime.outcome import POOL, Samples, improves
from dimod_spvar.runtime.work import Work
from dimod_spvar.search.job import Job
from dimod_spvar.search.runners_up import near_best

# Runners-up are sought in a problem with up to this many variables.
MAX_RUNNER_UP_SIZE = 2000
# A vertex is sought in one with up to this many terms, until these seconds past the time limit.
MAX_VERTEX_TERMS = 500_000
OVERTIME = 0.2


def final_samples(job: Job, controls: Controls, best: Samples) -> Samples:
    """Further feasible samples for the result."""
    problem, integral = job.problem, job.problem.domain.integral
    if integral.all() and 0 < problem.size <= MAX_RUNNER_UP_SIZE:
        rng = np.random.default_rng(controls.entropy)
        states = problem.domain.nearest(near_best(problem, best.states[0], job.num_kept, rng))
        found = Samples.of(states, problem.evaluate(states), POOL, 0.0, source="walk", found=np.inf)
        return found[found.violation == 0]
    is_mixed = integral.any() and not integral.all() and not problem.has_real_products
    return (
        _vertex(job, controls, best)
        if is_mixed and problem.num_terms <= MAX_VERTEX_TERMS
        else best[:0]
    )


def _vertex(job: Job, controls: Controls, best: Samples) -> Samples:
    """A local search leaves a real that has no cost anywhere in its range.

    At a vertex of the linear program for the reals, whole data tend to give whole values.
    """
    end = (controls.deadline or math.inf) + OVERTIME

    def ended() -> bool:
        return controls.check_cancel() or time.time() > end

    work = Work(job.problem, Caller(controls, 0, 0), 0.0, ended, lambda: True)
    states = with_best_reals(work, best.states[0])[None]
    energy, violation = job.problem.evaluate(states)
    # It keeps the finder's credit, and goes before its equals.
    found = replace(
        best, states=states, energy=energy, violation=violation, found=np.full(1, -np.inf)
    )
    return best[:0] if improves(best.rank(), found.rank()) else found
