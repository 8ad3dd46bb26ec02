"""One start's dealings with its samplers: whether it may call, and its record of rounds."""

import time
from collections.abc import Callable, Iterable
from concurrent.futures import Executor
from typing import Any

import numpy as np

from dimod_spvar.runtime.controls import Controls
from dimod_spvar.runtime.outcome import Gain, Outcome, Round, Samples, improves

Report = Callable[[Round], None]


class Caller:
    """The start of this `index`, with its own randomness and its `allowance` of calls.

    Attributes:
        executor: Makes its calls, if there is one.
        learned: What it has learned of its children, by topic.
    """

    def __init__(
        self,
        controls: Controls,
        index: int,
        allowance: int,
        report: Report | None = None,
        executor: Executor | None = None,
    ) -> None:
        self.controls, self.index, self.allowance = controls, index, allowance
        seed = np.random.SeedSequence(controls.entropy, spawn_key=(index,))
        self.rng, self.outcome = np.random.default_rng(seed), Outcome()
        self.learned: dict[str, Any] = {}
        self._report, self.executor = report, executor
        self._recorded_calls = 0

    def may_call(self) -> bool:
        """Whether the budget allows a call. However short the time, a job gets some sample."""
        if self.is_needless():
            return False
        if self.outcome.num_calls >= self.allowance:
            self.outcome.cut_short_by = "max_calls"
        elif self.controls.expired() and (
            self.index or self.outcome.num_calls or self.outcome.samples
        ):
            self.outcome.cut_short_by = "time_limit"
        else:
            return True
        return False

    def is_needless(self) -> bool:
        """Whether the target is met, or the run cancelled.

        Where calls are dear, or are all the work, the caller may first see the last sample.
        """
        controls = self.controls
        if controls.callback is not None and (
            controls.budget is not None or not controls.is_assisted
        ):
            controls.callback.flush()
        has_met = controls.target.is_set and controls.target.is_met(
            self.outcome.rank(), controls.bound
        )
        return controls.check_cancel() or has_met

    def jobs_left(self) -> float:
        """Those that it may still send a paid machine."""
        budget = self.controls.budget
        return np.inf if budget is None else budget.share(self.index) - self.outcome.num_jobs

    def now(self) -> float:
        """Puts finds in order. Without a time limit, that order must not depend on the clock."""
        return float(self.index) if self.controls.deadline is None else time.time()

    def note(self, samples: Samples) -> None:
        """Tell the caller of these samples, if they are the best so far."""
        energy, history = samples.best_energy(), self.outcome.history
        if energy is not None and (not history or energy < history[-1][1]):
            history.append((time.time(), energy))
        self.controls.report_samples(samples)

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
        self.note_gain(source, rank, rank)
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

    def note_gain(self, source: str, rank: tuple[float, float], own: tuple[float, float]) -> None:
        gains = self.outcome.gains
        if improves(rank, gains[-1].rank if gains else (np.inf, np.inf)):
            gains.append(Gain(self.now(), source, rank, own))
