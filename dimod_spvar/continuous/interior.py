"""A convex problem in reals, by Mehrotra's interior point method. It proves nothing.

HiGHS takes no product in a row. On a squared objective its active-set method often ends in an
error, and slows with the cube of the variables that are off their bounds.
"""

from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from dimod_spvar.continuous.conic import ConicSides
from dimod_spvar.model.arrays import Floats, csr, sums
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.work import Work
from dimod_spvar.structure.cones import Cones
from dimod_spvar.structure.convexity import forms

MAX_STEPS = 60
# It ends when the gap is this share of the objective's terms, or when so many steps have not
# lowered the violation by a tenth.
GAP = 1e-11
PATIENCE = 10
# This is added to the diagonal, so that the factors need no pivoting.
REGULARISATION = 1e-9
# A step goes this share of the way to the boundary.
REACH = 0.995
# A step counts as these seconds: a constant, and a part for each entry of the factors.
STEP_SECONDS = (2e-3, 1e-7)


class Factors(Protocol):
    def factorise(self, matrix: sparse.csc_array) -> int: ...

    def solve(self, wanted: Floats) -> Floats: ...


@np.errstate(all="ignore")  # an infeasible problem sends the multipliers to infinity
def convex_optimum(
    problem: Problem, cones: Cones, x: Floats, factors: Factors, work: Work, end: float
) -> Floats | None:
    """The best feasible point that it meets from `x`, until the turn has spent `end`."""
    system = _System(problem, cones, x, factors)
    best, least, violations = None, np.inf, [np.inf] * PATIENCE
    for _ in range(MAX_STEPS):
        try:
            entries = system.step()
        except RuntimeError:  # singular, or out of time
            break
        work.spend(STEP_SECONDS[0] + STEP_SECONDS[1] * entries)
        if not np.isfinite(system.x).all():
            break
        point = np.clip(system.x, problem.domain.low, problem.domain.high)
        energy, violation = problem.evaluate(point[None])
        if not violation[0] and energy[0] < least:
            best, least = point, energy[0]
        is_done = system.has_converged() and not violation[0]
        is_stuck = violation[0] > 0.9 * max(violations[-PATIENCE:]) > 0
        violations.append(violation[0])
        if is_done or is_stuck or work.ended() or work.spent() > end:
            break
    return best


class _Direction(NamedTuple):
    """Of x, the multipliers, the sides' slacks and duals, and the cones'."""

    x: Floats
    multipliers: Floats
    slacks: Floats
    duals: Floats
    s: Floats
    z: Floats


