"""Every request to stop acts as Ctrl-C does, and none of them costs an answer that exists."""

import math
import signal
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

# What `kill`, `timeout` and job schedulers send, and what a terminal sends when it is closed.
ENDING = tuple(getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name))
# `timeout` signals the process and then its group. Within these seconds, that is one request.
_ECHO = 2.0


class _State:
    """`forward` passes a request on to workers."""

    first: int | None = None
    last_time = -math.inf
    holding = False
    forward: Callable[[], None] | None = None


def received() -> int | None:
    """The signal that first asked this command to stop."""
    return _State.first


@contextmanager
def as_interrupts() -> Iterator[None]:
    """Each raises `KeyboardInterrupt`, unless it was being ignored, as under `nohup`."""
    _State.first, _State.last_time, _State.holding = None, -math.inf, False
    is_main = threading.current_thread() is threading.main_thread()
    with ExitStack() as stack:
        for number in (signal.SIGINT, *ENDING) if is_main else ():
            if signal.getsignal(number) not in (signal.SIG_IGN, None):
                stack.callback(signal.signal, number, signal.signal(number, _interrupt))
        yield


@contextmanager
def forwarded(forward: Callable[[], None]) -> Iterator[None]:
    """Call this before each interrupt is raised."""
    _State.forward = forward
    try:
        yield
    finally:
        _State.forward = None


@contextmanager
def held() -> Iterator[None]:
    """A first request to stop waits until the block has ended. A second does not."""
    before, _State.holding = _State.first, True
    try:
        yield
    finally:
        _State.holding = False
    if _State.first != before:
        raise KeyboardInterrupt


def _interrupt(number: int, frame: Any) -> None:
    now, is_first = time.monotonic(), _State.first is None
    if number in ENDING and now - _State.last_time < _ECHO:
        return
    _State.first, _State.last_time = _State.first or number, now
    if _State.forward is not None:
        _State.forward()
    if not (is_first and _State.holding):
        raise KeyboardInterrupt
