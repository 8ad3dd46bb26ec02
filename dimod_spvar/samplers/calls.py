"""A start's calls to a child: sent together, read as they come, and kept within its budget."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dimod_spvar.runtime import waiting
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.reporting import warn
from dimod_spvar.runtime.tasks import Tasks, result_of
from dimod_spvar.samplers.answers import Answer, Reads
from dimod_spvar.samplers.capabilities import is_local
from dimod_spvar.samplers.child import SEED_LIMIT, Child, ChildRequest
from dimod_spvar.samplers.machines import may_pass
from dimod_spvar.samplers.meter import Meter, metering
from dimod_spvar.samplers.tally import CountedCall, Tally

# The seconds before each retry of a paid machine's call. After the last, its error is raised.
PAUSES = (0.5, 2.0)
# A model with more couplings is answered before the next is built, so that one is held at a time.
LARGE = 2_000_000


class Reserve(NamedTuple):
    """What later steps will need, which top-ups must leave."""

    calls: int = 0
    jobs: float = 0


def request(
    start: Caller, model: Any, num_reads: int, hints: dict[str, Any], **details: Any
) -> ChildRequest:
    seed = int(start.rng.integers(SEED_LIMIT))
    return ChildRequest(model, num_reads, seed, hints, deadline=start.controls.deadline, **details)


def most_calls(num_requests: int, num_reads: int) -> int:
    """Enough for a call for each read, the retries, and the trial of each child's seeds."""
    return num_requests * (num_reads + len(PAUSES)) + 2


def sample(
    start: Caller,
    child: Child,
    requests: Sequence[Callable[[], ChildRequest]],
    receive: Callable[[int, Reads], None],
    *,
    fill: bool = False,
    reserve: Reserve = Reserve(),  # noqa: B008
    in_turn: bool = False,
    time_share: float = 1.0,
) -> None:
    """Send all the requests that the budget allows, and only then read the answers.

    Each answer goes to `receive` with its request's position, even if another call failed. A
    request is built anew for each further call, so a position may receive several answers.

    Args:
        fill: Whether a request that got too few reads has *top-ups*, further calls for the rest.
        in_turn: Whether each answer is read before the next request is sent.
        time_share: Of the time that is left, the most that a paid machine's jobs ask for.
    """
    controls, outcome, tally = start.controls, start.outcome, Tally(start, child, receive, fill)
    # A paid machine's calls overlap without an executor, and must stay on this meter.
    executor = start.executor if child.machine is None else None
    if (deadline := controls.deadline) is not None:
        deadline -= (1 - time_share) * max(0.0, deadline - time.time())
    with (
        metering(deadline, start.jobs_left(), controls.check_cancel) as meter,
        closing(Tasks(executor, controls.is_capped)) as tasks,
    ):
        sender = _Sender(start, child, requests, tally, meter, tasks, in_turn)
        calls, retries = [CountedCall(position) for position in range(len(requests))], 0
        try:
            while calls:
                now = calls[:1] if retries else calls  # one is retried until the machine answers
                undone, error = sender.make(now)
                if error is None:
                    calls, retries = calls[len(now) :], 0
                elif sender.waits_to_retry(error, retries):
                    calls, retries = undone + calls[len(now) :], retries + 1
                else:
                    break
                calls = calls or sender.affordable(tally.trial(), reserve)
                calls = calls or sender.affordable(tally.top_ups(), reserve)
        finally:
            outcome.num_jobs += meter.jobs
            outcome.paid_seconds += meter.seconds
            tally.release()
        if not controls.expired() and not start.is_needless():
            outcome.missing_reads += tally.missing_reads()
            outcome.unanswered += tally.unanswered() if meter.jobs_left() else 0


class _Sent(NamedTuple):
    call: CountedCall
    read: Callable[[], Reads]
    is_done: Callable[[], bool]


