"""An `interrupt_function` for a child, which says when its time is up or the run is cancelled."""

import math
import operator
import threading
import time
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

from dimod_spvar.runtime.controls import POLL
from dimod_spvar.runtime.options import Signal


class Alarm:
    """Gives the function, for the length of a `with` block; or None, if it could never ring.

    The function runs no Python code, since neal would swallow a Ctrl-C that was raised in its
    callback. So a thread watches `cancel`, and brings the deadline forward.
    """

    def __init__(self, deadline: float | None, cancel: Signal | None) -> None:
        self._can_ring = deadline is not None or cancel is not None
        self._deadline = [math.inf if deadline is None else deadline]
        self._cancel, self._ended = cancel, threading.Event()

    def __enter__(self) -> Callable[[], bool] | None:
        if self._cancel is not None:
            threading.Thread(target=self._watch, args=[self._cancel], daemon=True).start()
        deadlines: Iterator[Any] = iter(partial(operator.getitem, self._deadline, 0), None)
        rings = map(operator.ge, iter(time.time, None), deadlines).__next__
        return rings if self._can_ring else None

    def __exit__(self, *_: object) -> None:
        self._ended.set()

    def _watch(self, cancel: Signal) -> None:
        while not self._ended.wait(POLL):
            if cancel.is_set():
                self._deadline[0] = -math.inf
