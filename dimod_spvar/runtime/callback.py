"""Telling the caller of each better sample, from a thread that the search does not wait for."""

import math
import threading
import time
from collections import deque
from collections.abc import Callable

from dimod_spvar.runtime import waiting
from dimod_spvar.runtime.outcome import Samples, improves

# A sample that has waited this many seconds is passed over, if a better one is waiting too.
STALE = 0.1
# Putting samples in the caller's terms may take these seconds, and this share of the run's.
HEAD_START = 0.1
SHARE = 0.05


class CallbackThread:
    """Args:
    translate: Gives the call to make for a sample. It holds the GIL, so it is rationed.
    on_error: Is called if that call raises.

    Attributes:
        error: What was raised. Nothing is told after it.
    """

    def __init__(
        self, translate: Callable[[Samples], Callable[[], object]], on_error: Callable[[], None]
    ) -> None:
        self._translate, self._on_error = translate, on_error
        self.error: BaseException | None = None
        self._waiting: deque[tuple[float, Samples]] = deque()
        self._rank = (0.0, math.inf)
        self._due = time.monotonic() - HEAD_START / SHARE
        self._is_telling = self._is_awaited = self._is_closed = self._is_sealed = False
        self._best: Samples | None = None
        self._changed = threading.Condition()
        threading.Thread(target=self._run, name="on_improvement", daemon=True).start()

    def offer(self, samples: Samples, is_results: bool = False) -> None:
        """From any thread. Their best is told, if it is feasible and the best so far."""
        rank = samples.rank()
        with self._changed:
            if (is_results or not self._is_sealed) and not rank[0] and improves(rank, self._rank):
                self._rank, self._best = rank, samples
                self._waiting.append((time.monotonic(), samples))
                self._drop_stale()
                self._changed.notify_all()

    def seal(self) -> Samples | None:
        """Returns the best so far. Only the result's own samples are taken after this."""
        with self._changed:
            self._is_sealed = True
            return None if self._best is None else self._best.best(1)

    def flush(self) -> None:
        """Wait until all that was offered has been told."""
        with self._changed:
            while (self._waiting or self._is_telling) and not self._is_closed:
                self._is_awaited = True
                self._changed.notify_all()
                self._changed.wait(waiting.SLICE)

    def close(self) -> None:
        """No call begins after this, and one that is under way is waited for."""
        with self._changed:
            self._is_closed = True
            self._changed.notify_all()
            waiting.until(lambda most: self._changed.wait_for(lambda: not self._is_telling, most))

    def _drop_stale(self) -> None:
        while len(self._waiting) > 1 and time.monotonic() - self._waiting[0][0] > STALE:
            self._waiting.popleft()

    def _run(self) -> None:
        while (samples := self._next()) is not None:
            try:
                began = time.thread_time()
                tell = self._translate(samples.best(1))
                self._due += (time.thread_time() - began) / SHARE
                tell()
            except BaseException as error:
                self.error, self._is_closed = error, True
                self._on_error()

    def _next(self) -> Samples | None:
        with self._changed:
            self._is_telling = False
            self._changed.notify_all()
            while not self._is_closed:
                early = self._due - time.monotonic()
                if self._waiting and (self._is_awaited or early <= 0):
                    self._drop_stale()
                    self._is_telling = True
                    self._is_awaited &= len(self._waiting) > 1
                    return self._waiting.popleft()[1]
                self._is_awaited = False
                self._changed.wait(early if self._waiting else None)
            return None
