"""A job, and one start of it: a run with its own randomness and its own share of the budget."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any, cast

import numpy as np

from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime import cores
from dimod_spvar.runtime.budget import Budget
from dimod_spvar.runtime.options import Options, Signal
from dimod_spvar.runtime.outcome import Gain, Outcome, Round, Samples, improves
from dimod_spvar.runtime.target import Target
from dimod_spvar.runtime.teller import Teller

Report = Callable[[Round], None]
# A start holds this many batches of samples before it drops all but the best.
CONDENSE_AT = 20
# What cuts a start short, and ends the run, when its energy is seen to fall without end.
UNBOUNDED = "unbounded"
# The caller's `cancel` is looked at this often, in seconds, and before each call to the child.
POLL = 0.02


class Job(ABC):
    """All that a worker needs to run any start.

    Attributes:
        calls_per_start: The most calls that one start may make.
        deadline: By the wall clock, which workers share.
        bound: What is known of the least energy before any start.
        budget: What may be spent, if there is a paid machine.
        cancelled: Whether every start is to end now, for any reason.
        is_called_off: Whether that is the caller's wish.
        beacon: What stands for `cancel` in another process.
        shares_cores: Whether it gives up threads to the other runs of its process.
        is_waiting: Whether its first worker waits for a child that works elsewhere.
    """

    calls_per_start: int
    budget: Budget | None = None
    target = Target()
    teller: Teller | None = None
    beacon: Signal | None = None
    is_called_off = shares_cores = is_waiting = False

    def __init__(self, problem: Problem, options: Options) -> None:
        self.problem = problem
        unsent = dict.fromkeys(["executor", "cancel", "on_improvement"])
        self.options, self.cancel = cast(Options, {**options, **unsent}), options["cancel"]
        self.entropy = np.random.SeedSequence(options["seed"]).entropy
        self.deadline: float | None = None
        self.cancelled = False
        self.bound = -np.inf
        self._looked = -np.inf

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "teller": None, "cancel": self.beacon, "_looked": -np.inf}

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

    @property
    def is_capped(self) -> bool:
        """Whether calls that nobody counted could pass a cap."""
        return self.options["max_calls"] is not None or self.budget is not None

    @property
    def is_watched(self) -> bool:
        """Whether any sample may be the reason to stop."""
        return self.target.is_set or self.teller is not None

    def num_threads(self) -> int:
        """How many may work just now."""
        most = self.options["num_threads"]
        return (min(most, cores.share()) if self.shares_cores else most) + self.is_waiting

    def call_off(self) -> None:
        self.is_called_off = self.cancelled = True

    def heed(self) -> bool:
        """Look at `cancel`. Returns whether the job is called off."""
        self._looked = time.monotonic()
        if self.cancel is not None and self.cancel.is_set():
            self.call_off()
        return self.is_called_off

    def tell(self, samples: Samples, is_results: bool = False) -> None:
        if self.teller is not None:
            self.teller.offer(samples, is_results)

    def expired(self) -> bool:
        if self.cancel is not None and time.monotonic() - self._looked >= POLL:
            self.heed()
        return self.cancelled or (self.deadline is not None and time.time() >= self.deadline)


class Start:
    """One run of a job. It keeps the count of its calls, and its record of rounds.

    Attributes:
        lessons: What it has learned of its children, by topic.
    """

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
        self.worker = worker
        self.job, self.index, self.allowance, self.winners = job, index, allowance, winners
        self.rng = np.random.default_rng(np.random.SeedSequence(job.entropy, spawn_key=(index,)))
        self.outcome = Outcome()
        self.lessons: dict[str, Any] = {}
        self._report, self.executor, self.is_remote = report, executor, is_remote
        self._recorded_calls = 0

    def run(self) -> Outcome:
        try:
            self.job.run(self)
        except BaseException as error:  # raised again by the caller, with the samples attached
            self.outcome.error = error
            self.job.cancelled |= self.job.is_shared
        self.outcome.samples = self.job.condense(self.outcome.samples)
        return self.outcome

    def may_call(self) -> bool:
        """Whether the budget allows a call. However short the time, a job gets some sample."""
        if self._is_unwanted():
            return False
        if self.outcome.num_calls >= self.allowance:
            self.outcome.cut_short_by = "max_calls"
        elif self.job.expired() and (self.index or self.outcome.num_calls or self.outcome.samples):
            self.outcome.cut_short_by = "time_limit"
        else:
            return True
        return False

    def _is_unwanted(self) -> bool:
        """Where calls are dear, or are all the work, the caller may first see the last sample."""
        job = self.job
        if job.teller is not None and (job.budget is not None or not job.options["assist"]):
            job.teller.flush()
        has_met = job.target.is_set and job.target.is_met(self.outcome.rank(), job.bound)
        return job.heed() or has_met

    def jobs_left(self) -> float:
        """Those that it may still send a paid machine."""
        budget = self.job.budget
        return np.inf if budget is None else budget.share(self.index) - self.outcome.num_jobs

    def now(self) -> float:
        """Puts finds in order. Without a time limit, that order must not depend on the clock."""
        return float(self.index) if self.job.deadline is None else time.time()

    def keep(self, samples: Samples, own: Samples) -> None:
        """`own` are the same before repair and polish."""
        outcome = self.outcome
        outcome.count_own(own)
        outcome.samples.append(samples)
        if len(outcome.samples) > CONDENSE_AT:
            outcome.samples = self.job.condense(outcome.samples)
        self._note_gain(str(samples.source[0]), samples.rank(), own.rank())
        self.job.tell(samples)

    def record(
        self,
        mus: Iterable[float],
        num_free: int,
        source: str = "child",
        seconds: float | None = None,
    ) -> None:
        """Close a round. Without `seconds`, it took the time that the child did."""
        outcome = self.outcome
        violation, energy = rank = outcome.rank()
        self._note_gain(source, rank, rank)
        before = outcome.turn_seconds.get(source, 0.0)
        outcome.turn_seconds[source] = (
            outcome.seconds["child"] if seconds is None else before + seconds
        )
        entry = Round(
            start=self.index,
            round=len(outcome.rounds),
            source=source,
            mus=[float(mu) for mu in mus],
            num_free=int(num_free),
            num_calls=outcome.num_calls - self._recorded_calls,
            best=None if violation else energy,
        )
        self._recorded_calls = outcome.num_calls
        outcome.rounds.append(entry)
        if self._report is not None:
            self._report(entry)

    def _note_gain(self, source: str, rank: tuple[float, float], own: tuple[float, float]) -> None:
        gains = self.outcome.gains
        if improves(rank, gains[-1].rank if gains else (np.inf, np.inf)):
            gains.append(Gain(self.now(), source, rank, own))
