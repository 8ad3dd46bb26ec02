"""One start of the tuning-free search: select a strategy, free a box, solve it, and admit."""

import math
import time
from collections.abc import Callable

import numpy as np

from dimod_spvar.model.arrays import Bools, States
from dimod_spvar.neighbourhoods.request import Request
from dimod_spvar.neighbourhoods.whole import whole
from dimod_spvar.runtime.outcome import Samples, improves
from dimod_spvar.runtime.start import UNBOUNDED, Start
from dimod_spvar.search.budgets import Lifetime
from dimod_spvar.search.opening import Settled, Unmoved
from dimod_spvar.search.pacing import pacing
from dimod_spvar.search.strategies import BACKGROUND
from dimod_spvar.search.team import Team
from dimod_spvar.sources.construction.completion import complete
from dimod_spvar.sources.construction.source import Construction
from dimod_spvar.sources.exact.rays import falling_from, runaway
from dimod_spvar.sources.exact.whole import is_linear_program
from dimod_spvar.sources.source import Source, Turn
from dimod_spvar.sources.walk.descent import Descent
from dimod_spvar.sources.walk.tables import Tables

# A turn is charged at least these seconds. A worker with nothing to do waits for ten times that.
LEAST_TURN = 1e-3
# A child works elsewhere if it is paid for, or its turn kept this thread busy for under this share.
BUSY_SHARE = 0.2
# On Windows a thread's clock moves in steps of these seconds, so a short call may seem to use none.
TICK = 1 / 64
# Completing the caller's start may take this share of the time limit, or else of these seconds.
COMPLETION_SHARE = 0.25
UNTIMED_SECONDS = 10


