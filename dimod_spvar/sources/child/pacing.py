"""When a paid machine has its turns: first of all, then spaced out, and sooner if the others stall.

While the local sources are gaining, they would soon find for nothing what the machine finds.
"""

import math
import time

import dimod

from dimod_spvar.runtime.outcome import POOL, improves, verdict
from dimod_spvar.runtime.start import Start
from dimod_spvar.samplers.child import Child
from dimod_spvar.sources.source import Source, Standing, Turn

# Without a time limit, the machine's next turn comes after this many turns of the others; sooner,
# after this share of the wait, if none of them gains.
WAIT_TURNS = 16
IDLE_SHARE = 0.5
# With neither a time limit nor `max_calls`, it is given up after this many calls without a gain.
FRUITLESS_CALLS = 9
# After the first round, no job is sent with less than these seconds left.
LEAST_LEFT = 0.1


class Paced(Source):
    """The source of a child that is paid for.

    Args:
        calls_per_round: The calls of one of its turns.
    """

    frugal = True

    def __init__(
        self, inner: Source, start: Start, children: tuple[Child, Child], calls_per_round: int
    ) -> None:
        self.name, self.label = inner.name, inner.label
        self.rule, self.size = inner.rule, inner.size
        self._inner, self._start, self._calls_per_round = inner, start, calls_per_round
        child, self._pool_child = children
        assert child.machine is not None
        self._machine = child.machine
        smallest = dimod.CQM() if child.takes_cqms else dimod.BQM(1, "BINARY")
        self._shortest_job = max(LEAST_LEFT, child.machine.least_seconds(smallest))
        self._is_first = not start.index
        self._rank = (math.inf, math.inf)
        self._last_turn = self._last_gain = self._now()
        self._duration, self._calls_at_gain = 0.0, 0

    def claim(self, standing: Standing) -> float:
        return self._inner.claim(standing) if self._can_pay() and self._is_due(standing) else 0.0

    def reserve(self, standing: Standing) -> float:
        return math.inf

    def insists(self, standing: Standing) -> bool:
        return self._can_pay()

    def solve(self, turn: Turn) -> None:
        before, calls = turn.standing.rank(), self._start.outcome.num_calls
        self._inner.solve(turn)
        if turn.stage == POOL and turn.found:
            drawn = calls == self._start.outcome.num_calls
            if drawn or self._pool_child.machine is None:
                return  # that pool was free of charge
        if any(improves(found.rank(), before) for found in turn.found):
            self._calls_at_gain = self._start.outcome.num_calls
        self._is_first, self._last_turn, self._duration = False, self._now(), turn.seconds()

    def _can_pay(self) -> bool:
        start, deadline = self._start, self._start.job.deadline
        if start.outcome.num_calls >= start.allowance:
            return False
        if start.jobs_left() < max(1, self._machine.jobs_per_call):
            return False
        if deadline is not None:
            return self._is_first or deadline - time.time() >= self._shortest_job
        fruitless = start.outcome.num_calls - self._calls_at_gain
        return start.job.options["max_calls"] is not None or fruitless < FRUITLESS_CALLS

    def _is_due(self, standing: Standing) -> bool:
        if self._is_first:
            return True
        if verdict(rank := standing.rank(), standing.bound):
            return False
        if not self._start.job.options["assist"]:
            return True
        now, wait = self._now(), self._wait()
        if improves(rank, self._rank):
            self._rank, self._last_gain = rank, now
        idle = now - max(self._last_turn, self._last_gain)
        return now - self._last_turn >= wait or idle >= IDLE_SHARE * wait

    def _wait(self) -> float:
        """Under a time limit, the rounds that are left are spread over it."""
        start, deadline = self._start, self._start.job.deadline
        if deadline is None:
            return WAIT_TURNS
        outcome = start.outcome
        jobs_per_call = max(1, outcome.num_jobs / max(1, outcome.num_calls))
        calls = min(start.allowance - outcome.num_calls, start.jobs_left() / jobs_per_call)
        period = (deadline - self._last_turn) / (math.ceil(calls / self._calls_per_round) + 1)
        return max(period - self._duration, min(period, self._duration) / 2)

    def _now(self) -> float:
        """In seconds; or in turns, where a run must repeat."""
        return len(self._start.outcome.rounds) if self._start.job.deadline is None else time.time()
