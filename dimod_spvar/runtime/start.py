"""A job, and one start of it: a run with its own randomness and its own share of the budget."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import cast

import numpy as np

from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.options import Options
from dimod_spvar.runtime.outcome import Outcome, Round, Samples

Report = Callable[[Round], None]


class Job(ABC):
    """All that a worker needs to run any start.

    Attributes:
        calls_per_start: The most calls that one start may make.
        deadline: By the wall clock, which workers share.
    """

    calls_per_start: int

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem = problem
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
    """One run of a job. It keeps the count of its calls, and its record of rounds."""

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
        self._report, self.executor = report, executor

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
