"""Calling off starts that run in other processes, which can't see the caller's `cancel`."""

import os
import tempfile
import time
import uuid
from concurrent.futures import Executor, ProcessPoolExecutor
from contextlib import suppress
from typing import Any

from dimod_spvar.runtime.tasks import dask_client, dask_event

# A worker looks this often, in seconds.
PAUSE = 0.05


class CancellationToken:
    """A sign that stands while a run goes on: an event of Dask's, or else an empty file.

    A worker's copy takes the place of `cancel`. One on another machine never sees the file, and
    so finishes its start.
    """

    def __init__(self, executor: Executor) -> None:
        self._client = dask_client(executor)
        self._is_dasks, self._name = self._client is not None, ""
        self._was_seen, self._is_gone, self._due = False, False, 0.0
        if self._is_dasks:
            self._name, self._was_seen = f"dimod-spvar-{uuid.uuid4().hex}", True
            dask_event(self._name, self._client).set()
            return
        with suppress(OSError):
            handle, self._name = tempfile.mkstemp(prefix="dimod-spvar-")
            os.close(handle)
            self._was_seen = isinstance(executor, ProcessPoolExecutor)

    def __getstate__(self) -> dict[str, Any]:
        return {**vars(self), "_client": None}

    def is_set(self) -> bool:
        """Whether the run is over."""
        if time.monotonic() >= self._due:
            self._due = time.monotonic() + PAUSE
            name = self._name
            stands = dask_event(name).is_set() if self._is_dasks else os.path.exists(name)
            self._was_seen |= stands
            self._is_gone = self._was_seen and not stands
        return self._is_gone

    def remove(self) -> None:
        with suppress(Exception):  # it is gone already, or the cluster is
            if self._is_dasks:
                dask_event(self._name, self._client).clear()
            else:
                os.unlink(self._name)
