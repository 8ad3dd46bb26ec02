"""A start's calls to a child, kept within its budget, with the further calls that faults need."""

import time
import warnings
from collections.abc import Callable, Iterable
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dimod_spvar.runtime.start import Start
from dimod_spvar.runtime.tasks import Tasks
from dimod_spvar.samplers.child import SEED_LIMIT, Answer, Child, Reads, Request
from dimod_spvar.samplers.machines import may_pass
from dimod_spvar.samplers.meter import Meter, metering

# The seconds before each retry of a paid machine's call. After the last, its error is raised.
PAUSES = (0.5, 2.0)


def request(
    start: Start, model: Any, num_reads: int, hints: dict[str, Any], **details: Any
) -> Request:
    seed = int(start.rng.integers(SEED_LIMIT))
    return Request(model, num_reads, seed, hints, deadline=start.job.deadline, **details)


def most_calls(num_requests: int, num_reads: int) -> int:
    """Enough for a call for each read, the retries, and the trial of each child's seeds."""
    return num_requests * (num_reads + len(PAUSES)) + 2


def sample(
    start: Start,
    child: Child,
    requests: Iterable[Callable[[], Request]],
    receive: Callable[[int, Reads], None],
    *,
    fill: bool = False,
    time_share: float = 1.0,
) -> None:
    """Send all the requests that the budget allows, and only then read the answers.

    Each answer goes to `receive` with its request's position, even if another call failed. A
    request is built anew for each further call, so a position may receive several answers. With
    `fill`, a request that got too few reads has further calls for the rest. A paid machine's jobs
    ask for at most `time_share` of the time that is left.
    """
    # A paid machine's calls overlap without an executor, and must stay on this meter.
    executor = start.executor if child.machine is None else None
    if (deadline := start.job.deadline) is not None:
        deadline -= (1 - time_share) * max(0.0, deadline - time.time())
    with (
        metering(deadline, start.jobs_left()) as meter,
        closing(Tasks(executor, start.job.is_capped)) as tasks,
    ):
        try:
            _Round(start, child, list(requests), receive, meter, tasks).run(fill)
        finally:
            start.outcome.num_jobs += meter.jobs
            start.outcome.paid_seconds += meter.seconds


class _Call(NamedTuple):
    """A call for the request at `position`.

    Attributes:
        num_reads: In place of the request's own.
        extra: Whether it is a retry or a trial, which must leave the start's random numbers alone.
    """

    position: int
    num_reads: int | None = None
    extra: bool = False


