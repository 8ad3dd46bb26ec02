"""Waiting so that the main thread hears an interrupt.

`_thread.interrupt_main()`, which is Jupyter's Stop on Windows, wakes no wait, and before Python
3.14 nor does Ctrl-C on Windows. The interrupt is raised only when Python code next runs, so every
wait is made of short ones.
"""

import concurrent.futures
import contextvars
import math
import threading
import time
from collections.abc import Callable, Collection
from concurrent.futures import Future
from typing import Any, TypeVar

T = TypeVar("T")

# The longest single wait, in seconds.
SLICE = 0.05


def until(is_over: Callable[[float], object], seconds: float = math.inf) -> None:
    """`is_over` waits for at most the seconds that it is given, as `Event.wait` does."""
    deadline = time.monotonic() + seconds
    while not is_over(max(0.0, min(SLICE, deadline - time.monotonic()))):
        if time.monotonic() >= deadline:
            return


def sleep(seconds: float) -> None:
    until(time.sleep, seconds)


def for_futures(futures: Collection[Future[Any]], seconds: float = math.inf) -> None:
    until(lambda most: not concurrent.futures.wait(futures, most).not_done, seconds)


def result(future: Future[T]) -> T:
    until(lambda most: future.done() or concurrent.futures.wait([future], most).done)
    return future.result()


def until_free(lock: threading.Lock) -> None:
    """It does not take the lock, which an interrupt at that moment would leave taken."""
    while lock.locked():
        time.sleep(SLICE / 10)


def for_call(call: Callable[[], T]) -> T:
    """For a wait that takes no time-out. Another thread makes it, and is left to it on a stop."""
    if threading.current_thread() is not threading.main_thread():
        return call()
    future: Future[T] = Future()

    def work() -> None:
        try:
            future.set_result(call())
        except BaseException as error:
            future.set_exception(error)

    threading.Thread(target=contextvars.copy_context().run, args=[work], daemon=True).start()
    return result(future)
