"""One start of the tuning-free search: choose a source, fix, re-solve, and admit to the pool."""

import math
import time

import numpy as np

from dimod_spvar.model.domain import Domain
from dimod_spvar.runtime.outcome import Samples, improves
from dimod_spvar.runtime.start import Start
from dimod_spvar.search import budgets
from dimod_spvar.search.pool import Pool
from dimod_spvar.search.prepared import Prepared
from dimod_spvar.search.short_run import ShortRun
from dimod_spvar.search.turns import Turns
from dimod_spvar.sources.exact.rays import runaway
from dimod_spvar.sources.source import Rule, Source, Turn
from dimod_spvar.sources.walk.descent import Descent

# The chance that a new short run begins from the best sample and the last runs' winners.
REJOIN = 0.35
# A turn is given at most this share of the time that is left, or at least these seconds.
MOST_LEFT = 0.98
LEAST_TURN = 1e-3


class Loop:
    def __init__(
        self, job: Prepared, start: Start, pool: Pool, turns: Turns, longest: float
    ) -> None:
        self.job, self.start, self.pool, self.turns = job, start, pool, turns
        self._longest, self._assisted = longest, job.options["assist"]
        self._descent = Descent(job.tables, start)
        self._nothing = Samples.none(job.problem.size, job.problem.domain.dtype)
        self._run = ShortRun(self._nothing)
        self._sources = job.sources(start) if job.problem.size else []
        self._had: dict[str, float] = {}
        self._rounds = 0

    def run(self) -> None:
        try:
            self._begin()
            while source := self._next_source():
                turn = self._turn(source, *self._fix(source))
                source.solve(turn)
                worth = self.pool.admit(turn, source.rule not in (Rule.FRESH, Rule.BEST))
                self._close(source, turn, worth)
        finally:
            self.start.outcome.bound = self.pool.bound
            for source in self._sources:
                source.close()

    def _begin(self) -> None:
        """Take the first pool that is given, if one is."""
        job, start, first = self.job, self.start, self.start.winners
        if first is None and not start.index:
            states = job.initial_states if job.problem.size else np.zeros((1, 0))
            if states is not None:
                turn = self._turn(None, job.problem.domain, self._nothing)
                first = turn.offer(states)
                start.record([], job.children.num_bits, turn.name, turn.seconds())
                start.outcome.summary["fixed_ratio"] = float(not job.problem.size)
        if first is not None:
            self._run = ShortRun(first)
            self.pool.add(self._run.samples)

    def _next_source(self) -> Source | None:
        start, pool = self.start, self.pool
        source = self.turns.choose(self._sources, pool, self._had)
        if source is None or self._rounds >= self.job.num_rounds:
            return None
        if not self._assisted:
            return None if self._run.has_stalled or not start.may_call() else source
        if source.reserve(pool) == math.inf and start.may_call():
            return source
        if start.job.expired() and (start.index or start.outcome.rounds):
            start.outcome.cut_short_by = "time_limit"
            return None
        return None if self._has_ended() or self._has_stalled() else source

    def _has_ended(self) -> bool:
        return self.job.expired() or self.pool.is_settled

    def _has_stalled(self) -> bool:
        start, options, pool = self.start, self.job.options, self.pool
        if not pool.rank()[0] and runaway(self.job.problem, pool.samples.states[0], pool.rank()[1]):
            return True
        if options["max_calls"] and not options["time_limit"] and not start.may_call():
            return True
        if math.isinf(self._longest):
            return False
        age = sum(self._had.values())
        idle = min(age, self.turns.clock - self.turns.last_gain)
        hopeful = any(source.insists(pool) for source in self._sources)
        patience = max(budgets.stall_seconds(self.job.problem), age / 2)
        return age >= self._longest * (1 + hopeful) or (idle > patience and not hopeful)

    def _fix(self, source: Source) -> tuple[Domain, Samples]:
        """The box that a source is to search, and the sample that the rest is fixed at."""
        job, rng, samples = self.job, self.start.rng, self.pool.samples
        if source.rule is Rule.BITS:
            if source.frugal:
                self._run = ShortRun(Samples.joined([self._run.samples, samples]))
            elif self._run.has_stalled:
                self._run = self._next_run()
            if not len(samples := self._run.samples):
                return job.problem.working_box, samples
        if source.rule in (Rule.FRESH, Rule.BEST):
            place = int(len(samples) * rng.random() ** 3) if source.rule is Rule.FRESH else 0
            return job.problem.domain, samples[place : place + 1]
        voters, size = (
            samples[: math.ceil(job.options["elite_threshold"] * len(samples))],
            source.size,
        )
        if source.rule is Rule.BITS:
            box = job.neighbourhoods.choose(voters, int(size), self._descent, rng, source.frugal)
            return box, samples[:1]
        return job.fixing.box(source.rule, int(size), voters, self.pool.relaxation, rng), samples[
            :1
        ]

    def _next_run(self) -> ShortRun:
        self.pool.winners.append(self._run.samples[:1])
        if self.start.rng.random() >= REJOIN:
            return ShortRun(self._nothing)
        return ShortRun(Samples.joined([self.pool.samples[:1], *self.pool.winners.copy()]))

    def _turn(self, source: Source | None, box: Domain, anchor: Samples) -> Turn:
        deadline, budget = self.job.deadline, 0.0
        if source is not None:
            left = self._longest if deadline is None else MOST_LEFT * (deadline - time.time())
            budget = self.turns.begin(source, max(left, LEAST_TURN))
        if self._assisted:
            self._descent.allow(sum(self._had.values()))
        name = "initial" if source is None else source.name
        return Turn(
            self.start, self.pool, box, anchor, budget, self._descent.improve, self._has_ended, name
        )

    def _close(self, source: Source, turn: Turn, worth: float) -> None:
        seconds = max(turn.spent(), LEAST_TURN)
        self._had[source.label] = self._had.get(source.label, 0.0) + seconds
        self.turns.end(source, turn.budget, seconds, worth)
        self.start.record(turn.mus, turn.num_free, turn.name, turn.seconds())
        self._rounds += source.rule is not Rule.BITS or bool(turn.mus)
        if source.rule is Rule.BITS:
            self._run.advance(turn.found)
            if turn.mus and turn.state is not None:
                self._summarise(turn)

    def _summarise(self, turn: Turn) -> None:
        """Note the child's last re-solve that gained, or else its first."""
        summary, best = self.start.outcome.summary, self._run.samples
        gained = improves(best.rank(), turn.anchor.rank())
        if gained or summary["resolve_mu"] is None:
            mu = float(best.mu[0]) if gained else turn.mus[len(turn.mus) // 2]
            summary.update(
                fixed_ratio=1 - turn.num_free / self.job.children.num_bits, resolve_mu=mu or None
            )