class _Round:
    def __init__(
        self,
        start: Start,
        child: Child,
        builders: list[Callable[[], Request]],
        receive: Callable[[int, Reads], None],
        meter: Meter,
        tasks: Tasks,
    ) -> None:
        self.start, self.child, self.meter, self.tasks = start, child, meter, tasks
        self._builders, self._receive = builders, receive
        self._wanted: dict[int, int] = {}
        self._got: dict[int, list[int]] = {}  # the number of reads in each answer
        # For each child that the start has tried: whether a seed makes it repeat one read.
        self._verdicts: dict[int, bool] = start.lessons.setdefault("repeats", {})

    @property
    def _repeats(self) -> bool | None:
        return self._verdicts.get(id(self.child), None if self.child.may_repeat else False)

    def run(self, fill: bool) -> None:
        first = [_Call(position) for position in range(len(self._builders))]
        if self._repeats is None:
            self._try_seeds(first)
        else:
            self._complete(first, self._deliver)
        answered = -1
        while (fill or self._repeats) and answered < (answered := self._num_answers()):
            self._complete(
                [call for k in sorted(self._got) for call in self._rest(k)], self._deliver
            )

    def _num_answers(self) -> int:
        return sum(map(len, self._got.values()))

    def _deliver(self, position: int, reads: Reads) -> None:
        if self._repeats and _alike(reads):
            reads = Reads(reads.bits[:1], np.ones(1, int))
        self._got.setdefault(position, []).append(int(reads.counts.sum()))
        self._receive(position, reads)

    def _try_seeds(self, calls: list[_Call]) -> None:
        """Make the calls. If no answer has two different reads, try one with another seed."""
        answers: list[tuple[int, Reads]] = []
        try:
            self._complete(calls, lambda *answer: answers.append(answer))
            several = [answer for answer in answers if answer[1].counts.sum() > 1]
            if not all(_alike(reads) for _, reads in several):
                self._verdicts[id(self.child)] = False
            elif several:
                position, before = several[-1]  # as a rule the largest penalty, and the hardest

                def judge(position: int, reads: Reads) -> None:
                    differs = bool((reads.bits != before.bits[0]).any())
                    self._verdicts[id(self.child)] = differs
                    answers.extend([(position, reads)] * differs)

                self._complete([_Call(position, 1, extra=True)], judge)
        finally:
            for answer in answers:
                self._deliver(*answer)

    def _rest(self, position: int) -> list[_Call]:
        """Calls for a request's missing reads, each for as many as the child has given."""
        got, wanted = self._got[position], self._wanted[position]
        if (given := self.child.given.get("num_reads") or 1) > 1:
            wanted = min(wanted, given)
        if not got[-1]:
            return [_Call(position)] if got == [0] and self.child.takes("num_reads") else []
        missing, most = wanted - sum(got), max(got)
        return [_Call(position, min(most, left)) for left in range(missing, 0, -most)]

    def _complete(self, calls: list[_Call], receive: Callable[[int, Reads], None]) -> None:
        """Make the calls. After a failure, retry one call alone until the machine answers."""
        retries = 0
        while calls:
            now = calls[:1] if retries else calls
            undone, error = self._overlap(now, receive)
            calls = undone + calls[len(now) :]
            if error is None:
                retries = 0
                continue
            if self.child.machine is None or not may_pass(error) or retries == len(PAUSES):
                raise error
            if self._may_call():
                time.sleep(max(0.0, min(PAUSES[retries], self.meter.time_left() / 2)))
            if not self._may_call():
                if retries or not (self._got or self.start.outcome.samples):
                    raise error
                message = f"a call failed, and the budget allows no retry: {error}"
                warnings.warn(message, RuntimeWarning, stacklevel=2)
                return
            retries += 1

    def _overlap(
        self, calls: list[_Call], receive: Callable[[int, Reads], None]
    ) -> tuple[list[_Call], BaseException | None]:
        """Send, then read. Returns the calls that a failure left undone, and the worst failure."""
        pending: list[Callable[[], Reads]] = []
        failed: list[_Call] = []
        errors: list[BaseException] = []
        try:
            for call in calls:
                if not self._may_call():
                    break
                pending.append(self._send(self._build(call)))
            with self.start.outcome.timing("child"):
                self.meter.send()
        except BaseException as error:
            errors.append(error)
            if not may_pass(error):
                self.meter.drop()
        for call, read in zip(calls, pending, strict=False):
            try:
                with self.start.outcome.timing("child"):
                    reads = read()
                receive(call.position, reads)
            except BaseException as error:
                if errors and not isinstance(error, Exception):
                    raise  # a second interrupt: stop waiting
                errors.append(error)
                failed.append(call)
        if not errors:
            return [], None
        undone = [call._replace(extra=True) for call in failed] + calls[len(pending) :]
        return undone, next((error for error in errors if not may_pass(error)), errors[0])

    def _may_call(self) -> bool:
        machine = self.child.machine
        if machine is not None and self.meter.jobs_left() < max(1, machine.jobs_per_call):
            self.start.outcome.cut_short_by = "max_calls"
            return False
        return self.start.may_call()

    def _build(self, call: _Call) -> Request:
        generator = self.start.rng.bit_generator
        state = generator.state
        built = self._builders[call.position]()
        self._wanted.setdefault(call.position, built.num_reads)
        if call.extra:
            generator.state = state
            seeds = np.random.default_rng([built.seed, self.start.outcome.num_calls])
            built = replace(built, seed=int(seeds.integers(SEED_LIMIT)))
        return replace(built, num_reads=1 if self._repeats else call.num_reads or built.num_reads)

    def _send(self, built: Request) -> Callable[[], Reads]:
        self.start.outcome.num_calls += 1
        machine = self.child.machine
        self.meter.charge(jobs=machine.jobs_per_call if machine else 0)
        with self.start.outcome.timing("child"):
            if self.tasks.executor is not None:
                return self.tasks.call(partial(self.child.call, built))
            return partial(self._read, self.child.send(built))

    def _read(self, answer: Answer) -> Reads:
        reads, machine = answer.read(), self.child.machine
        if machine is not None and machine.jobs_per_call:
            seconds = machine.charged(answer.sampleset.info)
            each = answer.most_seconds if seconds is None else seconds
            self.meter.charge(seconds=each * machine.jobs_per_call)
        return reads


def _alike(reads: Reads) -> bool:
    return bool(len(reads.bits) and (reads.bits == reads.bits[0]).all())
