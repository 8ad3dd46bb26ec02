"""One start of the tuning-free search: select a strategy, free a box, solve it, and admit."""

import math
import time
from contextlib import ExitStack
from itertools import starmap

from dimod_spvar.cdcl.completion import complete
from dimod_spvar.cdcl.solver import has_rows_to_propagate
from dimod_spvar.local_search.descent import Descent, NoDescent
from dimod_spvar.local_search.tables import Tables
from dimod_spvar.model.arrays import Bools, States
from dimod_spvar.neighbourhoods.request import Request
from dimod_spvar.runtime import gil
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.outcome import Samples, improves
from dimod_spvar.search.form import Form
from dimod_spvar.search.stopping import Lifetime, Stopping
from dimod_spvar.search.team import Team
from dimod_spvar.sources.source import Box, Source, Turn, Urgency
from dimod_spvar.structure.graph import Graph

# A turn is charged at least these seconds. A worker with nothing to do waits for ten times that.
LEAST_TURN = 1e-3
# Completing the caller's start may take this share of the time limit, or else of these seconds.
COMPLETION_SHARE = 0.25
UNTIMED_SECONDS = 10


class Loop:
    """It runs on the team's worker of this number."""

    def __init__(self, team: Team, caller: Caller, lifetime: Lifetime, worker: int) -> None:
        self._team, self._caller, self._worker = team, caller, worker
        self._pool, self._selector, self._job = team.pool, team.selector, team.job
        self._controls, self._options = caller.controls, team.job.options
        self._descents: dict[int, Descent] = {}
        strategies = filter(None, [*team.job.strategies, team.job.background])
        kinds = [strategy.source.pacing for strategy in strategies]
        self._pacings = {kind: kind(team.job.prepared, caller) for kind in dict.fromkeys(kinds)}
        self._stopping = Stopping(team, caller, lifetime, self._pacings.values())

    def run(self) -> None:
        while self._stopping.goes_on():
            self._team.restart_if_converged()
            if self._must_rest() or not any(starmap(self._take_turn, self._select())):
                if not self._team.is_shared or self._team.is_over():
                    break
                time.sleep(10 * LEAST_TURN)
                self._stopping.note(10 * LEAST_TURN)

    def offer(self, states: States, name: str = "initial", seconds: float = 0.0) -> None:
        """Pool states that were not found in a turn, but in so many seconds before it."""
        turn = self._turn(self._team.forms[0], name, self._pool.samples[:0])
        turn.offer(states)
        self._caller.record([], turn.num_free, turn.name, seconds + turn.seconds())
        if not turn.problem.size:
            self._caller.outcome.summary["fixed_ratio"] = 1.0

    def offer_completions(self, states: States, is_given: Bools) -> None:
        """Pool feasible states that keep as many as they can of the values marked `is_given`."""
        options, problem = self._options, self._job.problem
        if options["assist"] and options["repair"] and has_rows_to_propagate(problem):
            turn = self._turn(self._team.forms[0], "initial", self._pool.samples[:0])
            turn.begin(Box(), COMPLETION_SHARE * (options["time_limit"] or UNTIMED_SECONDS))
            for state in complete(turn, self._job.prepared.built(Graph), states, is_given):
                turn.offer(state[None])

    def _select(self) -> list[tuple[Form, str]]:
        """The strategies that may have the next turn, the most deserving first."""
        first, *others = self._team.forms
        forms = [first, *(form for form in others if not form.pool.is_settled)]
        homes = {label: form for form in forms for label in form.strategies}
        ranked = self._selector.ranked({k: v for form in forms for k, v in form.priors().items()})
        urgencies = {kind: pacing.urgency(self._pool) for kind, pacing in self._pacings.items()}
        urgency = {k: urgencies[form.strategies[k].source.pacing] for k, form in homes.items()}
        owed = [label for label in homes if urgency[label] is Urgency.OWED]
        due = [label for label in ranked if urgency[label] is Urgency.DUE]
        free = [label for label in ranked if urgency[label] is not Urgency.HELD]
        return [(homes[label], label) for label in owed + due + free]

    def _take_turn(self, form: Form, label: str) -> bool:
        """Returns False if the strategy has nothing to do."""
        began = gil.clock()
        with form.source(label) as source:
            if source is None:
                return False
            self._selector.pass_over(label)  # until its turn begins
            if not source.applies(form.pool):
                return False
            turn = self._turn(form, source.name, self._anchor(form.pool.samples, source))
            if (box := self._free(form, label, source, turn)) is None:
                return False
            set_up, before = gil.clock() - began - turn.seconds(), self._pool.rank()
            budget = self._solve(label, source, box, turn)  # which admits samples as they come
            self._credit(label, turn, budget, set_up, before)
            return True

    def _anchor(self, samples: Samples, source: Source) -> Samples:
        place = int(len(samples) * self._caller.rng.random() ** 3) if source.explores else 0
        return samples[place : place + 1]

    def _free(self, form: Form, label: str, source: Source, turn: Turn) -> Box | None:
        voters = form.pool.voters(self._options["elite_threshold"])
        least, first, most = source.sizes(form.pool)
        size = self._selector.size(label, least, first, min(most, turn.problem.size))
        request = Request(source.prepared, turn, max(1, int(size)), voters, source.has_followers)
        return form.strategies[label].neighbourhood(request)

    def _solve(self, label: str, source: Source, box: Box, turn: Turn) -> float:
        """Returns the seconds that it was given."""
        if box.free is not None:
            turn.spend(LEAST_TURN + 1e-8 * turn.problem.size)
        left = math.inf if turn.deadline is None else turn.deadline - time.time()
        most = min(max(left, LEAST_TURN), source.prepared.longest_turn)
        budget = self._selector.begin(label, source, most)
        turn.begin(box, budget)
        if self._options["assist"] and not source.is_dear and turn.has_feasible():
            turn.descent.hurry(budget)
        with ExitStack() as stack:
            if self._team.is_shared and not self._worker:
                stack.enter_context(self._pacings[type(source).pacing].lending_core(turn))
            source.solve(turn)
        return budget

    def _credit(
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
        self._stopping.note(seconds, turn.is_round, turn.worth, improves(self._pool.rank(), before))

    def _must_rest(self) -> bool:
        """A start that lasts the whole run gives up its core while there is none for it."""
        is_lasting = self._team.is_shared and self._options["num_starts"] is None
        return is_lasting and self._worker >= self._controls.num_threads()

    def _turn(self, form: Form, name: str, anchor: Samples) -> Turn:
        if (descent := self._descents.get(id(form.job))) is None:
            problem, descent = form.job.problem, NoDescent(form.job.problem)
            if form.job.has_kernels:
                tables = form.job.prepared.built(Tables.build)
                descent = Descent(problem, tables, self._options, self._caller)
            self._descents[id(form.job)] = descent
        if self._options["assist"]:
            descent.allow(self._selector.clock)
        return self._team.turn(form, self._caller, descent, name, anchor)
