"""One start of the tuning-free search: select a strategy, free a box, solve it, and admit."""

import math
import time
from contextlib import ExitStack

from dimod_spvar.cdcl.completion import complete
from dimod_spvar.cdcl.solver import has_rows_to_propagate
from dimod_spvar.diagnosis.rays import runaway
from dimod_spvar.local_search.descent import Descent, NoDescent
from dimod_spvar.local_search.tables import Tables
from dimod_spvar.model.arrays import Bools, States
from dimod_spvar.neighbourhoods.request import Request
from dimod_spvar.runtime import gil
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.outcome import Samples, improves
from dimod_spvar.search.budgets import UNBOUNDED, Lifetime
from dimod_spvar.search.team import Team
from dimod_spvar.sources.source import Box, Source, Turn, Urgency

# A turn is charged at least these seconds. A worker with nothing to do waits for ten times that.
LEAST_TURN = 1e-3
# Completing the caller's start may take this share of the time limit, or else of these seconds.
COMPLETION_SHARE = 0.25
UNTIMED_SECONDS = 10


class Loop:
    """It runs on the team's worker of this number."""

    def __init__(self, team: Team, caller: Caller, lifetime: Lifetime, worker: int) -> None:
        self._team, self._caller, self._lifetime, self._worker = team, caller, lifetime, worker
        self._pool, self._selector, self._job = team.pool, team.selector, team.job
        self._controls, self._options = caller.controls, team.job.options
        prepared = self._prepared = team.job.prepared
        self._descent: Descent = NoDescent(prepared.problem)
        if team.job.has_kernels:
            tables = prepared.built(Tables.build)
            self._descent = Descent(prepared.problem, tables, self._options, caller)
        strategies = filter(None, [*team.job.strategies, team.job.background])
        kinds = dict.fromkeys(strategy.source.pacing for strategy in strategies)
        self._pacings = {kind: kind(prepared, caller) for kind in kinds}

    def run(self) -> None:
        while self._prepared.problem.size and self._goes_on():
            if self._must_rest() or not any(map(self._try, self._candidates())):
                if not self._team.is_shared or self._team.is_over():
                    break
                time.sleep(10 * LEAST_TURN)
                self._lifetime.note(10 * LEAST_TURN, False, 0.0, False)

    def offer(self, states: States, name: str = "initial", seconds: float = 0.0) -> None:
        """Pool states that were not found in a turn, but in so many seconds before it."""
        turn = self._turn(name, self._pool.samples[:0])
        turn.offer(states)
        self._caller.record([], turn.num_free, turn.name, seconds + turn.seconds())
        if not turn.problem.size:
            self._caller.outcome.summary["fixed_ratio"] = 1.0

    def offer_completions(self, states: States, is_given: Bools) -> None:
        """Pool feasible states that keep as many as they can of the values marked `is_given`."""
        options, problem = self._options, self._prepared.problem
        if options["assist"] and options["repair"] and has_rows_to_propagate(problem):
            turn = self._turn("initial", self._pool.samples[:0])
            turn.begin(Box(), COMPLETION_SHARE * (options["time_limit"] or UNTIMED_SECONDS))
            for state in complete(turn, states, is_given):
                turn.offer(state[None])

    def _try(self, label: str) -> bool:
        """Give a strategy a turn, if it has anything to do."""
        began = gil.clock()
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
            set_up = gil.clock() - began - turn.seconds()
            before = self._pool.rank()
            budget = self._solve(label, source, box, turn)
            self._review(label, turn, budget, set_up, before)
            return True
        finally:
            self._team.put_back(label, source)

    def _solve(self, label: str, source: Source, box: Box, turn: Turn) -> float:
        """Returns the seconds that it was given."""
        if box.free is not None:
            turn.spend(LEAST_TURN + 1e-8 * turn.problem.size)
        left = math.inf if turn.deadline is None else turn.deadline - time.time()
        budget = self._selector.begin(label, source, max(left, LEAST_TURN))
        turn.begin(box, budget)
        if self._options["assist"] and not source.is_dear and turn.has_feasible():
            turn.descent.hurry(budget)
        with ExitStack() as stack:
            if self._team.is_shared and not self._worker:
                stack.enter_context(self._pacings[type(source).pacing].lending_core(turn))
            source.solve(turn)
        return budget

    def _review(
        self, label: str, turn: Turn, budget: float, set_up: float, before: tuple[float, float]
    ) -> None:
        """`set_up` is the time that making the source took, and `before` the rank at that time."""
        seconds = max(turn.spent() + set_up * turn.timed, LEAST_TURN)
        self._selector.end(label, budget, seconds, turn.worth)
        if turn.is_solved is None:
            turn.is_solved = any(not improves(turn.anchor.rank(), f.rank()) for f in turn.found)
        self._selector.resize(label, turn.is_solved, turn.spent() < turn.budget / 3)
        self._caller.record(turn.mus, turn.num_free, turn.name, turn.seconds())
        for pacing in self._pacings.values():
            pacing.note(turn, before)
        has_gained = improves(self._pool.rank(), before)
        self._lifetime.note(seconds, turn.is_round, turn.worth, has_gained)
        best = self._pool.samples.states[:1]
        if has_gained and turn.has_feasible() and runaway(turn.problem, best[0]) is not None:
            self._caller.outcome.cut_short_by = UNBOUNDED
            self._controls.cancelled |= self._team.is_shared

    def _candidates(self) -> list[str]:
        """The labels of the strategies that may have the next turn, the most deserving first."""
        urgencies = {kind: pacing.urgency(self._pool) for kind, pacing in self._pacings.items()}
        urgency = {k: urgencies[each.source.pacing] for k, each in self._team.strategies.items()}
        ranked = self._selector.ranked(self._team.priors())
        owed = [label for label in urgency if urgency[label] is Urgency.OWED]
        due = [label for label in ranked if urgency[label] is Urgency.DUE]
        return owed + due + [label for label in ranked if urgency[label] is not Urgency.HELD]

    def _goes_on(self) -> bool:
        caller, options, lifetime = self._caller, self._options, self._lifetime
        if not lifetime.has_rounds() or caller.outcome.cut_short_by == UNBOUNDED:
            return False
        if any(pacing.is_owed() for pacing in self._pacings.values()):
            return True
        if self._job.settled is not None:
            return False
        is_awaited = any(pacing.is_awaited() for pacing in self._pacings.values())
        if not options["assist"]:
            return caller.may_call() and (is_awaited or not lifetime.has_idled())
        if self._controls.expired():
            caller.outcome.cut_short_by = "time_limit"
        counted = options["max_calls"] and not options["time_limit"]
        if self._team.is_over() or (counted and not caller.may_call()):
            return False
        return not lifetime.is_over(self._team.may_prove() or is_awaited)

    def _must_rest(self) -> bool:
        """A start that lasts the whole run gives up its core while there is none for it."""
        is_lasting = self._team.is_shared and self._options["num_starts"] is None
        return is_lasting and self._worker >= self._controls.num_threads()

    def _turn(self, name: str, anchor: Samples) -> Turn:
        if self._options["assist"]:
            self._descent.allow(self._selector.clock)
        return self._team.turn(self._caller, self._descent, name, anchor)

    def _anchor(self, source: Source) -> Samples:
        samples = self._pool.samples
        place = int(len(samples) * self._caller.rng.random() ** 3) if source.explores else 0
        return samples[place : place + 1]

    def _request(self, label: str, source: Source, turn: Turn) -> Request:
        pool, prepared = self._pool, self._prepared
        voters = pool.voters(self._options["elite_threshold"])
        least, first, most = source.sizes(pool)
        size = self._selector.size(label, least, first, min(most, prepared.problem.size))
        return Request(prepared, turn, max(1, int(size)), voters, source.has_followers)
