"""Several starts of the algorithm: one after another, or side by side on an executor."""

from collections.abc import Iterator
from concurrent.futures import Executor
from contextlib import closing

from dimod_spvar.published import algorithm
from dimod_spvar.published.job import PublishedJob
from dimod_spvar.runtime.caller import Caller, Report
from dimod_spvar.runtime.controls import Controls
from dimod_spvar.runtime.outcome import Outcome
from dimod_spvar.runtime.remote import Remote
from dimod_spvar.samplers import calls


class PublishedStarts:
    """A start's result depends only on its number, so any executor repeats a serial run.

    Attributes:
        outcomes: Of the starts that have begun here, or have come back from the executor.
    """

    def __init__(self, job: PublishedJob, controls: Controls, report: Report) -> None:
        self._job, self._controls, self._report = job, controls, report
        self.count = job.options["num_starts"] or 1
        self._most_calls = calls.most_calls(job.num_pool_requests() + 1, job.options["num_reads"])
        self.outcomes: list[Outcome] = []

    def here(self, executor: Executor | None) -> Iterator[Caller]:
        """Each start in turn, for the caller to run. The executor makes its calls."""
        while allowances := self._allowances(1):
            start = Caller(
                self._controls, len(self.outcomes), allowances[0], self._report, executor
            )
            self.outcomes.append(start.outcome)
            yield start

    def run_on(self, executor: Executor) -> None:
        with closing(Remote(executor, self._job, self._controls)) as remote:
            while allowances := self._allowances(remote.num_workers):
                tasks, before = list(enumerate(allowances, len(self.outcomes))), len(self.outcomes)
                try:
                    remote.run(_run_remotely, tasks, self.outcomes)
                finally:
                    for outcome in self.outcomes[before:]:
                        self._announce(outcome)

    def stop_reason(self) -> str:
        if (reason := self._reason_to_stop()) in ("target", "cancelled"):
            return reason
        for outcome in self.outcomes:
            if outcome.cut_short_by or outcome.unanswered:
                return outcome.cut_short_by or "no_reads"
        return reason or "completed"

    def _allowances(self, most: int) -> list[int]:
        """The calls of each of the next starts. Those side by side must all have enough."""
        if self._reason_to_stop():
            return []
        count = min(most, self.count - len(self.outcomes))
        if (left := self._calls_left()) is None:
            return [self._most_calls] * count
        return [self._most_calls] * min(count, left // self._most_calls) or [left]

    def _calls_left(self) -> int | None:
        most = self._controls.max_calls
        return None if most is None else most - sum(o.num_calls for o in self.outcomes)

    def _reason_to_stop(self) -> str | None:
        controls = self._controls
        if not self.outcomes:
            return None
        if controls.target.is_met(min(map(Outcome.rank, self.outcomes)), controls.bound):
            return "target"
        if controls.check_cancel():
            return "cancelled"
        if len(self.outcomes) == self.count:
            return "completed"
        if self._calls_left() == 0:
            return "max_calls"
        return "time_limit" if controls.expired() else None

    def _announce(self, outcome: Outcome) -> None:
        for samples in outcome.samples:
            self._controls.report_samples(samples)
        for entry in outcome.rounds:
            self._report(entry)


def _run_remotely(job: PublishedJob, controls: Controls, index: int, allowance: int) -> Outcome:
    start = Caller(controls, index, allowance)
    try:
        with job.finishing(start):
            algorithm.run(job, start)
    except BaseException as error:  # raised again at home, with the samples attached
        start.outcome.error = error
    return start.outcome
