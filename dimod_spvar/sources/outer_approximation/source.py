"""Outer approximation (Duran and Grossmann, 1986).

HiGHS chooses the integers on a linear stand-in for the products, and the reals then follow.
"""

import math
import time
from dataclasses import replace

import numpy as np

from dimod_spvar.continuous.local import local_optimum, seems_convex
from dimod_spvar.continuous.outer import Outer
from dimod_spvar.continuous.reals import with_best_reals
from dimod_spvar.highs import calls as highs
from dimod_spvar.model.linearization import fitting_part, linearize
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.outcome import improves
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Relaxation, Source, Standing, Turn

# Integers are taken as reals until a round of tangents closes less than this share of the gap, or
# raises the bound by less than this share of itself.
LEAST_RISE = (0.02, 1e-3)
MAX_LINEAR_ROUNDS = 30
# A convex relaxation with up to this many entries is a few short solves from its proof. So a turn
# may take OVERTIME times its budget.
SMALL = 5000
OVERTIME = 4
# A larger problem in integers is not searched for convex squares.
MAX_INTEGER_TERMS = 600_000


class OuterSolve(Source):
    """Rounds of the whole outer approximation: first with integers as reals, and then whole.

    For squares of integers it brings a bound and seldom the best sample, so it waits for one.
    """

    name, is_single, is_awaited = "exact", True, True
    shortest, growth = 0.5, 1.0

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._is_wanted = True
        self._is_linear, self._rounds, self._bound = True, 0, -math.inf
        self._seconds = self.shortest

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return prepared.problem.has_real_products or _has_squares(prepared.problem)

    def applies(self, standing: Standing) -> bool:
        return self._is_wanted and (self.problem.has_real_products or not standing.rank()[0])

    def solve(self, turn: Turn) -> None:
        outer = self.prepared.built(Outer, turn.caller.controls.expired)
        if not self.problem.has_real_products and not (outer.is_convex and outer.num_epigraphs):
            self._is_wanted = False
        elif not self._rounds and outer.num_epigraphs and not turn.ended():
            start = np.zeros(self.problem.size) if turn.state is None else turn.state
            reals = replace(self.problem.domain, integral=np.zeros(self.problem.size, dtype=bool))
            if self.prepared.built(seems_convex):
                turn.offer((start := local_optimum(turn, start, reals))[None])
            outer.surround(turn.standing.cuts, start)
        while self._is_wanted and not turn.ended():
            self._round(outer, turn)
            if turn.spent() >= turn.budget * (OVERTIME if self.is_awaited else 1):
                break

    def _round(self, outer: Outer, turn: Turn) -> None:
        pool, best, size = turn.standing.cuts, turn.standing.samples[:1], self.problem.size
        start = None if best.rank()[0] else outer.extend(best.states[0])
        cuts = 0 if start is None else outer.cut(pool, start, 0)
        relaxation = outer.relaxation(pool)
        is_complete = (part := fitting_part(relaxation)) is relaxation
        program = linearize(part, start)
        has_integers = bool(program.columns.integral.any())
        if is_linear := self._is_linear or not has_integers:
            program, start = program.relaxed(), None
        self.is_awaited = program.num_entries <= SMALL and outer.is_convex
        options = {} if self._is_linear and has_integers else highs.STRICT
        if self.is_awaited and start is not None:
            options = options | highs.SHORT_SOLVE | highs.NO_NEIGHBOURHOODS | highs.OPTIONS
        start = None if start is None else program.extend(start)
        left = math.inf if (end := turn.deadline) is None else end - time.time()
        seconds = max(min(self._seconds * (4 if is_linear else 1), 0.9 * left), 0.01)
        result = highs.solve_for(turn, program, seconds, start=start, **options)
        self._rounds += 1
        if result.infeasible and program.proves and turn.standing.rank()[0]:
            turn.prove(math.inf)
        is_cut_short = result.status in highs.CUT_SHORT
        tolerance = options.get("primal_feasibility_tolerance", highs.TOLERANCE)
        points = (each for each in (start, result.values) if each is not None)
        is_precise = all(program.is_precise_at(each, tolerance) for each in points)
        if is_complete and is_precise and (result.optimal or is_cut_short):
            turn.prove(program.energy_bound(result.bound))
        self._seconds *= 1 + is_cut_short
        if result.values is not None:
            cuts += outer.cut(pool, result.values)
        if is_linear and has_integers:
            if result.optimal and result.values is not None and result.reduced_costs is not None:
                costs = result.reduced_costs[:size]
                turn.standing.admit_relaxation(Relaxation(result.values[:size], costs, True))
            self._is_linear = bool(cuts) and self._rises(float(result.bound / program.scale), turn)
            return
        before = turn.standing.rank()
        if result.values is not None and (has_integers or before[0] or not outer.is_convex):
            found = turn.offer(with_best_reals(turn, result.values[:size])[None])
            outer.cut(pool, outer.extend(found.states[0]), 0)
        has_gained = improves(turn.standing.rank(), before)
        self._is_wanted = is_cut_short or (outer.num_epigraphs > 0 and (cuts > 0 or has_gained))
        self._is_wanted &= is_complete or bool(turn.standing.rank()[0])

    def _rises(self, bound: float, turn: Turn) -> bool:
        rise, self._bound, (violation, energy) = bound - self._bound, bound, turn.standing.rank()
        gap = math.inf if violation else energy - bound
        least = min(LEAST_RISE[0] * gap, LEAST_RISE[1] * abs(bound))
        return rise > least and self._rounds < MAX_LINEAR_ROUNDS


def _has_squares(problem: Problem) -> bool:
    if problem.num_terms > MAX_INTEGER_TERMS:
        return False
    rows, domain = problem.constraints, problem.domain
    # The whole solve has a soft row's square exactly only at a few whole numbers.
    inexact = rows.squared & ~rows.hard & (~rows.whole(domain) | rows.touching(domain.wide))
    is_square = rows.products.u == rows.products.v
    return bool((problem.objective.squares > 0).any() or is_square.any() or inexact.any())
