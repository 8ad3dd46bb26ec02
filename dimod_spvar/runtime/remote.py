"""Running starts on the user's executor, whose workers are each sent the job only once."""

import os
import uuid
from collections.abc import Callable, Sequence
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any

from dimod_spvar.runtime.cancellation import CancellationToken
from dimod_spvar.runtime.controls import Controls
from dimod_spvar.runtime.outcome import Outcome
from dimod_spvar.runtime.running import Running
from dimod_spvar.runtime.tasks import Tasks, dask_client

# The latest job that this process was sent, and its controls, by their key.
_held: dict[str, tuple[Any, Controls]] = {}


class Remote:
    def __init__(self, executor: Executor, job: Any, controls: Controls) -> None:
        self._sent, self._controls = (job, controls), controls
        self._tasks, self._key = Tasks(executor, controls.is_capped), uuid.uuid4().hex
        self.num_workers = self._num_lacking = _count(executor)
        self._token = controls.token = CancellationToken(executor)
        if (client := dask_client(executor)) is not None:  # a task is kept by the scheduler
            client.run(_hold, self._key, self._sent, on_error="ignore")
            self._num_lacking = 0

    def run(
        self, work: Callable[..., Outcome], tasks: Sequence[tuple[Any, ...]], done: list[Outcome]
    ) -> None:
        """Add the outcome of each `work(job, controls, *task)` to `done`, in order.

        A start's error is raised, once the others have ended too.
        """
        running, ended = Running(), dict[int, Outcome]()
        try:
            for k, task in enumerate(tasks):
                running.add(k, partial(self.submit, work, task))
            while running and not self._controls.check_cancel():
                for k, outcome in running.ended():
                    if (error := ended.setdefault(k, outcome).error) is not None:
                        raise error
        finally:
            try:
                if running:
                    self._controls.cancelled = True
                    self.call_off()
                    ended.update(running.wind_up())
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
        sent = self._sent if resend or self._num_lacking > 0 else None
        self._num_lacking -= 1
        return self._tasks.submit(partial(_run, self._key, sent, work, task), failed=Outcome)


def _run(
    key: str, sent: tuple[Any, Controls] | None, work: Callable[..., Outcome], task: tuple[Any, ...]
) -> Outcome | None:
    if (sent := _held.get(key, sent)) is None:
        return None
    _hold(key, sent)
    return work(*sent, *task)


def _hold(key: str, sent: tuple[Any, Controls]) -> None:
    if key not in _held:
        _held.clear()
        _held[key] = sent


def _count(executor: Executor) -> int:
    """How many tasks it runs at once. `Executor` has no public way to ask."""
    if isinstance(count := getattr(executor, "_max_workers", None), int):
        return count
    if (client := dask_client(executor)) is not None:
        return sum(client.nthreads().values()) or 1
    return os.cpu_count() or 1
