"""Loading the kernels that a search will use, before it begins."""

import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import closing

from dimod_spvar.runtime.compilers import PAUSE, Compilers, Loader, Taken, watched
from dimod_spvar.runtime.cores import usable_cores

# The most processes that compile. More would gain little, and each takes a few hundred megabytes.
MAX_COMPILERS = 4

_loaded: set[Loader] = set()
# Held by the thread that compiles. Any other that misses a kernel waits for it.
_compiling = threading.Lock()


def load_cached(loaders: Iterable[Loader]) -> bool:
    """Returns whether they are all loaded. It stops at one that would have to compile."""
    try:
        with watched(_Refusal()):
            for loader in loaders:
                if _compiling.locked() and loader not in _loaded:
                    return False
                _load(loader)
    except Taken:
        return False
    return True


def warm_up(
    loaders: list[Loader],
    announce: Callable[[], None] = lambda: None,
    num_cores: int | None = None,
    is_cancelled: Callable[[], bool] | None = None,
) -> float:
    """Returns the seconds taken if any kernel had to be compiled, or else 0.

    Nothing can stop the compiler, so with `is_cancelled` this process leaves the work to others.
    """
    began, has_ended = time.time(), is_cancelled or bool
    if load_cached(loaders):
        return 0.0
    announce()
    while not _compiling.acquire(timeout=PAUSE):
        if has_ended():
            return time.time() - began
    try:
        left = deque(loader for loader in loaders if loader not in _loaded)
        count = min(num_cores or usable_cores(), MAX_COMPILERS, len(left))
        compilers = Compilers(list(left), count, works_here=is_cancelled is None)
        with closing(compilers), watched(compilers):
            while left and not has_ended():
                try:
                    _load(loader := left.popleft())
                except Taken:
                    left.append(loader)
                    time.sleep(PAUSE)
    finally:
        _compiling.release()
    return time.time() - began


class _Refusal:
    def missing(self, name: str, can_save: bool) -> None:
        raise Taken

    def compiled(self, name: str) -> None:
        return


def _load(loader: Loader) -> None:
    if loader not in _loaded:
        loader()
        _loaded.add(loader)
