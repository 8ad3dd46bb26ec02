"""Starts that are under way, and taking in their outcomes."""

import math
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import FIRST_COMPLETED, Future, wait

from dimod_spvar.runtime import waiting
from dimod_spvar.runtime.controls import POLL
from dimod_spvar.runtime.outcome import Outcome

# After an interrupt, running starts have this many seconds to hand in their samples.
GRACE = 3.0

# Its argument says whether the job must be sent too. The future gives None if its worker lacks it.
Submit = Callable[[bool], "Future[Outcome | None]"]


class Running:
    """Each start is known by its number."""

    def __init__(self) -> None:
        self._futures: dict[Future[Outcome | None], tuple[int, Submit]] = {}

    def __len__(self) -> int:
        return len(self._futures)

    def add(self, start: int, submit: Submit, resend: bool = False) -> None:
        self._futures[submit(resend)] = start, submit

    def ended(self) -> Iterator[tuple[int, Outcome]]:
        """Those that end within a short wait."""
        for future in wait(self._futures, POLL, FIRST_COMPLETED).done:
            start, submit = self._futures.pop(future)
            if (outcome := future.result()) is None:
                self.add(start, submit, resend=True)
            else:
                yield start, outcome

    def wind_up(self, seconds: float = math.inf) -> Iterator[tuple[int, Outcome]]:
        """Those that end in these seconds, once they have been called off; the rest are dropped.

        A call that is under way may have been paid for, so by default only an interrupt does that.
        """
        if not isinstance(sys.exception(), Exception | None):
            seconds = GRACE
        waiting.for_futures(self._futures, seconds)
        for future in wait(self._futures, 0).done:
            if not future.cancelled() and not future.exception() and (late := future.result()):
                yield self._futures[future][0], late
        for future in self._futures:
            future.cancel()
