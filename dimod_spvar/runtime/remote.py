"""Running starts on the user's executor, whose workers are each sent the job only once."""

import math
import os
import sys
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from functools import partial
from typing import Any

from dimod_spvar.runtime import waiting
from dimod_spvar.runtime.cancellation import CancellationToken
from dimod_spvar.runtime.controls import POLL, Controls
from dimod_spvar.runtime.outcome import Outcome
from dimod_spvar.runtime.tasks import Tasks, dask_client

# After an interrupt, running starts have this many seconds to hand in their samples.
GRACE = 3.0

# The latest job that this process was sent, and its controls, by their key.
_held: dict[str, tuple[Any, Controls]] = {}


class Remote:
    def __init__(self, executor: Executor, job: Any, controls: Controls) -> None:
        self._sent, self._controls = (job, controls), controls
        self._tasks, self._key = Tasks(executor, controls.is_capped), uuid.uuid4().hex
        self.num_workers, self._num_submitted = _count(executor), 0
        self._token = controls.token = CancellationToken(executor)

    def run(
        self, work: Callable[..., Outcome], tasks: Sequence[tuple[Any, ...]], done: list[Outcome]
    ) -> None:
        """Add the outcome of each `work(job, controls, *task)` to `done`, in order.

        A start's error is raised, once the others have ended too.
        """
        running = {self.submit(work, task): k for k, task in enumerate(tasks)}
        ended: dict[int, Outcome] = {}
        try:
            while running and not self._controls.check_cancel():
                for future in wait(running, POLL, FIRST_COMPLETED).done:
                    k = running.pop(future)
                    if (outcome := future.result()) is None:
                        running[self.submit(work, tasks[k], resend=True)] = k
                    elif (error := ended.setdefault(k, outcome).error) is not None:
                        raise error
        finally:
            try:
                self._wait_for(running, ended)
            finally:
                done += [ended[k] for k in sorted(ended)]

    def call_off(self) -> None:
        """For workers in other processes, which can't see the flag of the controls."""
        self._token.remove()

    def close(self) -> None:
        _held.pop(self._key, None)
        self._token.remove()
        self._tasks.close()

    def submit(
        self, work: Callable[..., Outcome], task: tuple[Any, ...], resend: bool = False
    ) -> "Future[Outcome | None]":
        """The future gives None if its worker lacks the job."""
        sent = self._sent if resend or self._num_submitted < self.num_workers else None
        self._num_submitted += 1
        return self._tasks.submit(partial(_run, self._key, sent, work, task), failed=Outcome)

    def _wait_for(self, running: "dict[Future[Any], int]", ended: dict[int, Outcome]) -> None:
        """A call that is under way may have been paid for, so only the user can give it up."""
        if not running:
            return
        self._controls.cancelled = True
        self.call_off()
        is_patient = isinstance(sys.exception(), Exception | None)
        waiting.for_futures(running, math.inf if is_patient else GRACE)
        for future in wait(running, 0).done:
            if not future.cancelled() and not future.exception() and (late := future.result()):
                ended[running[future]] = late
        for future in running:
            future.cancel()


def _run(
    key: str, sent: tuple[Any, Controls] | None, work: Callable[..., Outcome], task: tuple[Any, ...]
) -> Outcome | None:
    if (sent := _held.get(key, sent)) is None:
        return None
    if key not in _held:
        _held.clear()
        _held[key] = sent
    return work(*sent, *task)


def _count(executor: Executor) -> int:
    """How many tasks it runs at once. `Executor` has no public way to ask."""
    if isinstance(count := getattr(executor, "_max_workers", None), int):
        return count
    if (client := dask_client(executor)) is not None:
        return sum(client.nthreads().values()) or 1
    return os.cpu_count() or 1
