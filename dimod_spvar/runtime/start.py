"""A job, and one start of it: a run with its own randomness and its own share of the budget."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from functools import partial
from typing import Any, cast

import numpy as np

from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.options import Options
from dimod_spvar.runtime.outcome import Outcome, Round, Samples
from dimod_spvar.samplers.child import SEED_LIMIT, Child, Reads, Request

Report = Callable[[Round], None]


class Job(ABC):
    """All that a worker needs to run any start.

    Attributes:
        pool_child: Samples the pool; `child` itself unless the user gave a pool sampler.
        calls_per_start: The most calls that one start may make.
        deadline: By the wall clock, which workers share.
    """

    calls_per_start: int

    def __init__(self, problem: Problem, child: Child, pool_child: Child, options: Options) -> None:
        self.problem, self.child, self.pool_child = problem, child, pool_child
        self.options = cast(Options, {**options, "executor": None})
        self.entropy = np.random.SeedSequence(options["seed"]).entropy
        self.deadline: float | None = None
        self.cancelled = False

    @abstractmethod
    def run(self, start: "Start") -> None:
        """Make one start, and fill in its outcome."""

    def parents(self, index: int) -> range:
        """The earlier starts whose winners this one begins from."""
        return range(0)

    def condense(self, samples: list[Samples]) -> list[Samples]:
        """The samples that are worth keeping for the result."""
        return samples

    def expired(self) -> bool:
        return self.cancelled or (self.deadline is not None and time.time() >= self.deadline)


class Start:
    """One run of a job. Its calls go through here, which keeps them within the budget."""

    def __init__(
        self,
        job: Job,
        index: int,
        allowance: int,
        winners: Samples | None,
        report: Report | None = None,
        executor: Executor | None = None,
    ) -> None:
        self.job, self.index, self.allowance, self.winners = job, index, allowance, winners
        self.rng = np.random.default_rng(np.random.SeedSequence(job.entropy, spawn_key=(index,)))
        self.outcome = Outcome()
        self._report, self._executor = report, executor

    def run(self) -> Outcome:
        try:
            self.job.run(self)
        except BaseException as error:  # raised again by the caller, with the samples attached
            self.outcome.error = error
        self.outcome.samples = self.job.condense(self.outcome.samples)
        return self.outcome

    def may_call(self) -> bool:
        """Whether the budget allows a call. However short the time, a job gets some sample."""
        if self.outcome.num_calls >= self.allowance:
            self.outcome.cut_short_by = "max_calls"
        elif self.job.expired() and (self.index or self.outcome.num_calls or self.outcome.samples):
            self.outcome.cut_short_by = "time_limit"
        else:
            return True
        return False

    def request(self, bqm: Any, num_reads: int, hints: dict[str, Any], **details: Any) -> Request:
        seed = int(self.rng.integers(SEED_LIMIT))
        return Request(bqm, num_reads, seed, hints, deadline=self.job.deadline, **details)

    def sample(
        self,
        child: Child,
        requests: Iterable[Callable[[], Request]],
        receive: Callable[[int, Reads], None],
    ) -> None:
        """Send all the requests that the budget allows, and only then read the answers.

        Each answer goes to `receive` with its request's position, even if another call failed.
        """
        pending: list[Callable[[], Reads]] = []
        failure: BaseException | None = None
        try:
            for build in requests:
                if not self.may_call():
                    break
                pending.append(self._send(child, build()))
        except BaseException as error:
            failure = error
        for position, read in enumerate(pending):
            try:
                with self.outcome.timing("child"):
                    reads = read()
                receive(position, reads)
            except BaseException as error:
                if failure is not None and not isinstance(error, Exception):
                    raise  # a second interrupt: stop waiting
                failure = failure or error
        if failure is not None:
            raise failure

    def record(self, mus: Iterable[float], num_free: int) -> None:
        """Close a round."""
        outcome = self.outcome
        violation, energy = outcome.rank()
        entry = Round(
            start=self.index,
            round=len(outcome.rounds),
            mus=[float(mu) for mu in mus],
            num_free=int(num_free),
            num_calls=outcome.num_calls - sum(past["num_calls"] for past in outcome.rounds),
            best=None if violation else energy,
        )
        outcome.rounds.append(entry)
        if self._report is not None:
            self._report(entry)

    def _send(self, child: Child, request: Request) -> Callable[[], Reads]:
        self.outcome.num_calls += 1
        with self.outcome.timing("child"):
            if self._executor is None:
                return child.send(request).read
            return self._executor.submit(partial(child.call, request)).result
