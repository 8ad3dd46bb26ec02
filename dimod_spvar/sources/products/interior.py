"""A convex problem in reals, by Mehrotra's interior point method. It proves nothing.

HiGHS takes no product in a row. On a squared objective its active-set method often ends in an
error, and slows with the cube of the variables that are off their bounds.
"""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import splu

from dimod_spvar.model.arrays import Floats, csr, sums
from dimod_spvar.model.problem import Problem
from dimod_spvar.sources.products.convexity import forms
from dimod_spvar.sources.source import Turn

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


@np.errstate(all="ignore")  # an infeasible problem sends the multipliers to infinity
def convex_optimum(problem: Problem, x: Floats, turn: Turn, end: float) -> Floats | None:
    """The best feasible point that it meets from `x`, until the turn has spent `end`."""
    system, best, least, violations = _System(problem, x), None, np.inf, [np.inf] * PATIENCE
    for _ in range(MAX_STEPS):
        try:
            entries = system.step()
        except RuntimeError:  # singular
            break
        turn.spend(STEP_SECONDS[0] + STEP_SECONDS[1] * entries)
        if not np.isfinite(system.x).all():
            break
        point = np.clip(system.x, problem.domain.low, problem.domain.high)
        energy, violation = problem.evaluate(point[None])
        if not violation[0] and energy[0] < least:
            best, least = point, energy[0]
        is_done = system.has_converged() and not violation[0]
        is_stuck = violation[0] > 0.9 * max(violations[-PATIENCE:]) > 0
        violations.append(violation[0])
        if is_done or is_stuck or turn.ended() or turn.spent() > end:
            break
    return best


class _System:
    """The *sides* are the inequalities and then the finite bounds. Each has a slack and a dual."""

    def __init__(self, problem: Problem, x: Floats) -> None:
        domain, self._objective, self.x = problem.domain, problem.objective, x
        self._rows = rows = problem.constraints.divided(problem.constraints.units())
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
        return bool(self._slacks @ self._duals <= GAP * size and self._moved <= GAP**0.5 * size)

    def step(self) -> int:
        """Returns the number of entries of its factors."""
        x, rows, slacks, duals, count = (
            self.x,
            self._rows,
            self._slacks,
            self._duals,
            len(self._open),
        )
        self._multipliers[self._open] = duals[:count]
        residuals, slopes, size = rows.residuals(x[None])[0], rows.slopes(x), len(x)
        off, gradient = self._sides(residuals) + slacks, self._objective.slopes(x) / self._unit
        pull = gradient + slopes.T @ self._multipliers
        pull += sums(self._bounded, self._signs * duals[count:], size)

        row, u, v, bias = self._products
        half = csr(bias * np.append(self._multipliers, 1 / self._unit)[row], u, v, (size, size))
        stiffness = sums(self._bounded, (duals / slacks)[count:], size) + REGULARISATION
        give = sums(self._open, (slacks / duals)[:count], len(rows)) + REGULARISATION
        matrix = sparse.block_array([[half + half.T, slopes.T], [slopes, None]], format="csc")
        matrix = (matrix + sparse.diags_array(np.append(stiffness, -give))).tocsc()
        factors = splu(matrix, "MMD_AT_PLUS_A", 0, options={"SymmetricMode": True})

        def direction(target: Floats) -> tuple[Floats, Floats, Floats, Floats]:
            """Of x, multipliers, slacks and duals, for slack · dual to gain `target`."""
            shift = target + duals * off
            top = -pull - sums(self._bounded, self._signs * (shift / slacks)[count:], size)
            bottom = -residuals
            bottom[self._open] = -(shift / duals)[:count]
            found = factors.solve(wanted := np.append(top, bottom))
            dx, dy = np.split(found + factors.solve(wanted - matrix @ found), [size])
            ds = -off - np.append((slopes @ dx)[self._open], self._signs * dx[self._bounded])
            dz = (target - duals * ds) / slacks
            dz[:count] = dy[self._open]
            ds[:count] = ((target - slacks * dz) / duals)[:count]
            return dx, dy, ds, dz

        gap = slacks @ duals
        _, _, ds, dz = direction(-slacks * duals)
        length = self._length(ds, dz, 1)
        centring = ((slacks + length * ds) @ (duals + length * dz) / gap) ** 3
        target = centring * gap / max(len(slacks), 1) - slacks * duals - length * ds * dz
        dx, dy, ds, dz = direction(target)
        length = self._length(ds, dz, REACH)
        self.x, self._multipliers = x + length * dx, self._multipliers + length * dy
        self._slacks, self._duals = slacks + length * ds, duals + length * dz
        self._moved = float(abs(gradient @ dx))
        return int(factors.nnz)

    def _sides(self, residuals: Floats) -> Floats:
        return np.append(
            residuals[self._open], self._signs * (self.x[self._bounded] - self._limits)
        )

    def _length(self, ds: Floats, dz: Floats, reach: float) -> float:
        fall = np.max(-np.append(ds / self._slacks, dz / self._duals), initial=0)
        return float(reach / max(fall, reach))
