"""Running an assisted search against the clock, where no start waits for another.

Such a run can't repeat anyway. So its threads share one pool, and each start is merged as it ends.
"""

import sys
import threading
from concurrent.futures import FIRST_COMPLETED, Executor, Future, wait
from itertools import count

from dimod_spvar.runtime.outcome import Outcome, Samples
from dimod_spvar.runtime.schedule import GRACE, Schedule
from dimod_spvar.runtime.start import Start
from dimod_spvar.runtime.workers import Workers

# On an executor, every other start begins from this many of the best samples so far.
NUM_WINNERS = 5


class Race(Schedule):
    """A *lane* is a thread or a worker, which makes one start after another.

    Only the first lane calls the child, if the calls are capped or the child may not be safe.
    """

    def _run(self, executor: Executor | None) -> None:
        self._lock, self._errors = threading.Lock(), list[BaseException]()
        if executor is not None and self.limits.num_starts != 1:
            self._run_on(Workers(executor, self.job))
            return
        lanes = min(self.limits.num_threads, self.limits.num_starts or self.limits.num_threads)
        self._indices = count(lanes)
        self.job.share(lanes)
        others = [threading.Thread(target=self._lane, args=(k, None)) for k in range(1, lanes)]
        try:
            for thread in others:
                thread.start()
            self._lane(0, executor)
            for thread in others:
                thread.join()
        finally:
            self.job.cancelled = True
            for thread in filter(threading.Thread.is_alive, others):
                thread.join(GRACE)
        if self._errors:
            raise self._errors[0]

    def _lane(self, lane: int, executor: Executor | None) -> None:
        index = lane
        while index == lane or not self._limit_reached(index):
            allowance = self._allowance(lane, self.limits.local)
            outcome = Start(self.job, index, allowance, None, self.report, executor).run()
            with self._lock:
                self._finish(index, outcome)
                index = next(self._indices)
            if outcome.error is not None:
                self._errors.append(outcome.error)
                self.job.cancelled = True

    def _run_on(self, workers: Workers) -> None:
        running: dict[Future[Outcome | None], tuple[int, tuple[int, int, Samples | None]]] = {}
        index = 0
        try:
            while not self.verdict():
                for lane in sorted(set(range(workers.count)) - {k for k, _ in running.values()}):
                    if not self._limit_reached(index):
                        task = index, self._allowance(lane, True), self._first_pool(index)
                        running[workers.submit(*task)], index = (lane, task), index + 1
                if not running:
                    return
                for future in wait(running, return_when=FIRST_COMPLETED).done:
                    lane, task = running.pop(future)
                    if (outcome := future.result()) is None:
                        running[workers.submit(*task, resend=True)] = lane, task
                    elif (error := self._collect(task[0], outcome)) is not None:
                        raise error
        finally:
            self.job.cancelled = True  # threads see this; other workers finish their start
            free = self.limits.local and self.verdict()
            # What a paid machine is still working on is waited for, unless the user interrupts.
            patient = self.job.purse and isinstance(sys.exception(), Exception | None)
            for future in wait(running, None if patient else 0 if free else GRACE).done:
                if not future.cancelled() and not future.exception() and (late := future.result()):
                    self._collect(running[future][1][0], late)
            for future in running:
                future.cancel()
            workers.close()

    def _allowance(self, lane: int, side_by_side: bool) -> int:
        if self.limits.max_calls is not None:
            return 0 if lane else self.limits.max_calls - self._settled_calls
        return 0 if lane and not side_by_side else 2**62

    def _first_pool(self, index: int) -> Samples | None:
        return (
            Samples.joined(self.samples).best(NUM_WINNERS) if self.samples and index % 2 else None
        )

    def _limit_reached(self, index: int) -> str | None:
        if self.limits.num_starts is not None and index >= self.limits.num_starts:
            return "completed"
        return self.verdict() or ("time_limit" if index and self.job.expired() else None)

    def _finish(self, index: int, outcome: Outcome) -> None:
        self.outcomes[index] = outcome
        self._merge(index)
        self._settled += 1

    def _merge_rest(self) -> None:
        return

    def _stop_reason(self) -> str:
        cut = any(outcome.cut_short_by == "time_limit" for outcome in self.outcomes.values())
        return "completed" if self._settled == self.limits.num_starts and not cut else "time_limit"
