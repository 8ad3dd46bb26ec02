"""Asking HiGHS first. A problem that it settles at once needs none of our kernels."""

import math
import time
from contextlib import closing

from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.controls import Controls
from dimod_spvar.search.job import Job, Settled
from dimod_spvar.search.loop import Loop
from dimod_spvar.search.stopping import Lifetime
from dimod_spvar.search.team import Team

# It is asked about a problem of up to this many terms, and has these seconds of counted work.
MAX_TERMS = 20_000
BUDGET = 0.15
# A run that need not repeat also waits for no more than these seconds of the clock.
PATIENCE = 3.0


def settle(job: Job, controls: Controls, repeats: bool) -> Settled | None:
    """None unless the problem is solved, or is shown to be infeasible."""
    problem, began = job.problem, time.monotonic()
    with closing(Team(job.without_kernels(), controls, is_shared=False)) as team:
        if problem.size and not team.pool.is_settled:
            if problem.is_dense or problem.num_terms > MAX_TERMS:
                return None
            team.take_background()
            team.give_up = math.inf if repeats else began + PATIENCE
            Loop(team, Caller(controls, 0, 0), Lifetime(math.inf, BUDGET), 0).run()
            if not team.has_answer():
                return None
    return Settled(team.pool.samples.states, team.pool.bound, time.monotonic() - began)
