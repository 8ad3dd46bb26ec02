"""Loading the kernels that a search will use, before it begins."""

import time
from collections.abc import Callable, Iterable
from functools import cache
from typing import Any

from numba.core import event

Loader = Callable[[], None]


def warm_up(loaders: Iterable[Loader], announce: Callable[[], None] = lambda: None) -> float:
    """Returns the seconds taken if any kernel had to be compiled, or else 0."""
    listener, began = _Listener(announce), time.time()
    with event.install_listener("numba:compile", listener):
        for loader in loaders:
            _load(loader)
    return time.time() - began if listener.compiled else 0.0


class _Listener(event.Listener):
    def __init__(self, announce: Callable[[], None]) -> None:
        self._announce, self.compiled = announce, False

    def on_start(self, event: Any) -> None:
        if not self.compiled:
            self.compiled = True
            self._announce()

    def on_end(self, event: Any) -> None:
        return


@cache
def _load(loader: Loader) -> None:
    loader()
