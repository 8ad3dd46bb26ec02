"""A linear program by the primal-dual hybrid gradient method (PDHG).

It can be stopped after any step, and taken up again with other bounds.
"""

import copy
from typing import Self

import numpy as np

from dimod_spvar.continuous.pdhg_kernel import Columns, Rows, iterate
from dimod_spvar.model.arrays import Floats, entry_rows, sums
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.records import WORK_PER_SECOND

# Every column is looked at after this many steps.
STEPS = 24
# A run begins again when its steps have shrunk to the first share, or grow after shrinking to the
# second, or when it has had the third share of all the steps.
RESTART = (0.2, 0.8, 0.36)
# It is solved when a step is this short against the iterate.
CONVERGED = 1e-5


class PDHG:
    """For a problem with no products. `steps` counts those made so far."""

    def __init__(self, problem: Problem) -> None:
        rows, domain, size = problem.constraints, problem.domain, problem.size
        matrix = rows.matrix.tocsc()
        row, entry = matrix.indices.astype(np.uint32), matrix.data.copy()
        column = entry_rows(matrix.T)
        unit, self._scale = np.ones(len(rows)), np.ones(size)
        for _ in range(6 * bool((np.abs(entry) != 1).any())):  # Ruiz's equilibration
            down, across = _largest(row, entry, len(rows)), _largest(column, entry, size)
            entry /= np.sqrt(down[row] * across[column])
            unit, self._scale = unit * np.sqrt(down), self._scale * np.sqrt(across)
        sizes = sums(column, np.abs(entry), size)
        low, high, cost = (
            domain.low * self._scale,
            domain.high * self._scale,
            problem.objective.linear,
        )
        x = np.clip(0.0, low, high)
        self._columns = Columns(
            *(matrix.indptr.astype(np.uint32), row, entry, cost / self._scale, low, high),
            *(1 / np.where(sizes, sizes, 1), x, x.copy(), x.copy()),
            *(np.zeros(size), np.zeros(size, np.uint32)),
        )
        most = np.where(rows.squared, np.inf, rows.weight * unit)
        give = np.where(rows.squared, 0.5 / (rows.weight * unit**2), 0.0)
        least = np.where(rows.equality, -most, 0.0)
        self._rows = Rows(rows.rhs / unit, least, most, give, *np.zeros((7, len(rows))))
        costs = _norm(self._columns.cost, self._columns.step)
        sides = _norm(self._rows.rhs, 1 / np.maximum(sums(row, np.abs(entry), len(rows)), 0.5))
        self._weight = costs / sides if costs and sides else 1.0
        self.steps = self._age = 0
        self._first = self._last = np.inf
        self.has_converged = self._is_restricted = False

    def reduced_costs(self) -> Floats:
        return self._columns.slope * self._scale

    def values(self) -> Floats:
        return self._columns.value / self._scale

    def forked(self) -> Self:
        """A copy that goes on by itself."""
        other = copy.copy(self)
        other._columns = Columns._make([*self._columns[:4], *map(np.copy, self._columns[4:])])
        other._rows = Rows(*map(np.copy, self._rows))
        return other

    def restrict(self, low: Floats, high: Floats) -> None:
        columns = self._columns
        columns.low[:], columns.high[:] = low * self._scale, high * self._scale
        np.clip(columns.value, columns.low, columns.high, out=columns.value)
        self.steps, self.has_converged, self._is_restricted = STEPS, False, True
        self._restart()

    def reprice(self, cost: Floats) -> None:
        """Go on from here with another objective."""
        self._columns = self._columns._replace(cost=cost / self._scale)
        self.has_converged = False
        self._restart()

    def advance(self) -> float:
        """Make some steps. Returns the deterministic time that they took."""
        columns, rows = self._columns, self._rows
        length, work = iterate(columns, rows, self._weight, self._age, STEPS)
        self.steps, self._age = self.steps + STEPS, self._age + STEPS
        self._first = length if self._age == STEPS else self._first
        enough, some, share = RESTART
        has_turned = self._last < length <= some * self._first
        size = _norm(columns.value, self._weight / columns.step)
        size += _norm(rows.value, np.maximum(rows.size, 0.5) / self._weight)
        self._last, self.has_converged = length, length <= CONVERGED * size and self._is_priced()
        if length <= enough * self._first or has_turned or self._age >= share * self.steps:
            if not self._is_restricted:  # a dive's few steps would only shake the weight
                self._reweigh()
            self._restart()
        return float(work) / WORK_PER_SECOND + 1e-4

    def _reweigh(self) -> None:
        """Towards the ratio of how far the multipliers and the columns have moved in this run."""
        columns, rows = self._columns, self._rows
        moved = _norm(columns.value - columns.anchor, 1 / columns.step)
        priced = _norm(rows.value - rows.anchor, np.maximum(rows.size, 0.5))
        ratio = priced / moved / self._weight if moved else np.inf if priced else 1.0
        self._weight *= np.sqrt(np.clip(ratio * np.sqrt(self._imbalance()), 0.01, 100))

    def _imbalance(self) -> float:
        """What the rows' violations are worth, over what the columns could still gain."""
        columns, rows = self._columns, self._rows
        end = np.where(columns.slope > 0, columns.low, columns.high)
        way = np.minimum(np.abs(columns.value - end), np.abs(columns.value) + self._scale)
        gain, worth = (
            np.sum(np.abs(columns.slope) * way),
            np.sum(np.abs(rows.value * rows.residual)),
        )
        return float(np.clip(worth / gain, 0.01, 100)) if gain and worth else 1.0

    def _is_priced(self) -> bool:
        """Whether the rows nearly hold, in units of their entries."""
        return bool((np.abs(self._rows.residual) < 1e-2).all())

    def _restart(self) -> None:
        for side in self._columns, self._rows:
            side.point[:] = side.anchor[:] = side.value
        self._age, self._last = 0, np.inf


def _largest(groups: np.ndarray, entry: Floats, size: int) -> Floats:
    largest = np.zeros(size)
    np.maximum.at(largest, groups, np.abs(entry))
    return np.where(largest, largest, 1)


def _norm(values: Floats, weights: Floats) -> float:
    return float(np.sqrt(np.sum(values * values * weights)))


def has_linear_relaxation(problem: Problem) -> bool:
    return not problem.num_products and len(problem.constraints) > 0
