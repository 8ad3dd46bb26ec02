"""The whole problem: its relaxation, and one solve by HiGHS that goes on from turn to turn."""

import math
from typing import Any

import numpy as np

from dimod_spvar.model.arrays import Bools, Floats
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.outcome import improves, verdict
from dimod_spvar.sources.exact import highs
from dimod_spvar.sources.exact.answers import cleaned, nearly_real
from dimod_spvar.sources.exact.process import LOST, Process
from dimod_spvar.sources.exact.program import MAX_PRODUCTS, Program, linearize, product_columns
from dimod_spvar.sources.source import Relaxation, Rule, Source, Standing, Turn

# The solve keeps its share of the time while the gap is under this, or for these first seconds.
PROMISING_GAP = 0.25
TRIAL_SECONDS = 1.0
# The trial is this long if the bound has closed this share of the gap that the relaxation left:
# such a bound soon leads to good samples, or else has stalled.
LONG_TRIAL_SECONDS = 4.0
PROMISING_RISE = 1 / 3
# With more columns for products than this, it has to earn its time like any other source.
FEW_PRODUCTS = 500
# The seconds that the relaxation may take, and more for each second of a time limit.
RELAXATION_SECONDS = (1.0, 0.1)
# The simplex method is a little faster on most relaxations, and ten times slower on some.
RELAXATION: dict[str, Any] = {"presolve": "off", "solver": "ipm"}


def fitting_part(problem: Problem) -> Problem:
    """The problem if HiGHS can take it; else as much of the question of feasibility as it can."""
    if product_columns(problem) <= MAX_PRODUCTS:
        return problem
    part = problem.without_objective()
    if product_columns(part) <= MAX_PRODUCTS:
        return part
    rows = part.constraints
    return Problem(part.objective, rows.where(~rows.curved), part.domain)


class WholeSolve(Source):
    """`share` is that of its start's time which it keeps while a proof looks likely."""

    name, label, rule = "exact", "whole solve", Rule.BEST
    shortest, growth = 0.1, 0.05

    def __init__(self, problem: Problem, part: Problem, share: float) -> None:
        self._part, self._complete = part, part is problem
        self._share = share if product_columns(part) <= FEW_PRODUCTS else 0.0
        self._process: Process | None = None
        # Each is made only if the one before settles nothing. An integer that is off by 1e-6 can
        # switch off a big-M row, so the last is strict.
        loose = nearly_real(part)
        self._attempts: list[tuple[Bools, dict[str, Any]]] = [(loose, {})] * int(loose.any())
        self._attempts += [(loose & False, {}), (loose & False, highs.STRICT)]
        self._seconds, self._checks = 0.0, 0
        self._told = (math.inf, math.inf)

    def claim(self, standing: Standing) -> float:
        useful = self._complete or (standing.rank()[0] and len(self._part.constraints))
        return (2.0 if self._share else 0.5) if useful and self._attempts else 0.0

    def reserve(self, standing: Standing) -> float:
        violation, energy = standing.rank()
        if not self._complete:
            return self._share / 2 if np.isfinite(violation) else 0.0
        near = energy - standing.bound <= PROMISING_GAP * abs(energy)
        if (relaxation := standing.relaxation) is not None and self._seconds < LONG_TRIAL_SECONDS:
            rise = standing.bound - relaxation.energy
            near |= rise >= PROMISING_RISE * (energy - relaxation.energy)
        return self._share if violation or near or self._seconds < TRIAL_SECONDS else 0.0

    def insists(self, standing: Standing) -> bool:
        return self._complete and bool(self._attempts) and self.reserve(standing) > 0

    def solve(self, turn: Turn) -> None:
        try:
            self._resume(turn)
            while self._process is not None and not turn.ended():
                if turn.timed and not turn.left():
                    self._process.suspend(True)
                    break
                message = self._process.receive(highs.POLL)
                if message is not None and not self._handle(*message, turn):
                    break
        finally:
            self._seconds += turn.spent()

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
            process.send("solve", highs.task(program, options, offer, checks, True))
        else:
            self._attempts = []
        turn.spend(highs.reckoned(program, highs.Result("")) if starting else 1e-3)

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
        best = min([turn.standing.rank(), self._told])
        return not (turn.timed and verdict(best, turn.bound))

    def _offer(self, values: Floats, turn: Turn) -> None:
        found = turn.offer(cleaned(self._part, values, turn)[None])
        self._told = min(self._told, found.rank())

    def _prove(self, bound: float, turn: Turn) -> None:
        if self._program.proves and self._complete and np.isfinite(bound):
            turn.bound = max(turn.bound, _rounded(bound / self._program.scale, turn.problem))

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
            turn.bound = math.inf
        can_settle = loose.any() or (self._complete and self._program.proves)
        if verdict(best, turn.bound) or not can_settle:
            self._attempts = []


class RelaxedSolve(Source):
    """One turn, which gives a bound, a rounded sample, and one more voter."""

    name, label, rule = "exact", "relaxation", Rule.BEST

    def __init__(self, problem: Problem) -> None:
        self._weight, self._done = 0.3 if problem.num_products else 3.0, False

    def claim(self, standing: Standing) -> float:
        return 0.0 if self._done or standing.relaxation is not None else self._weight

    def solve(self, turn: Turn) -> None:
        self._done, problem = True, turn.problem
        program: Program = linearize(problem, turn.state).relaxed()
        limit = turn.start.job.options["time_limit"] or 0
        seconds = max(
            min(RELAXATION_SECONDS[0], limit / 3 or np.inf), RELAXATION_SECONDS[1] * limit
        )
        result = highs.solve(program, seconds, turn.ended, timed=turn.timed, **RELAXATION)
        turn.spend(highs.reckoned(program, result))
        if result.optimal and result.values is not None and result.reduced_costs is not None:
            values = result.values[: problem.size]
            energy = result.bound / program.scale
            turn.relaxation = Relaxation(values, result.reduced_costs[: problem.size], energy)
            if program.proves:
                turn.bound = _rounded(energy, problem)
            turn.offer(values[None])


def _rounded(bound: float, problem: Problem) -> float:
    """Up to the next energy that a state can have, if those are whole numbers apart."""
    if not problem.has_whole_energies:
        return bound
    offset = problem.objective.offset
    return max(bound - 1e-6, offset + math.ceil(bound - offset - 1e-4 - 1e-9 * abs(bound)))
