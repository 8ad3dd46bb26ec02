"""Where a search's starts run: in this thread, on threads of our own, or on the user's executor."""

from concurrent.futures import Executor, Future, ThreadPoolExecutor
from functools import partial

from dimod_spvar.runtime.caller import Caller, Report
from dimod_spvar.runtime.controls import Controls
from dimod_spvar.runtime.outcome import Outcome
from dimod_spvar.runtime.remote import Remote
from dimod_spvar.search.budgets import Limits
from dimod_spvar.search.starts import Starts, Task


class Workers:
    """Starts that share a team have a thread to spare, for when the first waits for the child.

    A single start runs here, and any executor then makes its calls.

    Args:
        report: Is told of each round as it ends, by a start that `reports`.
    """

    def __init__(
        self, starts: Starts, executor: Executor | None, report: Report, limits: Limits
    ) -> None:
        self._starts, self._executor, self._report = starts, executor, report
        self._is_local, is_single = limits.local, limits.num_starts == 1
        self._is_lasting = starts.is_shared and starts.job.options["num_starts"] is None
        self._remote = None
        if executor is not None and not is_single:
            self._remote = Remote(executor, starts, starts.controls)
            self.count = self._remote.num_workers
        else:
            has_threads = (limits.local or starts.is_shared) and not is_single
            self.count = limits.num_threads if has_threads else 1
            self.count += self._is_lasting and not limits.local
        self._threads = ThreadPoolExecutor(self.count)  # it starts none until it is given work

    @property
    def is_remote(self) -> bool:
        return self._remote is not None

    @property
    def reports(self) -> bool:
        """Otherwise the rounds are to be reported when their start has ended."""
        return not self.is_remote and (self.count == 1 or self._starts.is_shared)

    def usable(self) -> range:
        """Those that may be given a start now. One that lasts the whole run rests by itself."""
        if self.is_remote or self._is_lasting:
            return range(self.count)
        return range(min(self.count, self._starts.controls.num_threads()))

    def submit(self, task: Task, resend: bool) -> "Future[Outcome | None]":
        """The future gives None if its worker lacks the job; submit again with `resend`.

        Worker 0 may be this thread, so give it its task last.
        """
        if self._remote is not None:
            return self._remote.submit(_run, (task._replace(worker=0),), resend)
        report = self._report if self.reports else None
        caller = Caller(self._starts.controls, task.start, task.allowance, report, self._executor)
        make = partial(self._starts.make, task, caller)
        if self.count > 1 and (task.worker or self._is_local):
            return self._threads.submit(make)
        done: Future[Outcome | None] = Future()
        done.set_result(make())
        return done

    def call_off(self) -> None:
        """Threads see the run's own flag. Other workers need its token, or finish their start."""
        if self._remote is not None:
            self._remote.call_off()

    def close(self) -> None:
        if self._remote is not None:
            self._remote.close()
        self._threads.shutdown(wait=False, cancel_futures=True)


def _run(starts: Starts, controls: Controls, task: Task) -> Outcome:
    return starts.make(task, Caller(controls, task.start, task.allowance), is_remote=True)
