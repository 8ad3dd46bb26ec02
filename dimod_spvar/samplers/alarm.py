"""An `interrupt_function` for a child, which says when its time is up or the run is cancelled."""

import math
import operator
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from dimod_spvar.runtime.controls import POLL


class Alarm:
    """Gives the function, for the length of a `with` block; or None, if it could never ring.

    The function runs no Python code, since neal would swallow a Ctrl-C that was raised in its
    callback. So a thread asks `is_cancelled`, and brings the deadline forward.
    """

    def __init__(self, deadline: float | None, is_cancelled: Callable[[], bool] | None) -> None:
        self._can_ring = deadline is not None or is_cancelled is not None
        self._deadline = [math.inf if deadline is None else deadline]
        self._is_cancelled, self._ended = is_cancelled, threading.Event()

    def __enter__(self) -> Callable[[], bool] | None:
        if self._is_cancelled is not None:
            threading.Thread(target=self._watch, args=[self._is_cancelled], daemon=True).start()
        deadlines: Iterator[Any] = iter(partial(operator.getitem, self._deadline, 0), None)
        rings = map(operator.ge, iter(time.time, None), deadlines).__next__
        return rings if self._can_ring else None

    def __exit__(self, *_: object) -> None:
        self._ended.set()

    def _watch(self, is_cancelled: Callable[[], bool]) -> None:
        while not self._ended.wait(POLL):
            if is_cancelled():
                self._deadline[0] = -math.inf