class Loop:
    def __init__(
        self,
        team: Team,
        start: Start,
        lifetime: Lifetime,
        has_ended: Callable[[], bool],
        settled: Settled | None = None,
    ) -> None:
        self._has_ended, self._settled = has_ended, settled
        self._team, self._start, self._lifetime = team, start, lifetime
        self._pool, self._selector, self._prepared = team.pool, team.selector, team.prepared
        self._descent = (
            Unmoved(start) if settled else Descent(team.prepared.built(Tables.build), start)
        )
        self._pacing = pacing(team.prepared, start)
        self._childs = [label for label, s in team.strategies.items() if s.source.name == "child"]
        self._had_last_turn: set[str] = set()
        self._is_paid = self._is_elsewhere = team.prepared.children[0].machine is not None

    def run(self, first: States | None, is_given: Bools | None = None) -> None:
        """`first` are states to begin from, and `is_given` marks the caller's own values."""
        start, problem = self._start, self._prepared.problem
        if first is not None:
            if is_given is not None and problem.size and self._can_complete():
                self._complete(first[: len(is_given)], is_given)
            self._offer_unsought(first)
        proven = None if self._settled is None else self._settled.states
        if proven is not None and not self._has_first_pool():  # a part needs a state around it
            self._offer_proven(proven if len(proven) else np.zeros((1, problem.size)))
            proven = None
        while problem.size and self._goes_on():
            if self._must_rest() or not any(map(self._try, self._candidates())):
                if not start.job.is_shared or self._has_ended():
                    break
                time.sleep(10 * LEAST_TURN)
                self._lifetime.note(10 * LEAST_TURN, False, 0.0, False)
        if proven is not None and len(proven):
            self._offer_proven(proven)

    def _has_first_pool(self) -> bool:
        return any(each.neighbourhood is whole for each in self._team.strategies.values())

    def _offer_proven(self, states: States) -> None:
        assert self._settled is not None
        name = "exact" if len(self._settled.states) else "initial"
        self._offer_unsought(states, name, self._settled.seconds)

    def _can_complete(self) -> bool:
        sources = [strategy.source for strategy in self._team.strategies.values()]
        return self._prepared.options["repair"] and Construction in sources

    def _complete(self, states: States, is_given: Bools) -> None:
        turn = self._turn("initial", self._pool.samples[:0])
        turn.budget = COMPLETION_SHARE * (self._prepared.options["time_limit"] or UNTIMED_SECONDS)
        complete(turn, states, is_given)

    def _offer_unsought(self, states: States, name: str = "initial", seconds: float = 0.0) -> None:
        turn = self._turn(name, self._pool.samples[:0])
        turn.offer(states)
        self._start.record([], turn.num_free, turn.name, seconds + turn.seconds())
        if not turn.problem.size:
            self._start.outcome.summary["fixed_ratio"] = 1.0

    def _goes_on(self) -> bool:
        start, options, lifetime = self._start, self._prepared.options, self._lifetime
        if not lifetime.has_rounds() or start.outcome.cut_short_by == UNBOUNDED:
            return False
        if self._pacing.is_first and self._childs and start.may_call():
            return True
        if self._settled is not None:
            return False
        if not options["assist"]:
            return start.may_call() and (self._pacing.has_paid_calls() or not lifetime.has_idled())
        if start.job.expired():
            start.outcome.cut_short_by = "time_limit"
        counted = options["max_calls"] and not options["time_limit"]
        if self._has_ended() or (counted and not start.may_call()):
            return False
        return not lifetime.is_over(self._team.may_prove() or self._pacing.has_paid_calls())

    def _must_rest(self) -> bool:
        """A start that lasts the whole run gives up its core while there is none for it."""
        start, job = self._start, self._start.job
        is_lasting = job.is_shared and job.options["num_starts"] is None
        return is_lasting and start.worker >= job.num_threads()

    def _candidates(self) -> list[str]:
        """The labels of the strategies that may have the next turn, the most deserving first."""
        pool, childs = self._pool, self._childs
        ranked = self._selector.ranked(self._team.priors())
        if self._prepared.built(is_linear_program) and BACKGROUND.label in ranked:
            # A lone worker first takes some sample, in case HiGHS needs more than all the time.
            is_alone = self._start.job.is_shared and self._start.job.num_threads() == 1
            return ranked if is_alone and not len(pool.samples) else [BACKGROUND.label, *ranked]
        if not self._pacing.allows(pool):
            return [label for label in ranked if label not in childs]
        if self._pacing.is_first:
            return childs + ranked
        if self._pacing.is_due(pool):
            return [label for label in ranked if label in childs] + ranked
        return ranked

    def _try(self, label: str) -> bool:
        """Give a strategy a turn, if it has anything to do."""
        began = time.perf_counter()
        if label in self._had_last_turn and label not in self._childs:
            return False
        if self._has_ended():  # only the child's first round is owed, and it may need a sample
            self._had_last_turn.add(label)
        if (source := self._team.take(label)) is None:
            return False
        try:
            self._selector.pass_over(label)  # until its turn begins
            if not source.applies(self._pool):
                return False
            turn = self._turn(source.name, self._anchor(source))
            request = self._request(label, source, turn)
            if (box := self._team.strategies[label].neighbourhood(request)) is None:
                return False
            turn.box = box
            self._solve(label, source, turn, time.perf_counter() - began - turn.seconds())
            return True
        finally:
            self._team.put_back(label, source)

    def _turn(self, name: str, anchor: Samples) -> Turn:
        if self._prepared.options["assist"]:
            self._descent.allow(self._selector.clock)
        return Turn(self._start, self._pool, self._descent, self._has_ended, name, anchor)

    def _anchor(self, source: Source) -> Samples:
        samples = self._pool.samples
        place = int(len(samples) * self._start.rng.random() ** 3) if source.explores else 0
        return samples[place : place + 1]

    def _request(self, label: str, source: Source, turn: Turn) -> Request:
        pool, prepared = self._pool, self._prepared
        voters = pool.voters(prepared.options["elite_threshold"])
        least, first, most = source.sizes(pool)
        size = self._selector.size(label, least, first, min(most, prepared.problem.size))
        return Request(prepared, turn, max(1, int(size)), voters, source.has_followers)

    def _solve(self, label: str, source: Source, turn: Turn, set_up: float) -> None:
        """`set_up` is the time before the turn, which making the source took."""
        job, before = self._start.job, self._pool.rank()
        if turn.box.free is not None:
            turn.num_free = len(turn.box.free)
            turn.spend(LEAST_TURN + 1e-8 * turn.problem.size)
        left = math.inf if job.deadline is None else job.deadline - time.time()
        budget = self._selector.begin(label, source, max(left, LEAST_TURN))
        turn.budget = turn.spent() + budget
        is_dear = source.name == "child" and (self._is_paid or self._prepared.children[0].size)
        if self._prepared.options["assist"] and not is_dear and not before[0]:
            turn.descent.hurry(budget)
        if source.name == "child" and job.is_shared and not self._start.worker:
            self._solve_lending_core(source, turn)
        else:
            source.solve(turn)

        seconds = max(turn.spent() + set_up * turn.timed, LEAST_TURN)
        self._selector.end(label, budget, seconds, turn.worth)
        if turn.is_solved is None:
            turn.is_solved = any(not improves(turn.anchor.rank(), f.rank()) for f in turn.found)
        self._selector.resize(label, turn.is_solved, turn.spent() < turn.budget / 3)
        self._start.record(turn.mus, turn.num_free, turn.name, turn.seconds())
        self._pacing.note(turn, before)
        has_gained = improves(self._pool.rank(), before)
        self._lifetime.note(
            seconds, source.name != "child" or bool(turn.mus), turn.worth, has_gained
        )
        if has_gained and not self._pool.rank()[0]:
            best = turn.problem, self._pool.samples.states[0]
            if runaway(*best) is not None or falling_from(*best) is not None:
                self._start.outcome.cut_short_by = UNBOUNDED
                job.cancelled |= job.is_shared

    def _solve_lending_core(self, source: Source, turn: Turn) -> None:
        job, began = self._start.job, time.thread_time()
        job.is_waiting = self._is_elsewhere
        try:
            source.solve(turn)
        finally:
            job.is_waiting = False
        if turn.mus and not self._is_paid:
            self._is_elsewhere = time.thread_time() - began + TICK < BUSY_SHARE * turn.seconds()
