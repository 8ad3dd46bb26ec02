"""Asking HiGHS first. A problem that it settles at once needs none of our kernels."""

import math
import time

from dimod_spvar.local_search.descent import NoDescent
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.controls import Controls
from dimod_spvar.search.job import Job, Settled
from dimod_spvar.search.team import Team

# It is asked about a problem of up to this many terms, and has these seconds of counted work.
MAX_TERMS = 20_000
BUDGET = 0.15
# A run that need not repeat also waits for no more than these seconds of the clock.
PATIENCE = 3.0


def settle(job: Job, controls: Controls, repeats: bool) -> Settled | None:
    """None unless the problem is solved, or is shown to be infeasible."""
    problem, background, team = job.problem, job.background, Team(job, controls, False)
    if not problem.size or (pool := team.pool).is_settled:
        return Settled(team.pool.samples.states, controls.bound, 0.0)
    if background is None or not (background.source.is_awaited and background.seeking):
        return None
    if problem.is_dense or problem.num_terms > MAX_TERMS:
        return None
    source, end = (
        background.source(job.prepared),
        math.inf if repeats else time.monotonic() + PATIENCE,
    )
    turn = team.turn(Caller(controls, 0, 0), NoDescent(problem), source.name, pool.samples)
    turn.budget = BUDGET
    turn.ended = lambda: controls.expired() or pool.is_settled or time.monotonic() > end
    try:
        while turn.left() and source.applies(pool):
            source.solve(turn)
    finally:
        source.close()
    return Settled(pool.samples.states, pool.bound, turn.seconds()) if pool.is_settled else None