class _Sender:
    def __init__(
        self,
        start: Caller,
        child: Child,
        requests: Sequence[Callable[[], ChildRequest]],
        tally: Tally,
        meter: Meter,
        tasks: Tasks,
        in_turn: bool,
    ) -> None:
        self._start, self._child, self._requests, self._tally = start, child, requests, tally
        self._meter, self._tasks, self._in_turn = meter, tasks, in_turn
        self._failures: list[tuple[CountedCall | None, BaseException]] = []

    def make(self, calls: list[CountedCall]) -> tuple[list[CountedCall], BaseException | None]:
        """Send, then read. Returns the calls that a failure left undone, and the worst failure."""
        start, child, unsent, self._failures = self._start, self._child, list(calls), []
        sent: list[_Sent] = []
        try:
            while unsent and not self._failures and self._may_call():
                built = self._build(unsent[0])
                is_large = not child.takes_cqms and built.model.num_interactions > LARGE
                start.outcome.num_calls += 1
                self._meter.charge(jobs=child.machine.jobs_per_call if child.machine else 0)
                with start.outcome.timing("child"):
                    if self._tasks.executor is None:
                        answer = self._send(built)
                        sent.append(_Sent(unsent[0], partial(self._read, answer), answer.done))
                        del answer
                    else:
                        sent.append(self._submit(unsent[0], built))
                del unsent[0], built
                if self._tasks.executor is None and (self._in_turn or is_large):
                    self._meter.share = 1 / (1 + len(unsent))
                    self._collect(sent)
        except BaseException as error:
            self._failures.append((None, error))
        self._meter.share = 1.0
        self._collect(sent)
        errors = [error for _, error in self._failures]
        failed = [call._replace(extra=True) for call, _ in self._failures if call is not None]
        worst = min(errors, key=lambda e: (isinstance(e, Exception), may_pass(e)), default=None)
        if not isinstance(worst, Exception | None):  # an interrupt ends the calls on other threads
            start.controls.cancelled = True
        return failed + unsent, worst

    def waits_to_retry(self, error: BaseException, retries: int) -> bool:
        """Returns False if the run can go on without the call. Raises the error if it can't."""
        if self._child.machine is None or not may_pass(error) or retries == len(PAUSES):
            raise error
        if self._may_call():
            waiting.sleep(max(0.0, min(PAUSES[retries], self._meter.time_left() / 2)))
        if self._may_call():
            return True
        if retries or not (self._tally.has_answers or self._start.outcome.samples):
            raise error
        warn(f"a call failed, and the budget allows no retry: {error}", RuntimeWarning)
        return False

    def affordable(self, calls: list[CountedCall], reserve: Reserve) -> list[CountedCall]:
        """The first of them that leave the reserve. Unless time may run out, by request."""
        start, machine = self._start, self._child.machine
        count = min(len(calls), max(0, start.allowance - start.outcome.num_calls - reserve.calls))
        if machine is not None and calls:
            reads = [call.num_reads or self._tally.wanted[call.position] for call in calls]
            jobs = np.cumsum([machine.jobs(each) for each in reads])
            count = min(count, int(np.sum(jobs <= self._meter.jobs_left() - reserve.jobs)))
        if count < len(calls):
            start.outcome.cut_short_by = "max_calls"
        is_timed = start.controls.deadline is not None
        return calls[:count] if is_timed else sorted(calls[:count], key=lambda call: call.position)

    def _collect(self, sent: list[_Sent]) -> None:
        """Read the answers. After an interrupt, only those that need no waiting."""
        errors = [error for _, error in self._failures]
        try:
            with self._start.outcome.timing("child"):
                if not all(map(may_pass, errors)):
                    self._meter.drop()
                self._meter.send()
        except BaseException as error:
            self._failures.append((None, error))
        while sent:
            call, read, is_done = sent.pop(0)
            try:
                if all(isinstance(error, Exception) for _, error in self._failures) or is_done():
                    with self._start.outcome.timing("child"):
                        reads = read()
                    self._note(reads)
                    self._tally.add(call.position, reads)
            except BaseException as error:
                self._failures.append((call, error))

    def _may_call(self) -> bool:
        machine = self._child.machine
        if machine is not None and self._meter.jobs_left() < max(1, machine.jobs_per_call):
            self._start.outcome.cut_short_by = "max_calls"
            return False
        return self._start.may_call()

    def _build(self, call: CountedCall) -> ChildRequest:
        generator = self._start.rng.bit_generator
        state = generator.state
        built = self._requests[call.position]()
        self._tally.wanted.setdefault(call.position, built.num_reads)
        if call.extra:
            generator.state = state
            seeds = np.random.default_rng([built.seed, self._start.outcome.num_calls])
            built = replace(built, seed=int(seeds.integers(SEED_LIMIT)))
        num_reads = 1 if self._tally.repeats else call.num_reads or built.num_reads
        return replace(built, num_reads=num_reads)

    def _send(self, built: ChildRequest) -> Answer:
        """Only the main thread hears Ctrl-C, so a call on any other must be told of it."""
        controls = self._start.controls
        is_main = threading.current_thread() is threading.main_thread()
        needs_telling = controls.cancel is not None or not is_main
        return self._child.send(built, controls.is_cancelled if needs_telling else None)

    def _submit(self, call: CountedCall, built: ChildRequest) -> _Sent:
        is_here = isinstance(self._tasks.executor, ThreadPoolExecutor)
        is_cancelled = self._start.controls.is_cancelled if is_here else None
        future = self._tasks.submit(partial(self._child.call, built, is_cancelled))
        return _Sent(call, partial(result_of, future), future.done)

    def _read(self, answer: Answer) -> Reads:
        reads, machine = answer.read(), self._child.machine
        if machine is not None and machine.jobs_per_call:
            seconds = machine.charged(answer.sampleset.info)
            each = answer.most_seconds if seconds is None else seconds
            self._meter.charge(seconds=each * machine.jobs_per_call)
        return reads

    def _note(self, reads: Reads) -> None:
        if reads.info and not is_local(self._child.sampler):
            outcome = self._start.outcome
            place = {"start": self._start.index, "round": len(outcome.rounds)}
            outcome.child_info.append(place | dict(reads.info))
