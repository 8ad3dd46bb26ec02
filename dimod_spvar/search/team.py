"""What the workers of one search share: a pool, the record of turns, and the single sources."""

import math
import threading
import time
from functools import partial

from dimod_spvar.local_search.descent import Descent
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.controls import Controls
from dimod_spvar.runtime.outcome import Samples
from dimod_spvar.search.job import Job
from dimod_spvar.search.pool import Pool
from dimod_spvar.search.select import Selector
from dimod_spvar.sources.source import Source, Turn

# The whole solve has its full prior on a problem with up to this many entries, and less on a larger
# one, where it is slow to begin. A product counts as many entries.
SMALL = 50_000
ENTRIES_PER_PRODUCT = 300
# A start holds this many batches of samples before it drops all but the best.
CONDENSE_AT = 20


class Team:
    """Without a time limit each start has its own. With one, all the starts in a process share.

    Attributes:
        give_up: When it stops in any case, by `time.monotonic`.
    """

    def __init__(self, job: Job, controls: Controls, is_shared: bool) -> None:
        problem, self.job, self._controls, self.is_shared = job.problem, job, controls, is_shared
        self.selector = Selector(problem.constraints.matrix.nnz)
        self.pool = Pool(problem, controls.bound, lambda: self.selector.clock)
        self.strategies = {strategy.label: strategy for strategy in job.strategies}
        self._idle: dict[str, list[Source]] = {}
        self._lock = threading.Lock()
        self._is_closed, self.give_up = False, math.inf
        entries = problem.constraints.matrix.nnz + ENTRIES_PER_PRODUCT * problem.num_products
        self._whole_share = min(1.0, (SMALL / max(entries, 1)) ** 0.5)

    def take_background(self) -> None:
        if (background := self.job.background) is not None:
            self.strategies = {**self.strategies, background.label: background}

    def has_answer(self) -> bool:
        pool = self.pool
        return pool.is_settled or self._controls.target.is_met(pool.rank(), pool.bound)

    def is_over(self) -> bool:
        return self._controls.expired() or self.has_answer() or time.monotonic() > self.give_up

    def turn(self, caller: Caller, descent: Descent, name: str, anchor: Samples) -> Turn:
        keep = partial(self._keep, caller)
        return Turn(self.job.problem, caller, self.pool, descent, keep, self.is_over, name, anchor)

    def _keep(self, caller: Caller, samples: Samples, own: Samples) -> None:
        """For the result. `own` are the same samples before repair and polish."""
        outcome = caller.outcome
        outcome.count_own(own)
        outcome.samples.append(samples)
        if len(outcome.samples) > CONDENSE_AT:
            outcome.samples = self.job.condense(outcome.samples)
        caller.note_gain(str(samples.source[0]), samples.rank(), own.rank())
        caller.note(samples)

    def priors(self) -> dict[str, float]:
        problem, background = self.job.problem, self.job.background
        kind = "dense" if problem.is_dense else "sparse" if problem.num_products else "linear"
        kind = "nonlinear" if problem.has_real_products else kind
        kind = "seeking" if self.pool.rank()[0] else kind
        priors = {label: getattr(strategy, kind) for label, strategy in self.strategies.items()}
        if background is not None and background.label in priors:
            priors[background.label] *= self._whole_share
        return priors

    def take(self, label: str) -> Source | None:
        """A strategy's source, as its last turn left it. None if the only one is busy."""
        kind = self.strategies[label].source
        with self._lock:
            if self._idle.get(label):
                return self._idle[label].pop()
            if kind.is_single and label in self._idle:
                return None
            self._idle.setdefault(label, [])
        return kind(self.job.prepared)

    def may_prove(self) -> bool:
        """Whether HiGHS is still at work on a small problem, or on one with no feasible sample."""
        if (background := self.job.background) is None or background.label not in self.strategies:
            return False
        priors = self.priors()
        priors[background.label] *= priors[background.label] > background.linear / 2
        labels = [k for k, s in self.strategies.items() if s.source.is_awaited and priors[k]]
        sources = (self._idle.get(k, [])[:1] for k in labels)
        return any(all(s.is_awaited and s.applies(self.pool) for s in each) for each in sources)

    def put_back(self, label: str, source: Source) -> None:
        with self._lock:
            self._idle[label].append(source)
        if self._is_closed:
            self.close()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for sources in self._idle.values():
                while sources:
                    sources.pop().close()
