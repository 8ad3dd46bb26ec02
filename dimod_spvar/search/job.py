"""The starts of a tuning-free search: what each begins from, and how long it may go on."""

import math
import threading
import time
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from dimod_spvar.model.arrays import Bools, States
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.compiling import WITHOUT_KERNELS
from dimod_spvar.runtime.failures import this_process
from dimod_spvar.runtime.outcome import Samples
from dimod_spvar.runtime.start import Job, Start
from dimod_spvar.search import budgets, opening
from dimod_spvar.search.loop import Loop
from dimod_spvar.search.pool import Pool
from dimod_spvar.search.strategies import BACKGROUND, STRATEGIES, Strategy
from dimod_spvar.search.team import Team
from dimod_spvar.sources.child.sizes import Sizes
from dimod_spvar.sources.exact.whole import is_linear_program
from dimod_spvar.sources.graph import Graph
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.walk.descent import Descent

# Without `assist`, one start in this many begins from the winners of the two such runs before it.
MERGE_EVERY = 4
# The result keeps this many samples of each stage; fewer if dimod would have to sum more terms.
MAX_KEPT = 50
KEPT_TERMS = 20_000_000
# On an executor, the workers exchange their pools at least this often in a timed run.
EXCHANGES = 10
_lock = threading.Lock()


class TunedJob(Job):
    def __init__(self, prepared: Prepared, initial_states: States | None) -> None:
        super().__init__(problem := prepared.problem, options := prepared.options)
        self.prepared, self.initial_states = prepared, initial_states
        # Which values the caller gave, for those of the initial states that are the caller's.
        self.is_given: Bools | None = None
        self.settled: opening.Settled | None = None
        prepared.options = self.options  # without the executor, which can't be sent
        names = {"child", "walk", "exact"} if options["assist"] else {"child"}
        if options["assist"] and is_linear_program(problem):
            names.remove("child")
        wanted = [each for each in STRATEGIES if each.source.name in names]
        self.strategies: list[Strategy] = [each for each in wanted if each.source.suits(prepared)]
        if options["assist"]:
            self.bound = _plain_bound(problem)
        sizes = Sizes(prepared)
        self.num_rounds, self.calls_per_start = budgets.of_start(
            options, max(1, sizes.model // sizes.limit), len(prepared.multiples)
        )
        # A variable costs dimod about as much as twenty terms.
        self.num_kept = min(MAX_KEPT, 1 + KEPT_TERMS // (1 + problem.num_terms + 20 * problem.size))
        self._home, self._team = this_process(), None

    _team: Team | None

    def __getstate__(self) -> dict[str, Any]:
        return {**super().__getstate__(), "_team": None}

    @property
    def is_shared(self) -> bool:
        return self.options["assist"] and self.deadline is not None

    def parents(self, index: int) -> range:
        """The start just before is left out, so that a second worker need not wait for it."""
        if self.options["assist"]:
            return range(index - 1 if index > 1 and index % 2 else 0)
        if not index or index % MERGE_EVERY:
            return range(0)
        return range(max(0, index - 1 - 2 * MERGE_EVERY), index - 1)

    def condense(self, samples: list[Samples]) -> list[Samples]:
        if not samples:
            return []
        joined = Samples.joined(samples)
        joined = joined.best(len(joined))
        kinds = 2 * joined.stage + (joined.violation > 0)
        return [joined[kinds == kind][: self.num_kept] for kind in np.unique(kinds)]

    def ask_highs(self, repeats: bool) -> opening.Settled | None:
        return opening.settle(self, self.prepared, BACKGROUND, repeats)

    def do_without_kernels(self, settled: opening.Settled) -> None:
        """All that is left of the search is the child's first round."""
        self.settled, self.bound = settled, settled.bound
        self.strategies = opening.first_round(self.strategies)

    def run(self, start: Start) -> None:
        team, first = self._team_of(start), None
        if start.winners is not None:
            team.pool.admit(start.winners)
        elif not start.index:
            first = self.initial_states if self.problem.size else np.zeros((1, 0))
        token = WITHOUT_KERNELS.set(self.settled is not None)
        try:
            has_ended = partial(self.is_over, team.pool)
            Loop(team, start, self._lifetime(start), has_ended, self.settled).run(
                first, self.is_given
            )
        finally:
            WITHOUT_KERNELS.reset(token)
            start.outcome.bound = team.pool.bound
            if not self.is_shared or self.is_over(team.pool):
                team.close()

    def is_over(self, pool: Pool) -> bool:
        return self.expired() or pool.is_settled or self.target.is_met(pool.rank(), pool.bound)

    def close(self) -> None:
        if self._team is not None:
            self._team.close()

    def _team_of(self, start: Start) -> Team:
        """Only the team of the first start has the whole problem solved."""
        is_home = self._home == this_process()
        with _lock:
            team = self._team or Team(self.prepared, self.strategies, self.bound)
            self._team = team if self.is_shared else None
        if self.options["assist"] and (not start.index or (self.is_shared and is_home)):
            team.strategies = {**team.strategies, BACKGROUND.label: BACKGROUND}
            if self.deadline is not None and not is_home:  # no later start need come here
                timer = threading.Timer(self.deadline - time.time(), team.close)
                timer.daemon = True
                timer.start()
        return team

    def _lifetime(self, start: Start) -> budgets.Lifetime:
        seconds, patience = budgets.LONGEST_START, budgets.stall_seconds(self.problem)
        if self.is_shared and self.options["num_starts"] is None:
            # Only the first start may spend a paid machine's jobs, so it is never cut short.
            is_cut = start.is_remote and (start.index or self.budget is None)
            limit = self.options["time_limit"] or math.inf
            seconds, patience = min(seconds, limit / EXCHANGES) if is_cut else math.inf, math.inf
        return budgets.Lifetime(self.num_rounds, seconds, patience)


def loaders(strategies: list[Strategy]) -> list[Callable[[], None]]:
    """For the kernels that a search with these strategies may use."""
    own = [strategy.source.load_kernels for strategy in strategies]
    return list(
        dict.fromkeys([Descent.load_kernels, Descent.load_tracing, Graph.load_kernels, *own])
    )


def _plain_bound(problem: Problem) -> float:
    """From the variables' bounds alone. With no variable left, it is the one state's energy."""
    if problem.size:
        return problem.objective.least(problem.domain)
    return float(problem.evaluate(np.zeros((1, 0)))[0][0])
