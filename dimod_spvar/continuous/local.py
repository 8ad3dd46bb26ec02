"""The best reals near a state, with its integers fixed. It proves nothing.

A convex problem goes to the interior point method. Any other is solved by a sequence of linear
programs, each of which takes the products by their slopes, within a trust region.
"""

import math
import time
from contextlib import closing
from typing import Any

import numpy as np
from scipy import sparse

from dimod_spvar.continuous.interior import convex_optimum
from dimod_spvar.highs import calls as highs
from dimod_spvar.model.arrays import Floats, csr
from dimod_spvar.model.constraints import EPSILON
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.program import Program
from dimod_spvar.model.propagation import Propagator
from dimod_spvar.model.reduced import Reduced
from dimod_spvar.model.soft import Hardened
from dimod_spvar.runtime.work import Work
from dimod_spvar.structure.cones import find_cones
from dimod_spvar.structure.convexity import is_nearly_convex

# After this many steps, or seconds beyond the turn's, a few more seek only to satisfy the rows.
MAX_STEPS = 40
LEAST_SECONDS = 0.5
LAST_STEPS = 8
# The cost of a unit of violation, against the objective's largest slope: at first, and at most.
PENALTY = (1e2, 1e6)
# A step that promises less than this share of the energy's terms is the last.
LEAST_GAIN = 1e-9
# What setting up a step counts as, in seconds.
STEP_SECONDS = 2e-3


def local_optimum(work: Work, values: Floats, domain: Domain | None = None) -> Floats:
    """A state near these values. Another `domain` may be narrower, and take integers as reals."""
    problem, domain = work.problem, work.problem.domain if domain is None else domain
    state: Floats = domain.nearest(values).astype(np.float64)
    # The reals that the integers switch off are dropped here.
    fixed = _without_null_squares(problem, domain.fixing(domain.integral, state))
    box = Propagator(problem.constraints).narrowed(fixed)
    if box is None or work.ended():
        return state
    x = (reduced := Reduced(problem, box)).contract(state)
    if len(x):
        hardened = Hardened(reduced.problem)
        x = _optimum(hardened.problem, hardened.extend(x), work)
    return reduced.expand(x).astype(np.float64)


def seems_convex(problem: Problem) -> bool:
    """Whether a local optimum is likely to be the best. No claim may rest on this."""
    problem = Hardened(problem).problem
    return is_nearly_convex(problem, find_cones(problem.constraints, problem.domain).is_cone)


def _without_null_squares(problem: Problem, box: Domain) -> Domain:
    """A square in a row that has no room is zero. The row's slope there would not show that."""
    rows = problem.constraints
    row, u, v, bias = rows.products
    is_null = (u == v) & (bias > 0) & (box.low[u] <= 0) & (box.high[u] >= 0)
    if not is_null.any():
        return box
    is_null &= (rows.hard & (rows.lowest(box) >= rows.rhs))[row]
    return box.fixing(np.isin(np.arange(problem.size), u[is_null]), 0)


def _optimum(problem: Problem, x: Floats, work: Work) -> Floats:
    if work.ended():
        return x
    cones = find_cones(problem.constraints, problem.domain)
    if is_nearly_convex(problem, cones.is_cone) and not work.ended():
        end = work.spent() + max(work.left(), 4 * LEAST_SECONDS)
        give_up = time.perf_counter() + end - work.spent() if work.timed else math.inf
        with closing(highs.Factors(work.ended, give_up)) as factors:
            if (found := convex_optimum(problem, cones, x, factors, work, end)) is not None:
                return found
        if (
            work.ended() or work.has_feasible()
        ):  # most likely no reals fit, and a second try is dear
            return x
    return _Steps(problem, work).descend(x)


def scales(domain: Domain, x: Floats) -> Floats:
    """How far each variable may plausibly move from `x`. It is never zero."""
    return np.clip(domain.width, EPSILON, 10 * (1 + np.abs(x)))


