"""Running a job's starts: in this thread, on threads of our own, or on the user's executor."""

import os
import uuid
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial
from typing import NamedTuple

from dimod_spvar.runtime.beacon import Beacon
from dimod_spvar.runtime.outcome import Outcome, Samples
from dimod_spvar.runtime.start import Job, Report, Start
from dimod_spvar.runtime.tasks import Tasks, dask_client

# The latest job that this process was sent, by its key.
_held: dict[str, Job] = {}


class Task(NamedTuple):
    """A start, with its allowance of calls and its first pool, for the worker of this number."""

    start: int
    allowance: int
    winners: Samples | None
    worker: int


class Workers:
    """For one job. An executor is sent the job once for each of its workers.

    A shared job has a thread to spare, for the time in which the first waits for the child.

    Args:
        report: Is told of each round as it ends, by a start that `reports`.
        num_threads: To use if there is no executor.
        is_single: Whether there is only one start. It runs here, and the executor makes its calls.
        is_local: Whether the child may be called from any thread.
    """

    def __init__(
        self,
        job: Job,
        executor: Executor | None,
        report: Report,
        num_threads: int,
        is_single: bool,
        is_local: bool,
    ) -> None:
        self._job, self._executor, self._report, self._is_local = job, executor, report, is_local
        self.is_remote = executor is not None and not is_single
        if self.is_remote and executor is not None:
            self.count = _count(executor)
        else:
            self.count = num_threads if (is_local or job.is_shared) and not is_single else 1
            self.count += job.is_shared and not is_local and job.options["num_starts"] is None
        self._threads = ThreadPoolExecutor(self.count)  # it starts none until it is given work
        self._tasks, self._key = Tasks(executor, job.is_capped), uuid.uuid4().hex
        self._submitted, self._beacon = 0, None
        if self.is_remote and executor is not None:
            job.beacon = self._beacon = Beacon(executor)

    def usable(self) -> range:
        """Those that may be given a start now. One that lasts the whole run rests by itself."""
        job = self._job
        if self.is_remote or (job.is_shared and job.options["num_starts"] is None):
            return range(self.count)
        return range(min(self.count, job.num_threads()))

    @property
    def reports(self) -> bool:
        """Otherwise the rounds are to be reported when their start has ended."""
        return not self.is_remote and (self.count == 1 or self._job.is_shared)

    def submit(self, task: Task, *, resend: bool = False) -> "Future[Outcome | None]":
        """The future gives None if its worker lacks the job; submit again with `resend`.

        Worker 0 may be this thread, so give it its task last.
        """
        if self.is_remote:
            job = self._job if resend or self._submitted < self.count else None
            self._submitted += 1
            return self._tasks.submit(partial(_run, self._key, job, task), failed=Outcome)
        report = self._report if self.reports else None
        start = Start(self._job, *task[:3], report, self._executor, worker=task.worker)
        if self.count > 1 and (task.worker or self._is_local):
            return self._threads.submit(start.run)
        done: Future[Outcome | None] = Future()
        done.set_result(start.run())
        return done

    def call_off(self) -> None:
        """Threads see the job's own flag. Other workers need a beacon, or finish their start."""
        if self._beacon is not None:
            self._beacon.remove()

    def close(self) -> None:
        _held.pop(self._key, None)
        self._tasks.close()
        self._threads.shutdown(wait=False, cancel_futures=True)


def _run(key: str, job: Job | None, task: Task) -> Outcome | None:
    job = _held.get(key, job)
    if job is None:
        return None
    if key not in _held:
        _held.clear()
        _held[key] = job
    return Start(job, *task[:3], is_remote=True).run()


def _count(executor: Executor) -> int:
    """How many tasks it runs at once. `Executor` has no public way to ask."""
    if isinstance(count := getattr(executor, "_max_workers", None), int):
        return count
    if (client := dask_client(executor)) is not None:
        return sum(client.nthreads().values()) or 1
    return os.cpu_count() or 1
