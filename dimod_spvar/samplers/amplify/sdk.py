"""Importing the Amplify SDK, and using it from threads and forked processes without a deadlock."""

import multiprocessing
import os
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

# What `amplify.set_num_threads` takes for its own choice.
DEFAULT_THREADS = 0


def import_sdk() -> Any:
    try:
        import amplify
    except ImportError as error:
        raise ImportError(
            "AmplifySampler needs the Amplify SDK: pip install 'dimod-spvar[amplify]'"
        ) from error
    return amplify


def sdk_class(value: Any) -> type | None:
    """The class of the SDK's that the value is, or derives from. A custom client has none."""
    for cls in type(value).__mro__:
        abstract = cls.__name__ in ("BaseClient", "CustomClientProtocol")
        if cls.__module__.partition(".")[0] == "amplify" and not abstract:
            return cls
    return None


class _Access:
    """This process's use of the SDK, which starts threads of its own when it is imported.

    A fork leaves those threads behind, and the SDK would wait for them for ever. So it goes
    through a fork set to one thread, and stays so in the child.

    Attributes:
        forked: Whether the SDK came into this process through a fork.
    """

    def __init__(self) -> None:
        self._lock = threading.RLock()
        # A worker that is the first to import this module was made without `before_fork`.
        self.forked = (
            "amplify" in sys.modules
            and multiprocessing.parent_process() is not None
            and multiprocessing.get_start_method(allow_none=True) != "spawn"
        )
        if self.forked:
            import_sdk().set_num_threads(1)

    @contextmanager
    def exclusive(self) -> Iterator[None]:
        """Two threads that are in the SDK at once can wait on each other for ever."""
        with self._lock:
            yield

    def before_fork(self) -> None:
        self._lock.acquire()
        self._set_threads(1)

    def after_fork_in_parent(self) -> None:
        try:
            self._set_threads(DEFAULT_THREADS)
        finally:
            self._lock.release()

    def after_fork_in_child(self) -> None:
        self._lock = threading.RLock()
        self.forked = sys.modules.get("amplify") is not None

    def _set_threads(self, count: int) -> None:
        if not self.forked and (amplify := sys.modules.get("amplify")) is not None:
            amplify.set_num_threads(count)


access = _Access()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(
        before=access.before_fork,
        after_in_parent=access.after_fork_in_parent,
        after_in_child=access.after_fork_in_child,
    )
