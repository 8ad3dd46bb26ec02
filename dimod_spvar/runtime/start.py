"""A job, and one start of it: a run with its own randomness and its own share of the budget."""

from abc import ABC, abstractmethod
from concurrent.futures import Executor

from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime import cores
from dimod_spvar.runtime.caller import Caller, Report
from dimod_spvar.runtime.controls import POLL, Controls
from dimod_spvar.runtime.options import Options, sendable
from dimod_spvar.runtime.outcome import Outcome, Samples

__all__ = ["POLL", "UNBOUNDED", "Job", "Report", "Start"]

# A start holds this many batches of samples before it drops all but the best.
CONDENSE_AT = 20
# What cuts a start short, and ends the run, when its energy is seen to fall without end.
UNBOUNDED = "unbounded"


class Job(Controls, ABC):
    """All that a worker needs to run any start.

    Attributes:
        calls_per_start: The most calls that one start may make.
        shares_cores: Whether it gives up threads to the other runs of its process.
        is_waiting: Whether its first worker waits for a child that works elsewhere.
    """

    calls_per_start: int
    shares_cores = is_waiting = False

    def __init__(self, problem: Problem, options: Options) -> None:
        super().__init__(options)
        self.problem, self.options = problem, sendable(options)

    @abstractmethod
    def run(self, start: "Start") -> None:
        """Make one start, and fill in its outcome."""

    def parents(self, index: int) -> range:
        """The earlier starts whose winners this one begins from."""
        return range(0)

    @property
    def is_shared(self) -> bool:
        """Whether its starts work together, each process's on one pool."""
        return False

    def close(self) -> None:
        """The run is over."""
        return

    def condense(self, samples: list[Samples]) -> list[Samples]:
        """The samples that are worth keeping for the result."""
        return samples

    def num_threads(self) -> int:
        """How many may work just now."""
        most = self.options["num_threads"]
        return (min(most, cores.share()) if self.shares_cores else most) + self.is_waiting


class Start(Caller):
    """One run of a job."""

    def __init__(
        self,
        job: Job,
        index: int,
        allowance: int,
        winners: Samples | None,
        report: Report | None = None,
        executor: Executor | None = None,
        is_remote: bool = False,
        worker: int = 0,
    ) -> None:
        super().__init__(job, index, allowance, report, executor)
        self.job, self.winners, self.is_remote, self.worker = job, winners, is_remote, worker

    def run(self) -> Outcome:
        try:
            self.job.run(self)
        except BaseException as error:  # raised again by the caller, with the samples attached
            self.outcome.error = error
            self.job.cancelled |= self.job.is_shared
        self.outcome.samples = self.job.condense(self.outcome.samples)
        return self.outcome

    def keep(self, samples: Samples, own: Samples) -> None:
        """`own` are the same before repair and polish."""
        outcome = self.outcome
        outcome.count_own(own)
        outcome.samples.append(samples)
        if len(outcome.samples) > CONDENSE_AT:
            outcome.samples = self.job.condense(outcome.samples)
        self._note_gain(str(samples.source[0]), samples.rank(), own.rank())
        self.note(samples)
