"""The cores, which the runs that overlap in one process share."""

import math
import os
import threading
from collections.abc import Iterator
from contextlib import contextmanager

# The threads that are in a run. A composite that is another's child runs in its parent's thread.
_callers: set[int] = set()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_callers.clear)


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@contextmanager
def sharing() -> Iterator[None]:
    caller = threading.get_ident()
    is_nested = caller in _callers
    _callers.add(caller)
    try:
        yield
    finally:
        if not is_nested:
            _callers.discard(caller)


def share() -> int:
    """How many threads each run may keep busy just now."""
    return math.ceil(usable_cores() / max(1, len(_callers)))