class _Steps:
    def __init__(self, problem: Problem, work: Work) -> None:
        self._problem, self._work = problem, work
        self._rows = rows = problem.constraints.divided(problem.constraints.units())
        self._multipliers = np.zeros(len(rows))
        self._end = work.spent() + max(work.left(), LEAST_SECONDS)

    def descend(self, x: Floats) -> Floats:
        """The best feasible point that is met; or else the last."""
        problem, rows, work = self._problem, self._rows, self._work
        scale = scales(problem.domain, x)
        radius = np.where(problem.multiplied, scale, np.inf)
        best, least = x, self._energy_if_feasible(x)
        penalty, weights, previous, last_steps = PENALTY[0], np.zeros(len(rows)), 0 * x, LAST_STEPS
        is_placed = not rows.violations(x[None])[0][~rows.quadratic].any()
        for number in range(MAX_STEPS + LAST_STEPS):
            is_ending = number >= MAX_STEPS or work.spent() > self._end or last_steps < LAST_STEPS
            last_steps -= is_ending
            if (
                work.ended()
                or last_steps < 0
                or (is_ending and self._energy_if_feasible(x) < np.inf)
            ):
                break
            found = self._step(x, radius, penalty)
            if found is None and not is_placed:
                found = self._step(x, radius + np.inf, penalty)
            if found is None:
                break
            new, gain, left = found
            step, before, after = new - x, self._excess(x), self._excess(new)
            weights = np.maximum(2 * np.abs(self._multipliers), weights / 2)
            energies = problem.objective.energies(np.stack([x, new]))
            promised = gain + weights @ (before - left)
            gained = energies[0] - energies[1] + weights @ (before - after)
            if (energy := self._energy_if_feasible(new)) < least:
                best, least = new, energy
            is_stuck = left.sum() > 0.9 * before.sum() and (left > rows.tolerance).any()
            size = np.abs(self._problem.objective.slopes(new)) @ np.abs(new) + weights @ before
            if is_placed and promised <= LEAST_GAIN * size:
                if energy < np.inf or (is_stuck and penalty >= PENALTY[1]):
                    break
                gained = promised = 1.0
            if is_stuck:
                penalty = min(10 * penalty, PENALTY[1])
            length = np.max(np.abs(step) / scale, where=problem.multiplied, initial=0)
            if is_placed and gained < 0.05 * promised and not is_ending:
                radius = np.where(
                    problem.multiplied, np.minimum(radius, scale * length) / 3, np.inf
                )
                continue
            # A variable that turns back is near its place, and one that goes on is far from it.
            goes_on = (step * previous > 0) & (np.abs(step) > 0.9 * radius)
            radius = radius * np.where(step * previous < 0, 0.5, np.where(goes_on, 1.5, 1))
            if is_ending and not (left > rows.tolerance).any():
                radius = np.where(
                    problem.multiplied, np.minimum(radius, scale * length) / 8, np.inf
                )
            x, previous, is_placed = new, step, True
        return best if least < np.inf else x

    def _energy_if_feasible(self, x: Floats) -> float:
        energy, violation = self._problem.evaluate(x[None])
        return np.inf if violation[0] else float(energy[0])

    def _excess(self, x: Floats) -> Floats:
        """Of the rows with products."""
        rows, residuals = self._rows, self._rows.residuals(x[None])[0]
        return np.where(rows.equality, np.abs(residuals), np.maximum(residuals, 0)) * rows.quadratic

    def _step(
        self, x: Floats, radius: Floats, penalty: float
    ) -> tuple[Floats, float, Floats] | None:
        """The next point, the gain that it promises, and the violation that it expects."""
        rows, domain, work = self._rows, self._problem.domain, self._work
        over, under = np.flatnonzero(rows.quadratic), np.flatnonzero(rows.quadratic & rows.equality)
        elastic, signs = np.append(over, under), np.repeat([-1.0, 1.0], [len(over), len(under)])
        count, slopes = len(elastic), self._problem.objective.slopes(x)
        unit = np.abs(slopes).max() or 1.0
        matrix = sparse.hstack(
            [rows.slopes(x), csr(signs, elastic, np.arange(count), (len(rows), count))],
            format="csr",
        )
        low, high = np.maximum(domain.low - x, -radius), np.minimum(domain.high - x, radius)
        columns = Domain(
            np.pad(low, (0, count)),
            np.append(high, np.full(count, np.inf)),
            np.zeros(len(x) + count, dtype=bool),
        )
        room = -rows.residuals(x[None])[0]
        cost = np.append(slopes / unit, np.full(count, penalty))
        floor = np.where(rows.equality, room, -np.inf)
        program = Program(cost, 0, columns, matrix, floor, room)
        options: dict[str, Any] = {**highs.STRICT, "small_matrix_value": 1e-12}
        seconds = max(self._end - work.spent(), LEAST_SECONDS)
        result = highs.solve_for(work, program, seconds, **options)
        work.spend(STEP_SECONDS)
        if not result.optimal or result.values is None or result.multipliers is None:
            return None
        self._multipliers = -result.multipliers * unit * rows.quadratic
        step, left = result.values[: len(x)], np.zeros(len(rows))
        np.add.at(left, elastic, result.values[len(x) :])
        return np.clip(x + step, domain.low, domain.high), float(-slopes @ step), left
