"""What can end a run before its work is done: the clock, the caller, a target or a budget."""

import time
from typing import Any

import numpy as np

from dimod_spvar.runtime.budget import Budget
from dimod_spvar.runtime.options import Options, Signal
from dimod_spvar.runtime.outcome import Samples
from dimod_spvar.runtime.target import Target
from dimod_spvar.runtime.teller import Teller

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
        beacon: What stands for `cancel` in another process.
    """

    budget: Budget | None = None
    target = Target()
    teller: Teller | None = None
    beacon: Signal | None = None

    def __init__(self, options: Options) -> None:
        self.cancel, self.max_calls = options["cancel"], options["max_calls"]
        self.entropy = np.random.SeedSequence(options["seed"]).entropy
        self.is_assisted = options["assist"]
        self.deadline: float | None = None
        self.cancelled = self.is_called_off = False
        self.bound = self._looked = -np.inf

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "teller": None, "cancel": self.beacon, "_looked": -np.inf}

    @property
    def is_capped(self) -> bool:
        """Whether calls that nobody counted could pass a cap."""
        return self.max_calls is not None or self.budget is not None

    @property
    def is_watched(self) -> bool:
        """Whether any sample may be the reason to stop."""
        return self.target.is_set or self.teller is not None

    def call_off(self) -> None:
        self.is_called_off = self.cancelled = True

    def heed(self) -> bool:
        """Look at `cancel`. Returns whether the run is called off."""
        self._looked = time.monotonic()
        if self.cancel is not None and self.cancel.is_set():
            self.call_off()
        return self.is_called_off

    def tell(self, samples: Samples, is_results: bool = False) -> None:
        if self.teller is not None:
            self.teller.offer(samples, is_results)

    def finish_telling(self) -> None:
        """Wait until the caller has heard of the best sample. Raises what the callback did."""
        if self.teller is not None:
            self.teller.flush()
            if self.teller.error is not None:
                raise self.teller.error

    def expired(self) -> bool:
        if self.cancel is not None and time.monotonic() - self._looked >= POLL:
            self.heed()
        return self.cancelled or (self.deadline is not None and time.time() >= self.deadline)
