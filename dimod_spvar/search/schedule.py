"""Which starts run, with what share of the calls, and when to stop.

A start takes in a snapshot of the run's store at its beginning, and adds to the store at its end.
In an *ordered* run the starts are merged by their numbers, and each reads the store as it stood
after a fixed number of them. So any number of workers gives the result of a serial run. Starts that
share a team run against the clock, and can't repeat anyway: they wait for nothing.
"""

import math
import sys
from concurrent.futures import Executor
from dataclasses import dataclass, field
from functools import partial

from dimod_spvar.runtime.caller import Report
from dimod_spvar.runtime.outcome import Outcome, Samples, improves, verdict
from dimod_spvar.runtime.running import GRACE, Running
from dimod_spvar.search.budgets import Limits
from dimod_spvar.search.pool import Pool, Snapshot
from dimod_spvar.search.starts import Starts, Task
from dimod_spvar.search.stopping import UNBOUNDED
from dimod_spvar.search.workers import Workers

# After `cancel`, starts on an executor have these seconds, unless a call may have been paid for.
PARTING = 0.3


@dataclass
class Schedule:
    """Runs a job. Its fields hold whatever was finished, even if `run` raises."""

    starts: Starts
    limits: Limits
    report: Report
    outcomes: dict[int, Outcome] = field(default_factory=dict)
    samples: list[Samples] = field(default_factory=list)
    best: Outcome = field(default_factory=Outcome)
    stop_reason: str = "error"

    def __post_init__(self) -> None:
        self.job, self.controls = self.starts.job, self.starts.controls
        self.store = Pool(self.job.problem, self.controls.bound, lambda: 0.0)
        self._is_ordered = not self.starts.is_shared
        self._snapshots = {0: self.store.snapshot()}  # after so many starts
        self._claimed: dict[int, int] = {}  # the worker of each start
        self._merged = self._merged_calls = 0
        self._last_gain, self._has_run_away = -1, False

    def run(self, executor: Executor | None) -> None:
        workers, running = Workers(self.starts, executor, self.report, self.limits), Running()
        try:
            try:
                self._run(workers, running)
            finally:
                self._call_off(workers, running)
        except BaseException as error:
            self.stop_reason = "error" if isinstance(error, Exception) else "interrupted"
            raise
        finally:
            workers.close()
            self.starts.close()
            self._merge_rest()
        cancelled = "cancelled" if self.controls.is_called_off else None
        self.stop_reason = self._verdict() or cancelled or self._stop_reason()

    def _run(self, workers: Workers, running: Running) -> None:
        """In an ordered run, a start that may have been paid for is let finish after a proof."""
        while not (self._verdict() and (self.limits.local or not self._is_ordered)):
            if self.controls.check_cancel() and self._claimed:
                return
            busy = {worker for k, worker in self._claimed.items() if k not in self.outcomes}
            tasks = [self._next_task(k, workers) for k in workers.usable() if k not in busy]
            for task in filter(None, tasks if workers.is_remote else tasks[::-1]):
                running.add(task.start, partial(workers.submit, task))
            if not running:
                return
            for start, outcome in running.ended():
                self._collect(start, outcome, workers)
                if outcome.error is not None:
                    raise outcome.error

    def _next_task(self, worker: int, workers: Workers) -> Task | None:
        """The first start whose inputs are certain."""
        first = self._merged if self._is_ordered else len(self._claimed)
        for start in range(first, first + 4 * workers.count):
            if start in self._claimed or self._limit_reached(start):
                continue
            known, allowance = self._known(start), self._allowance(start, worker, workers)
            if known is not None and allowance is not None:
                self._claimed[start] = worker
                return Task(start, allowance, known, worker)
        return None

    def _known(self, start: int) -> Snapshot | None:
        if not self._is_ordered:
            return self.store.snapshot()
        if start and not self._merged and self.job.options["assist"] and not self.limits.local:
            return None  # the first start may bring a proof
        count, has_samples = self.job.reads(start)
        known = self._snapshots.get(count)
        return known if known is None or has_samples else known._replace(samples=known.samples[:0])

    def _allowance(self, start: int, worker: int, workers: Workers) -> int | None:
        """Of calls. In a team only the first worker makes any, if they are capped or unsafe."""
        most, wanted = self.limits.max_calls, self.job.start_limits.calls
        if not self._is_ordered:
            if most is not None:
                return 0 if worker else most - self._merged_calls
            return sys.maxsize if self.limits.local or workers.is_remote or not worker else 0
        if most is None:
            return wanted
        earlier = range(self._merged, start)
        spent = [self.outcomes[k].num_calls if k in self.outcomes else wanted for k in earlier]
        left = most - self._merged_calls - sum(spent)
        return None if earlier and left < wanted else min(wanted, left)

    def _collect(self, start: int, outcome: Outcome, workers: Workers) -> None:
        self.outcomes[start] = outcome
        for samples in outcome.samples:  # from elsewhere, or repaired at the start's end
            self.controls.report_samples(samples)
        if not self._is_ordered:
            self._merge(start)
        while self._is_ordered and self._merged in self.outcomes and not self._verdict():
            self._merge(self._merged)
        for entry in () if workers.reports else outcome.rounds:
            self.report(entry)

    def _merge(self, start: int) -> None:
        outcome = self.outcomes[start]
        if self._last_gain < 0 or improves(outcome.rank(), self.store.rank()):
            self.best, self._last_gain = outcome, start
        for samples in outcome.samples:
            self.store.admit(samples.best(1))
        if (found := outcome.snapshot) is not None:
            self.store.synchronise(found._replace(samples=found.samples[:0]))
        self.samples = self.job.condense(self.samples + outcome.samples)
        outcome.samples, outcome.snapshot = [], None
        self._has_run_away |= outcome.cut_short_by == UNBOUNDED
        self._merged, self._merged_calls = self._merged + 1, self._merged_calls + outcome.num_calls
        self._snapshots[self._merged] = self.store.snapshot()
        if self._merged > 3:  # no start to come reads it
            del self._snapshots[self._merged - 2]

    def _call_off(self, workers: Workers, running: Running) -> None:
        """Take in what is still running, unless it is free of charge and no longer needed."""
        self.controls.cancelled |= bool(running)
        workers.call_off()
        seconds = GRACE if self.limits.local else math.inf
        if workers.is_remote and self.limits.local and sys.exception() is None:
            seconds = PARTING if self.controls.is_called_off else 0
        for start, outcome in running.wind_up(seconds):
            self._collect(start, outcome, workers)

    def _merge_rest(self) -> None:
        """A serial run would not have made the starts after a proof, so free ones are dropped.

        But the caller may have heard of a better sample from one of them.
        """
        for start in sorted(k for k in self.outcomes if self._is_ordered and k >= self._merged):
            if self.limits.local and self._verdict():
                del self.outcomes[start]
            else:
                self._merge(start)
        told = None if self.controls.callback is None else self.controls.callback.seal()
        if told is not None and improves(told.rank(), self.store.rank()):
            self.samples.append(told)
            self.store.admit(told)

    def _verdict(self) -> str | None:
        """What has been proven or reached, once a start has ended."""
        rank, bound = self.store.rank(), self.store.bound
        reached = "target" if self.controls.target.is_met(rank, bound) else None
        return (verdict(rank, bound) or reached) if self._merged else None

    def _limit_reached(self, start: int) -> str | None:
        """Why this start can't be made, going by those that are merged."""
        num_starts, max_calls, patience, *_ = self.limits
        if proven := self._verdict():
            return proven
        if num_starts is not None and start >= num_starts:
            return "completed"
        if self._has_run_away:
            return "stalled"
        if self._is_ordered and max_calls is not None and self._merged_calls >= max_calls:
            return "max_calls"
        is_stalled = patience is not None and start > self._last_gain + patience
        if self._is_ordered and is_stalled and not self.store.rank()[0]:
            return "stalled"
        return "time_limit" if start and self.controls.expired() else None

    def _stop_reason(self) -> str:
        if not self._is_ordered:
            cut = any(outcome.cut_short_by == "time_limit" for outcome in self.outcomes.values())
            is_done = self._merged == self.limits.num_starts and not cut
            return "completed" if is_done else "time_limit"
        last = self.outcomes[max(self.outcomes)] if self.outcomes else Outcome()
        reason = self._limit_reached(self._merged) or "time_limit"
        spent = self._merged_calls == self.limits.max_calls or last.cut_short_by == "time_limit"
        return (spent and last.cut_short_by) or reason
