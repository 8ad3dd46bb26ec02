"""Which starts run, with what share of the calls, and when to stop.

A start's inputs depend only on the starts before it. On an executor it is submitted as soon as
those inputs are certain, so that any number of workers gives the result of a serial run.
"""

from concurrent.futures import FIRST_COMPLETED, Executor, Future, ThreadPoolExecutor, wait
from dataclasses import dataclass, field
from itertools import count
from typing import NamedTuple

from dimod_spvar.runtime.outcome import Outcome, Samples, improves, verdict
from dimod_spvar.runtime.start import Job, Report, Start
from dimod_spvar.runtime.workers import Workers

# After an interrupt, running starts have this many seconds to hand in their samples.
GRACE = 3.0


class Limits(NamedTuple):
    """When to stop, and how many threads to use without an executor.

    Attributes:
        patience: How many starts in a row may bring no gain, once a sample is feasible.
        local: Whether the child is known to be free of charge, and safe on any thread.
    """

    num_starts: int | None
    max_calls: int | None
    patience: int | None = None
    num_threads: int = 1
    local: bool = False


@dataclass
class Schedule:
    """Runs a job. Its fields hold whatever was finished, even if `run` raises."""

    job: Job
    limits: Limits
    report: Report
    outcomes: dict[int, Outcome] = field(default_factory=dict)
    samples: list[Samples] = field(default_factory=list)
    best: Outcome = field(default_factory=Outcome)
    stop_reason: str = "error"

    def __post_init__(self) -> None:
        self._allowances: dict[int, int] = {}
        self._winners: dict[int, Samples] = {}
        self._best_rank, self.bound = self.best.rank(), self.job.bound
        self._settled = 0  # every start before this one has finished, and is merged
        self._settled_calls = 0
        self._last_gain = -1

    def run(self, executor: Executor | None) -> None:
        try:
            self._run(executor)
        except BaseException as error:
            self.stop_reason = "error" if isinstance(error, Exception) else "interrupted"
            raise
        finally:
            self._merge_rest()
        self.stop_reason = self.verdict() or self._stop_reason()

    def verdict(self) -> str | None:
        """What has been proven, once a start has ended."""
        return verdict(self._best_rank, self.bound) if self._settled else None

    def _run(self, executor: Executor | None) -> None:
        threads = self.limits.num_threads if self.limits.local else 1
        if self.limits.num_starts == 1 or (executor is None and threads == 1):
            self._run_here(executor)
        elif executor is not None:
            self._run_on(Workers(executor, self.job))
        else:
            with ThreadPoolExecutor(threads) as own:
                self._run_on(Workers(own, self.job))

    def _merge_rest(self) -> None:
        """A serial run would not have made the starts after a proof, so free ones are dropped."""
        for index in sorted(i for i in self.outcomes if i >= self._settled):
            if self.limits.local and self.verdict():
                del self.outcomes[index]
            else:
                self._merge(index)

    def _stop_reason(self) -> str:
        last = self.outcomes[self._settled - 1] if self._settled else Outcome()
        reason = self._limit_reached(self._settled) or "time_limit"
        spent = self._settled_calls == self.limits.max_calls or last.cut_short_by == "time_limit"
        return (spent and last.cut_short_by) or reason

    def _run_here(self, executor: Executor | None) -> None:
        for index in count():
            inputs = self._claim(index)
            if inputs is None:
                return
            outcome = Start(self.job, index, *inputs, self.report, executor).run()
            self._finish(index, outcome)
            if outcome.error is not None:
                raise outcome.error

    def _run_on(self, workers: Workers) -> None:
        running: dict[Future[Outcome | None], tuple[int, int, Samples | None]] = {}
        try:
            while True:
                for index in range(self._settled, self._settled + 4 * workers.count):
                    if len(running) < workers.count and (inputs := self._claim(index)):
                        running[workers.submit(index, *inputs)] = (index, *inputs)
                if not running or (self.limits.local and self.verdict()):
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    task = running.pop(future)
                    if (outcome := future.result()) is None:
                        running[workers.submit(*task, resend=True)] = task
                    elif (error := self._collect(task[0], outcome)) is not None:
                        raise error
        except BaseException as error:
            self.job.cancelled = True  # threads see this; other workers finish their start
            for future in wait(running, None if isinstance(error, Exception) else GRACE).done:
                if not future.cancelled() and not future.exception() and (late := future.result()):
                    self._collect(running[future][0], late)
            raise
        finally:
            self.job.cancelled |= bool(running)
            for future in running:
                future.cancel()
            workers.close()

    def _limit_reached(self, index: int) -> str | None:
        """Why this start can't be made, going by the starts that are settled."""
        num_starts, max_calls, patience, *_ = self.limits
        if proven := self.verdict():
            return proven
        if num_starts is not None and index >= num_starts:
            return "completed"
        if max_calls is not None and self._settled_calls >= max_calls:
            return "max_calls"
        if patience is not None and index > self._last_gain + patience and not self._best_rank[0]:
            return "stalled"
        return "time_limit" if index and self.job.expired() else None

    def _claim(self, index: int) -> tuple[int, Samples | None] | None:
        """A new start's allowance of calls and its first pool; None unless both are certain."""
        parents = self.job.parents(index)
        if index in self._allowances or self._limit_reached(index):
            return None
        if any(parent not in self.outcomes for parent in parents):
            return None
        if index and not self._settled and self.job.options["assist"] and not self.limits.local:
            return None  # the first start may bring a proof
        allowance = self.job.calls_per_start
        if self.limits.max_calls is not None:
            earlier = range(self._settled, index)
            spent = [
                self.outcomes[i].num_calls if i in self.outcomes else allowance for i in earlier
            ]
            left = self.limits.max_calls - self._settled_calls - sum(spent)
            if earlier and left < allowance:
                return None
            allowance = min(allowance, left)
        self._allowances[index] = allowance
        winners = [self._winners[parent] for parent in parents if parent in self._winners]
        return allowance, Samples.joined(winners) if winners else None

    def _collect(self, index: int, outcome: Outcome) -> BaseException | None:
        self._finish(index, outcome)
        for entry in outcome.rounds:
            self.report(entry)
        return outcome.error

    def _finish(self, index: int, outcome: Outcome) -> None:
        self.outcomes[index] = outcome
        if outcome.samples:
            self._winners[index] = Samples.joined(outcome.samples).best(1)
        while self._settled in self.outcomes and not self.verdict():
            self._settled += 1
            self._merge(self._settled - 1)

    def _merge(self, index: int) -> None:
        outcome = self.outcomes[index]
        rank = outcome.rank()
        if self._last_gain < 0 or improves(rank, self._best_rank):
            self.best, self._best_rank, self._last_gain = outcome, rank, index
        self._settled_calls += outcome.num_calls
        self.bound = max(self.bound, outcome.bound)
        self.samples = self.job.condense(self.samples + outcome.samples)
        outcome.samples = []
