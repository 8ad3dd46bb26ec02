"""Asking HiGHS first. A problem that it settles at once needs none of our kernels."""

import math
import time
from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints, States
from dimod_spvar.neighbourhoods.request import Request
from dimod_spvar.neighbourhoods.whole import whole
from dimod_spvar.runtime.start import Job, Start
from dimod_spvar.search.pool import Pool
from dimod_spvar.search.strategies import Strategy
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Box, Scores, Turn
from dimod_spvar.sources.walk.descent import Descent

# It is asked about a problem of up to this many terms, and has these seconds of counted work.
MAX_TERMS = 20_000
BUDGET = 0.15
# A run that need not repeat also waits for no more than these seconds of the clock.
PATIENCE = 3.0


class Settled(NamedTuple):
    """What HiGHS found and proved, and the seconds that it took."""

    states: States
    bound: float
    seconds: float


class Unmoved(Descent):
    """Takes the place of repair and polish, and only scores the states."""

    def __init__(self, start: Start) -> None:
        self._start = start

    def improve(self, states: States) -> tuple[States, Scores, Scores, float]:
        scores = self._start.job.problem.evaluate(states)
        return states, scores, scores, 0.0

    def moves(self, state: States, starts: Ints) -> tuple[Floats, Ints]:
        return np.zeros(0), np.zeros((0, 1), np.int64)


def settle(job: Job, prepared: Prepared, background: Strategy, repeats: bool) -> Settled | None:
    """None unless the problem is solved, or is shown to be infeasible."""
    problem, start = job.problem, Start(job, 0, 0, None)
    pool = Pool(problem, job.bound, float)
    if not problem.size or pool.is_settled:
        return Settled(pool.samples.states, job.bound, 0.0)
    can_prove = background.source.name == "exact" and background.seeking
    if not can_prove or problem.is_dense or problem.num_terms > MAX_TERMS:
        return None
    end = math.inf if repeats else time.monotonic() + PATIENCE

    def has_ended() -> bool:
        return job.expired() or pool.is_settled or time.monotonic() > end

    source = background.source(prepared)
    turn = Turn(start, pool, Unmoved(start), has_ended, source.name, pool.samples, BUDGET)
    try:
        while turn.left() and source.applies(pool):
            source.solve(turn)
    finally:
        source.close()
    return Settled(pool.samples.states, pool.bound, turn.seconds()) if pool.is_settled else None


def first_round(strategies: list[Strategy]) -> list[Strategy]:
    """The child's. The answer is known, so if it can't take the whole problem, any part will do."""
    childs = [each for each in strategies if each.source.name == "child"]
    return [s if s.neighbourhood is whole else s._replace(neighbourhood=any_part) for s in childs]


def any_part(request: Request) -> Box | None:
    if not len(request.turn.anchor):
        return None
    return Box(request.rng.permutation(request.problem.size)[: request.size], request.anchor)
