"""Running starts on an executor, with the job sent to each worker once."""

import os
import uuid
from concurrent.futures import Executor, Future
from functools import partial
from typing import Any

from dimod_spvar.runtime.outcome import Outcome, Samples
from dimod_spvar.runtime.start import Job, Start
from dimod_spvar.runtime.tasks import Tasks

# The latest job that this process was sent, by its key.
_held: dict[str, Job] = {}


class Workers:
    """An executor, used for one job."""

    def __init__(self, executor: Executor, job: Job) -> None:
        self.count = _count(executor)
        self._tasks, self._job = Tasks(executor, job.is_capped), job
        self._key = uuid.uuid4().hex
        self._submitted = 0

    def submit(
        self, index: int, allowance: int, winners: Samples | None, *, resend: bool = False
    ) -> "Future[Outcome | None]":
        """The future gives None if its worker lacks the job; submit again with `resend`."""
        job = self._job if resend or self._submitted < self.count else None
        self._submitted += 1
        work = partial(_run, self._key, job, index, allowance, winners)
        return self._tasks.submit(work, failed=Outcome)

    def close(self) -> None:
        _held.pop(self._key, None)
        self._tasks.close()


def _run(
    key: str, job: Job | None, index: int, allowance: int, winners: Samples | None
) -> Outcome | None:
    job = _held.get(key, job)
    if job is None:
        return None
    if key not in _held:
        _held.clear()
        _held[key] = job
    return Start(job, index, allowance, winners).run()


def _count(executor: Executor) -> int:
    """How many tasks it runs at once. `Executor` has no public way to ask."""
    if isinstance(count := getattr(executor, "_max_workers", None), int):
        return count
    client: Any = getattr(executor, "_client", None)  # Dask's
    if hasattr(client, "nthreads"):
        return sum(client.nthreads().values()) or 1
    return os.cpu_count() or 1
