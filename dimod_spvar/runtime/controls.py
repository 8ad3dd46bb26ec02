"""What can end a run before its work is done: the clock, the caller, a target or a budget."""

import time
from typing import Any

import numpy as np

from dimod_spvar.runtime import cores
from dimod_spvar.runtime.budget import Budget
from dimod_spvar.runtime.callback import CallbackThread
from dimod_spvar.runtime.options import Options, Signal
from dimod_spvar.runtime.outcome import Samples
from dimod_spvar.runtime.target import Target

# The caller's `cancel` is looked at this often, in seconds, and before each call to the child.
POLL = 0.02


class Controls:
    """All the starts of a run share these. A worker in another process has a copy.

    Attributes:
        deadline: By the wall clock, which workers share.
        bound: What is known of the least energy before any start.
        budget: What may be spent, if there is a paid machine.
        cancelled: Whether every start is to end now, for any reason.
        is_called_off: Whether that is the caller's wish.
        token: What stands for `cancel` in another process.
        shares_cores: Whether the run gives up threads to the other runs of its process.
        is_waiting: Whether its first worker waits for a child that works elsewhere.
    """

    budget: Budget | None = None
    target = Target()
    callback: CallbackThread | None = None
    token: Signal | None = None
    shares_cores = is_waiting = False

    def __init__(self, options: Options) -> None:
        self.cancel, self.max_calls = options["cancel"], options["max_calls"]
        self.entropy = np.random.SeedSequence(options["seed"]).entropy
        self.is_assisted, self._num_threads = options["assist"], options["num_threads"]
        self.deadline: float | None = None
        self.cancelled = self.is_called_off = False
        self.bound = self._looked = -np.inf

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "callback": None, "cancel": self.token, "_looked": -np.inf}

    @property
    def is_capped(self) -> bool:
        """Whether calls that nobody counted could pass a cap."""
        return self.max_calls is not None or self.budget is not None

    @property
    def is_watched(self) -> bool:
        """Whether any sample may be the reason to stop."""
        return self.target.is_set or self.callback is not None

    def num_threads(self) -> int:
        """How many may work just now."""
        most = self._num_threads
        return (min(most, cores.share()) if self.shares_cores else most) + self.is_waiting

    def call_off(self) -> None:
        self.is_called_off = self.cancelled = True

    def check_cancel(self) -> bool:
        """Look at `cancel`. Returns whether the run is called off."""
        self._looked = time.monotonic()
        if self.cancel is not None and self.cancel.is_set():
            self.call_off()
        return self.is_called_off

    def is_cancelled(self) -> bool:
        """Whether every start is to end now, at the caller's wish or for any other reason."""
        return self.check_cancel() or self.cancelled

    def report_samples(self, samples: Samples, is_results: bool = False) -> None:
        if self.callback is not None:
            self.callback.offer(samples, is_results)

    def flush_callback(self) -> None:
        """Wait until the caller has heard of the best sample. Raises what the callback did."""
        if self.callback is not None:
            self.callback.flush()
            if self.callback.error is not None:
                raise self.callback.error

    def expired(self) -> bool:
        if self.cancel is not None and time.monotonic() - self._looked >= POLL:
            self.check_cancel()
        return self.cancelled or (self.deadline is not None and time.time() >= self.deadline)
