"""A clock that stands still for a thread while another holds the GIL through a remote job.

Amplify's SDK does that for seconds. A source that was in the middle of its turn did no work
meanwhile, and must not be charged for it.
"""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager


class _Own(threading.local):
    seconds = 0.0


_own = _Own()
# The seconds of all the holds that have ended, and when the present one began.
_holds: tuple[float, float | None] = 0.0, None


def clock() -> float:
    (seconds, began), now = _holds, time.perf_counter()
    return (now if began is None else began) - seconds + _own.seconds


@contextmanager
def held() -> Iterator[None]:
    """For one thread at a time."""
    global _holds
    before, began = _holds = _holds[0], time.perf_counter()
    try:
        yield
    finally:
        seconds = time.perf_counter() - began
        _holds, _own.seconds = (before + seconds, None), _own.seconds + seconds
