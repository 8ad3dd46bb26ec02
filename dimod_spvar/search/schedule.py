"""Which starts run, with what share of the calls, and when to stop.

A start's inputs depend only on the starts before it. It is submitted as soon as those inputs are
certain, so that any number of workers gives the result of a serial run. Only starts that share a
team wait for nothing: they run against the clock, and can't repeat anyway.
"""

import math
import sys
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from dataclasses import dataclass, field

from dimod_spvar.runtime import waiting
from dimod_spvar.runtime.caller import Report
from dimod_spvar.runtime.controls import POLL
from dimod_spvar.runtime.outcome import Outcome, Samples, improves, verdict
from dimod_spvar.runtime.remote import GRACE
from dimod_spvar.search.budgets import UNBOUNDED, Limits
from dimod_spvar.search.starts import Starts, Task
from dimod_spvar.search.workers import Workers

# After `cancel`, starts on an executor have these seconds, unless a call may have been paid for.
PARTING = 0.3
# Each start of a shared job takes this many of the best samples so far to its worker's pool.
NUM_EXCHANGED = 5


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
        self._claimed: set[int] = set()
        self._winners: dict[int, Samples] = {}
        self._best_rank, self.bound = self.best.rank(), self.controls.bound
        self._settled = 0  # how many starts are merged; unless shared, the first ones
        self._settled_calls = 0
        self._last_gain = -1
        self._has_run_away = False

    def run(self, executor: Executor | None) -> None:
        workers = Workers(self.starts, executor, self.report, self.limits)
        try:
            self._run(workers)
        except BaseException as error:
            self.stop_reason = "error" if isinstance(error, Exception) else "interrupted"
            raise
        finally:
            workers.close()
            self.starts.close()
            self._merge_rest()
            self._keep_told()
        cancelled = "cancelled" if self.controls.is_called_off else None
        self.stop_reason = self.verdict() or cancelled or self._stop_reason()

    def verdict(self) -> str | None:
        """What has been proven or reached, once a start has ended."""
        if not self._settled:
            return None
        reached = "target" if self.controls.target.is_met(self._best_rank, self.bound) else None
        return verdict(self._best_rank, self.bound) or reached

    def _run(self, workers: Workers) -> None:
        running: dict[Future[Outcome | None], Task] = {}
        try:
            while not (self.verdict() and (self.limits.local or self.starts.is_shared)):
                if self.controls.check_cancel() and self._claimed:
                    return
                idle = set(workers.usable()) - {task.worker for task in running.values()}
                tasks = [self._next_task(worker, workers) for worker in sorted(idle)]
                for task in filter(None, tasks if workers.is_remote else tasks[::-1]):
                    running[workers.submit(task)] = task
                if not running:
                    return
                for future in wait(running, POLL, FIRST_COMPLETED).done:
                    task = running.pop(future)
                    if (outcome := future.result()) is None:
                        running[workers.submit(task, resend=True)] = task
                    elif (error := self._collect(task, outcome, workers)) is not None:
                        raise error
        finally:
            self._call_off(running, workers)

    def _call_off(self, running: dict[Future[Outcome | None], Task], workers: Workers) -> None:
        """Take in what is still running, unless it is free of charge and no longer needed."""
        self.controls.cancelled |= bool(running)
        workers.call_off()
        error, seconds = sys.exception(), GRACE
        if workers.is_remote and self.limits.local and error is None:
            seconds = PARTING if self.controls.is_called_off else 0
        # A call that is under way may have been paid for. Only the user can give it up.
        patient = not self.limits.local and isinstance(error, Exception | None)
        waiting.for_futures(running, math.inf if patient else seconds)
        for future in wait(running, 0).done:
            if not future.cancelled() and not future.exception() and (late := future.result()):
                self._collect(running[future], late, workers)
        for future in running:
            future.cancel()

    def _merge_rest(self) -> None:
        """A serial run would not have made the starts after a proof, so free ones are dropped."""
        if self.starts.is_shared:
            return
        for index in sorted(i for i in self.outcomes if i >= self._settled):
            if self.limits.local and self.verdict():
                del self.outcomes[index]
            else:
                self._merge(index)

    def _keep_told(self) -> None:
        """The caller may have heard of a better sample from a start that was then dropped."""
        told = None if self.controls.callback is None else self.controls.callback.seal()
        if told is not None and improves(told.rank(), self._best_rank):
            self.samples, self._best_rank = [*self.samples, told], told.rank()

    def _stop_reason(self) -> str:
        if self.starts.is_shared:
            cut = any(outcome.cut_short_by == "time_limit" for outcome in self.outcomes.values())
            is_done = self._settled == self.limits.num_starts and not cut
            return "completed" if is_done else "time_limit"
        last = self.outcomes[self._settled - 1] if self._settled else Outcome()
        reason = self._limit_reached(self._settled) or "time_limit"
        spent = self._settled_calls == self.limits.max_calls or last.cut_short_by == "time_limit"
        return (spent and last.cut_short_by) or reason

    def _limit_reached(self, index: int) -> str | None:
        """Why this start can't be made, going by the starts that are settled."""
        num_starts, max_calls, patience, *_ = self.limits
        if proven := self.verdict():
            return proven
        if num_starts is not None and index >= num_starts:
            return "completed"
        if self._has_run_away:
            return "stalled"
        if self.starts.is_shared:
            max_calls = patience = None
        if max_calls is not None and self._settled_calls >= max_calls:
            return "max_calls"
        if patience is not None and index > self._last_gain + patience and not self._best_rank[0]:
            return "stalled"
        return "time_limit" if index and self.controls.expired() else None

    def _next_task(self, worker: int, workers: Workers) -> Task | None:
        first = len(self._claimed) if self.starts.is_shared else self._settled
        for index in range(first, first + 4 * workers.count):
            if index in self._claimed or self._limit_reached(index):
                continue
            inputs = (
                self._shared_inputs(worker, workers)
                if self.starts.is_shared
                else self._inputs(index)
            )
            if inputs is not None:
                self._claimed.add(index)
                bound = self.bound if self.starts.is_shared else self.controls.bound
                return Task(index, *inputs, bound, worker)
        return None

    def _shared_inputs(self, worker: int, workers: Workers) -> tuple[int, Samples | None]:
        """Only the first worker calls the child, if calls are capped or it may not be safe."""
        winners = None
        if workers.is_remote and self.samples:
            winners = Samples.joined(self.samples).best(NUM_EXCHANGED)
        if self.limits.max_calls is not None:
            return 0 if worker else self.limits.max_calls - self._settled_calls, winners
        is_safe = self.limits.local or workers.is_remote or not worker
        return sys.maxsize if is_safe else 0, winners

    def _inputs(self, index: int) -> tuple[int, Samples | None] | None:
        """A new start's allowance of calls and its first pool; None unless both are certain."""
        parents = self.job.parents(index)
        if any(parent not in self.outcomes for parent in parents):
            return None
        if index and not self._settled and self.job.options["assist"] and not self.limits.local:
            return None  # the first start may bring a proof
        allowance = self.job.start_limits.calls
        if self.limits.max_calls is not None:
            earlier = range(self._settled, index)
            spent = [
                self.outcomes[i].num_calls if i in self.outcomes else allowance for i in earlier
            ]
            left = self.limits.max_calls - self._settled_calls - sum(spent)
            if earlier and left < allowance:
                return None
            allowance = min(allowance, left)
        winners = [self._winners[parent] for parent in parents if parent in self._winners]
        return allowance, Samples.joined(winners) if winners else None

    def _collect(self, task: Task, outcome: Outcome, workers: Workers) -> BaseException | None:
        self.outcomes[task.start] = outcome
        for samples in outcome.samples:  # from elsewhere, or repaired at the start's end
            self.controls.report_samples(samples)
        if self.starts.is_shared:
            self._settled += 1
            self._merge(task.start)
        elif outcome.samples:
            self._winners[task.start] = Samples.joined(outcome.samples).best(1)
        while not self.starts.is_shared and self._settled in self.outcomes and not self.verdict():
            self._settled += 1
            self._merge(self._settled - 1)
        for entry in () if workers.reports else outcome.rounds:
            self.report(entry)
        return outcome.error

    def _merge(self, index: int) -> None:
        outcome = self.outcomes[index]
        rank = outcome.rank()
        if self._last_gain < 0 or improves(rank, self._best_rank):
            self.best, self._best_rank, self._last_gain = outcome, rank, index
        self._settled_calls += outcome.num_calls
        self._has_run_away |= outcome.cut_short_by == UNBOUNDED
        self.bound = max(self.bound, outcome.bound)
        self.samples = self.job.condense(self.samples + outcome.samples)
        outcome.samples = []
