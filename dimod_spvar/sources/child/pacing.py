"""When the child's calls are owed, whatever it gains, and when they are held back.

The first round is the child's, and a user who counts its calls wants them made. A paid machine's
rounds are spaced out: while the local sources are gaining, they would soon find for nothing what it
finds.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager

import dimod

from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.outcome import POOL, improves
from dimod_spvar.sources.child.tuning import TIME_SHARE
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Pacing, Standing, Turn, Urgency

# Without a time limit, a paid machine's next turn comes after this many turns of the others; after
# half as many, if none of them gains.
WAIT_TURNS = 16
# With neither a time limit nor `max_calls`, it is given up after this many calls without a gain.
FRUITLESS_CALLS = 9
# A child works elsewhere if it is paid for, or its turn kept this thread busy for under this share.
BUSY_SHARE = 0.2
# On Windows a thread's clock moves in steps of these seconds, so a short call may seem to use none.
TICK = 1 / 64


class FreePacing(Pacing):
    """For a child that is free of charge."""

    def __init__(self, prepared: Prepared, start: Caller) -> None:
        super().__init__(prepared, start)
        self.options, self.is_first = prepared.options, not start.index
        self._lead = 0.0  # the child's work, less that of the others
        self._is_paid = self._is_elsewhere = prepared.children[0].machine is not None

    def urgency(self, standing: Standing) -> Urgency:
        if not self._allows(standing):
            return Urgency.HELD
        return (
            Urgency.OWED
            if self.is_first
            else Urgency.DUE
            if self._is_due(standing)
            else Urgency.FREE
        )

    def is_owed(self) -> bool:
        return self.is_first and self.start.may_call()

    def note(self, turn: Turn, before: tuple[float, float]) -> None:
        self._lead += turn.spent() if turn.name == "child" else -turn.spent()
        self.is_first &= not turn.mus

    @contextmanager
    def lending_core(self, turn: Turn) -> Iterator[None]:
        controls, began = self.start.controls, time.thread_time()
        controls.is_waiting = self._is_elsewhere
        try:
            yield
        finally:
            controls.is_waiting = False
        if turn.mus and not self._is_paid:
            self._is_elsewhere = time.thread_time() - began + TICK < BUSY_SHARE * turn.seconds()

    def _allows(self, standing: Standing) -> bool:
        return self.start.outcome.num_calls < self.start.allowance

    def _is_due(self, standing: Standing) -> bool:
        counted = self.options["max_calls"] and not self.options["time_limit"]
        return bool(counted and self._lead < 0)


class PaidPacing(FreePacing):
    def __init__(self, prepared: Prepared, start: Caller) -> None:
        super().__init__(prepared, start)
        child, pool_child = prepared.children
        self._has_free_pool = pool_child is not child and pool_child.machine is None
        machine = child.machine
        self._jobs_per_call = max(1, machine.jobs_per_call if machine else 1)
        self._calls_per_round = 1  # as in the last one
        smallest = dimod.CQM() if child.takes_cqms else dimod.BQM(1, "BINARY")
        self._shortest_job = machine.least_seconds(smallest) if machine else 0.0
        self._rank = (math.inf, math.inf)
        self._last_turn = self._last_gain = self._now()
        self._duration, self._calls_at_gain = 0.0, 0

    def _allows(self, standing: Standing) -> bool:
        return self.is_awaited() and self._is_due(standing)

    def _is_due(self, standing: Standing) -> bool:
        if self.is_first or standing.is_settled or not self.options["assist"]:
            return self.is_first or not standing.is_settled
        now, wait = self._now(), self._wait()
        if improves(standing.rank(), self._rank):
            self._rank, self._last_gain = standing.rank(), now
        idle = now - max(self._last_turn, self._last_gain)
        return now - self._last_turn >= wait or idle >= wait / 2

    def is_awaited(self) -> bool:
        start, deadline = self.start, self.start.controls.deadline
        if start.outcome.num_calls >= start.allowance:
            return False
        if start.jobs_left() < self._jobs_per_call:
            return False
        if deadline is not None:  # a round with much less time than the last would be wasted
            needed = max(self._shortest_job, TIME_SHARE * self._duration)
            return self.is_first or deadline - time.time() >= needed
        fruitless = start.outcome.num_calls - self._calls_at_gain
        return self.options["max_calls"] is not None or fruitless < FRUITLESS_CALLS

    def note(self, turn: Turn, before: tuple[float, float]) -> None:
        if not turn.mus or (turn.stage == POOL and turn.found and self._has_free_pool):
            return  # that was free of charge
        if any(improves(found.rank(), before) for found in turn.found):
            self._calls_at_gain = self.start.outcome.num_calls
        self.is_first, self._last_turn, self._duration = False, self._now(), turn.seconds()
        self._calls_per_round = len(turn.mus)

    def _wait(self) -> float:
        """Under a time limit, the rounds that are left are spread over it."""
        start, deadline = self.start, self.start.controls.deadline
        if deadline is None:
            return WAIT_TURNS
        outcome = start.outcome
        jobs_per_call = max(1, outcome.num_jobs / max(1, outcome.num_calls))
        calls = min(start.allowance - outcome.num_calls, start.jobs_left() / jobs_per_call)
        period = (deadline - self._last_turn) / (math.ceil(calls / self._calls_per_round) + 1)
        return max(period - self._duration, min(period, self._duration) / 2)

    def _now(self) -> float:
        """In seconds; or in turns, where a run must repeat."""
        return (
            len(self.start.outcome.rounds) if self.start.controls.deadline is None else time.time()
        )


def pacing(prepared: Prepared, start: Caller) -> Pacing:
    """A machine that we don't know to charge is paced like one, if its calls are counted."""
    child = prepared.children[0]
    is_dear = child.machine is not None or (child.size and prepared.options["max_calls"])
    return (PaidPacing if is_dear else FreePacing)(prepared, start)
