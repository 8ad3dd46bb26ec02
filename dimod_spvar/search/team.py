"""What the workers of one search share: the record of turns, and each form of the problem."""

import math
import threading
import time
from functools import partial

from dimod_spvar.local_search.descent import Descent
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.controls import Controls
from dimod_spvar.runtime.outcome import Samples, improves
from dimod_spvar.search.form import Form
from dimod_spvar.search.job import Job
from dimod_spvar.search.pool import Snapshot
from dimod_spvar.search.select import Selector
from dimod_spvar.sources.source import Turn

# A start holds this many batches of samples before it drops all but the best.
CONDENSE_AT = 20
# A gain that counts only in another form's own pool is worth this share.
OWN_WORTH = 0.3
# A pool has converged after at least these seconds without a gain. A fresh one beside it has this
# share of the priors.
PATIENCE = 20.0
FRESH_SHARE = 0.5


class Team:
    """Without a time limit each start has its own. With one, all the starts in a process share.

    Attributes:
        forms: The problem as it is, and then any reformulation. They exchange their samples. Last
            may come the problem once more, with a fresh pool that is told no samples.
        pool: The first form's, which alone is the judge.
        give_up: When it stops in any case, by `time.monotonic`.
    """

    def __init__(self, job: Job, controls: Controls, is_shared: bool) -> None:
        self.job, self._controls, self.is_shared, self.give_up = job, controls, is_shared, math.inf
        self.selector = Selector(job.problem.constraints.matrix.nnz)
        self.forms = [Form(job, "", controls.bound, self._clock)]
        if (other := job.reformulation) is not None:
            self.forms.append(Form(other.job, "second ", other.job.plain_bound(), self._clock))
        self.pool = self.forms[0].pool
        self._fresh: Form | None = None
        self._lock = threading.Lock()

    def take_background(self) -> None:
        for form in self.forms:
            form.take_background()

    def synchronise(self, known: Snapshot) -> None:
        self.pool.synchronise(known)
        self._pass_on(known.samples)

    def restart_if_converged(self) -> None:
        """A start of its own begins afresh anyway. What a fresh pool found votes in the first."""
        with self._lock:
            old = self._fresh
            pools = [self.pool] if old is None else [self.pool, old.pool]
            if not self.is_shared or not all(pool.has_converged(PATIENCE) for pool in pools):
                return
            self._fresh = new = Form(self.job, "fresh ", self.pool.bound, self._clock, FRESH_SHARE)
            new.pool.synchronise(self.pool.snapshot()._replace(samples=self.pool.samples[:0]))
            self.forms = [*(form for form in self.forms if form is not old), new]
        if old is not None:
            old.close()

    def has_answer(self) -> bool:
        pool = self.pool
        return pool.is_settled or self._controls.target.is_met(pool.rank(), pool.bound)

    def is_over(self) -> bool:
        return self._controls.expired() or self.has_answer() or time.monotonic() > self.give_up

    def turn(
        self, form: Form, caller: Caller, descent: Descent, name: str, anchor: Samples
    ) -> Turn:
        def ended() -> bool:
            return form.pool.is_settled or self.is_over()

        admit = partial(self._admit, form, caller)
        return Turn(form.job.problem, caller, form.pool, descent, admit, ended, name, anchor)

    def close(self) -> None:
        for form in self.forms:
            form.close()

    def _admit(
        self, form: Form, caller: Caller, samples: Samples, own: Samples, rival: Samples | None
    ) -> float:
        """Returns their worth. `own` are the same samples before repair and polish."""
        if form.pool is self.pool:
            self._keep(caller, samples, own)
            if improves(samples.rank(), self.pool.rank()):
                self._pass_on(samples.best(1))
            return self.pool.admit(samples, rival)
        ours = samples
        if (other := self.job.reformulation) is not None and form.job is other.job:
            ours, own = other.back(samples), other.back(own)
        self._keep(caller, ours, own)
        return max(self.pool.admit(ours.best(1)), OWN_WORTH * form.pool.admit(samples, rival))

    def _pass_on(self, samples: Samples) -> None:
        if (other := self.job.reformulation) is not None and len(samples):
            self.forms[1].pool.admit(other.there(samples))

    def _keep(self, caller: Caller, samples: Samples, own: Samples) -> None:
        """For the result."""
        outcome = caller.outcome
        outcome.count_own(own)
        outcome.samples.append(samples)
        if len(outcome.samples) > CONDENSE_AT:
            outcome.samples = self.job.condense(outcome.samples)
        caller.note_gain(str(samples.source[0]), samples.rank(), own.rank())
        caller.note(samples)

    def _clock(self) -> float:
        return self.selector.clock