class _System:
    """The *sides* are the inequalities and then the finite bounds. Each has a slack and a dual."""

    def __init__(self, problem: Problem, cones: Cones, x: Floats, factors: Factors) -> None:
        domain, self._objective, self.x = problem.domain, problem.objective, x
        self._cones, self._factors = ConicSides(cones, x), factors
        rows = problem.constraints.where(~cones.is_cone)
        self._rows = rows = rows.divided(rows.units())
        self._products = forms(Problem(problem.objective, rows, domain))
        lower, upper = (np.flatnonzero(np.isfinite(end)) for end in (domain.low, domain.high))
        self._bounded, self._open = np.append(lower, upper), np.flatnonzero(~rows.equality)
        self._signs = np.repeat([-1.0, 1.0], [len(lower), len(upper)])
        self._limits = np.append(domain.low[lower], domain.high[upper])
        near = np.clip(x + 1, domain.low, domain.high)
        self._unit = max(np.abs(self._objective.slopes(at)).max() for at in (x, near)) or 1.0
        self._slacks = np.maximum(np.abs(self._sides(rows.residuals(x[None])[0])), 1)
        self._duals = np.minimum(1, 100 / self._slacks)
        self._multipliers = np.zeros(len(rows))
        self._moved = np.inf

    def has_converged(self) -> bool:
        size = np.abs(self._objective.slopes(self.x)) @ np.abs(self.x) / self._unit + GAP**0.5
        return bool(self._gap() <= GAP * size and self._moved <= GAP**0.5 * size)

    def step(self) -> int:
        """Returns the number of entries of its factors."""
        x, rows, cones, count = self.x, self._rows, self._cones, len(self._open)
        slacks, duals = self._slacks, self._duals
        self._multipliers[self._open] = duals[:count]
        residuals, slopes, size = rows.residuals(x[None])[0], rows.slopes(x), len(x)
        off, gradient = self._sides(residuals) + slacks, self._objective.slopes(x) / self._unit
        pull = gradient + slopes.T @ self._multipliers - cones.matrix.T @ cones.z
        pull += sums(self._bounded, self._signs * duals[count:], size)

        row, u, v, bias = self._products
        half = csr(bias * np.append(self._multipliers, 1 / self._unit)[row], u, v, (size, size))
        stiffness = sums(self._bounded, (duals / slacks)[count:], size) + REGULARISATION
        give = sums(self._open, (slacks / duals)[:count], len(rows)) + REGULARISATION
        matrix = sparse.block_array([[half + half.T, slopes.T], [slopes, None]], format="csc")
        matrix = (matrix + sparse.diags_array(np.append(stiffness, -give))).tocsc()
        if cones.count:
            border = sparse.hstack([-cones.matrix, sparse.csr_array((len(cones.s), len(rows)))])
            corner = -cones.scale(x) - REGULARISATION * sparse.eye_array(len(cones.s))
            matrix = sparse.block_array([[matrix, border.T], [border, corner]], format="csc")
        entries = self._factors.factorise(matrix)

        def direction(centre: float, last: _Direction, length: float) -> _Direction:
            """For each slack · dual to reach `centre`, after this much of a predicted step."""
            target = centre - slacks * duals - length * last.slacks * last.duals
            shift = target + duals * off
            top = -pull - sums(self._bounded, self._signs * (shift / slacks)[count:], size)
            bottom = -residuals
            bottom[self._open] = -(shift / duals)[:count]
            conic = cones.right_side(centre, length * last.s, last.z) if cones.count else last.z
            found = self._factors.solve(np.concatenate([top, bottom, conic]))
            dx, dy, conic = np.split(found, [size, size + len(rows)])
            ds = -off - np.append((slopes @ dx)[self._open], self._signs * dx[self._bounded])
            dz = (target - duals * ds) / slacks
            dz[:count] = dy[self._open]
            ds[:count] = ((target - slacks * dz) / duals)[:count]
            return _Direction(dx, dy, ds, dz, cones.slack_step(dx) if cones.count else conic, conic)

        step = direction(0, _Direction(x, self._multipliers, slacks, duals, cones.s, cones.z), 0)
        gap, length = self._gap(), self._length(step, 1)
        left = np.sum((slacks + length * step.slacks) * (duals + length * step.duals))
        left += np.sum((cones.s + length * step.s) * (cones.z + length * step.z))
        centre = (left / gap) ** 3 * gap / (len(slacks) + cones.count) if gap else 0.0
        step = direction(centre, step, length)
        length = self._length(step, REACH)
        self.x, self._multipliers = (
            x + length * step.x,
            self._multipliers + length * step.multipliers,
        )
        self._slacks, self._duals = slacks + length * step.slacks, duals + length * step.duals
        cones.s, cones.z = cones.s + length * step.s, cones.z + length * step.z
        self._moved = float(abs(gradient @ step.x))
        return entries

    def _gap(self) -> float:
        return float(self._slacks @ self._duals + self._cones.s @ self._cones.z)

    def _sides(self, residuals: Floats) -> Floats:
        return np.append(
            residuals[self._open], self._signs * (self.x[self._bounded] - self._limits)
        )

    def _length(self, step: _Direction, reach: float) -> float:
        fall = np.max(-np.append(step.slacks / self._slacks, step.duals / self._duals), initial=0)
        conic = self._cones.fall(step.s, step.z) if self._cones.count else 0
        return float(reach / max(fall, conic, reach))
