"""Branch and bound on the whole problem, by HiGHS. It runs while a worker lends it a core."""

import math
from typing import Any

from dimod_spvar.highs import calls as highs
from dimod_spvar.highs.answers import cleaned, nearly_real
from dimod_spvar.highs.process import LOST, Process
from dimod_spvar.model.arrays import Bools, Floats
from dimod_spvar.model.linearization import fitting_part, is_linear_program, linearize
from dimod_spvar.runtime.outcome import improves, verdict
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Pacing, Source, Standing, Turn, Urgency

# HiGHS is not given a whole problem with more terms.
MAX_TERMS = 5_000_000
# A bound far above the relaxation's soon leads to good samples or a proof. So each doubling of the
# solve's time is worth about this many gains, times the squared share of the gap that it closed.
PROMISE = 4.0


class LinearProgramFirst(Pacing):
    def urgency(self, standing: Standing) -> Urgency:
        """A lone worker first takes some sample, in case HiGHS needs more than all the time."""
        controls = self.start.controls
        is_alone = controls.deadline is not None and controls.num_threads() == 1
        if self.prepared.built(is_linear_program) and (len(standing.samples) or not is_alone):
            return Urgency.DUE
        return Urgency.FREE


class WholeSolve(Source):
    """It is told of each better sample, and hands in its own, and its bound, as they come."""

    name, is_single, is_awaited = "exact", True, True
    shortest, growth, pacing = 0.1, 0.05, LinearProgramFirst

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._part = part = prepared.built(fitting_part)
        self._complete = part is self.problem
        self._process: Process | None = None
        # Each is made only if the one before settles nothing. An integer that is off by 1e-6 can
        # switch off a big-M row, so the last is strict.
        loose = nearly_real(part)
        self._attempts: list[tuple[Bools, dict[str, Any]]] = [(loose, {})] * int(loose.any())
        self._attempts += [(loose & False, {}), (loose & False, highs.STRICT)]
        self._attempts *= part.num_terms <= MAX_TERMS and not self.problem.has_real_products
        self._seconds, self._checks, self._told = 1.0, 0, (math.inf, math.inf)

    def applies(self, standing: Standing) -> bool:
        useful = self._complete or (standing.rank()[0] and len(self._part.constraints))
        return bool(useful and self._attempts)

    def solve(self, turn: Turn) -> None:
        self._resume(turn)
        while self._process is not None and not turn.ended():
            if turn.timed and not turn.left():
                self._process.suspend(True)
                break
            message = self._process.receive(highs.POLL)
            if message is not None and not self._handle(*message, turn):
                break
        self._seconds += turn.spent()
        turn.worth += PROMISE * self._closed(turn.standing) ** 2 * turn.spent() / self._seconds

    def _closed(self, standing: Standing) -> float:
        """The share of the gap from the relaxation to the best sample that its bound has closed."""
        (violation, energy), relaxed = standing.rank(), standing.relaxed_energy
        if violation or not self._complete or not relaxed < standing.bound < energy:
            return 0.0
        return (standing.bound - relaxed) / (energy - relaxed)

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process = None

    def _resume(self, turn: Turn) -> None:
        loose, options = self._attempts[0]
        if starting := self._process is None:
            self._program = linearize(self._part, turn.state).relaxed(loose)
            self._checks, self._told = 0, (math.inf, math.inf)
        program, offer = self._program, None
        if turn.state is not None and turn.is_feasible and improves(turn.anchor.rank(), self._told):
            offer, self._told = program.extend(turn.state), turn.anchor.rank()
        checks = self._checks + 1 + turn.budget / highs.check_seconds(program)
        checks = math.inf if turn.timed else checks
        if self._process is not None:
            self._process.suspend(False)
            # A solve in a long step reads no offers, so they would pile up.
            if offer is not None or not turn.timed:
                self._process.send("go", (checks, offer))
        elif (process := highs.open_process()) is not None:
            self._process = process
            options = options if turn.timed else options | highs.NO_NEIGHBOURHOODS
            process.send("solve", highs.task(program, options, offer, checks, True))
        else:
            self._attempts = []
        turn.spend(highs.deterministic_time(program, highs.Result("")) if starting else 1e-3)

    def _handle(self, kind: str, content: Any, turn: Turn) -> bool:
        """Returns whether the turn goes on."""
        if kind == "sample":
            self._offer(content, turn)
        elif kind == "bound":
            self._prove(content, turn)
        elif kind == "paused":
            self._count(content, turn)
            return False
        elif (kind, content) == LOST:
            assert self._process is not None
            highs.warn_lost(self._process.cause)
            self.close()
            self._attempts = []
        else:
            self._finish(highs.Result(*content), turn)
        return True

    def _offer(self, values: Floats, turn: Turn) -> None:
        found = turn.offer(cleaned(self._part, values, turn)[None])
        self._told = min(self._told, found.rank())

    def _prove(self, bound: float, turn: Turn) -> None:
        if self._complete:
            turn.prove(self._program.energy_bound(bound))

    def _count(self, checks: int, turn: Turn) -> None:
        turn.spend((checks - self._checks) * highs.check_seconds(self._program))
        self._checks = checks

    def _finish(self, result: highs.Result, turn: Turn) -> None:
        assert self._process is not None
        self._process.release()
        self._process, (loose, _) = None, self._attempts.pop(0)
        self._count(int(result.checks), turn)
        if result.values is not None:
            self._offer(result.values, turn)
        if result.optimal:
            self._prove(result.bound, turn)
        best = min(turn.standing.rank(), self._told)
        if result.infeasible and self._program.proves and best[0]:
            turn.prove(math.inf)
        can_settle = loose.any() or (self._complete and self._program.proves)
        if verdict(best, turn.standing.bound) or not can_settle:
            self._attempts = []
