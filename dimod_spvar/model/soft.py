"""A problem whose soft rows are hard, each with a real that takes up its excess at a cost."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Floats
from dimod_spvar.model.constraints import ATOL, Constraints
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.model.scaling import power_of_two


class Hardened:
    """The variables of `problem` are those of the original, and then one for each soft side."""

    def __init__(self, original: Problem) -> None:
        rows, self.problem = original.constraints, original
        squared, plain = ~rows.hard & rows.squared, ~rows.hard & ~rows.squared
        soft = Constraints.joined([rows.where(squared), rows.where(plain).one_sided()])
        self._soft = soft = soft.divided(power_of_two(soft.units()))
        if not len(soft):
            return
        size, count = original.size, len(soft)
        low, high = (self._excess(end - soft.rhs) for end in soft.ranges(original.domain))
        own = sparse.eye_array(count, size + count, k=size, format="csr")
        sides = replace(
            soft,
            matrix=widened(soft, size + count).matrix - own,
            tolerance=np.maximum(soft.tolerance, ATOL),
            weight=np.full(count, np.inf),
        )
        costs = Quadratic.of_linear(np.pad(soft.weight * ~soft.squared, (size, 0)))
        costs = replace(costs, squares=np.pad(soft.weight * soft.squared, (size, 0)))
        self.problem = Problem(
            original.objective.plus(costs),
            Constraints.joined([widened(rows.where(rows.hard), size + count), sides]),
            with_reals(original.domain, low, high),
        )

    def extend(self, state: Floats) -> Floats:
        return np.concatenate([state, self._excess(self._soft.residuals(state[None])[0])])

    def _excess(self, residuals: Floats) -> Floats:
        return np.where(self._soft.equality, residuals, np.maximum(residuals, 0))


def widened(rows: Constraints, size: int) -> Constraints:
    """The same rows over more variables."""
    parts = rows.matrix.data, rows.matrix.indices, rows.matrix.indptr
    return replace(rows, matrix=sparse.csr_array(parts, shape=(len(rows), size)))


def with_reals(domain: Domain, low: Floats, high: Floats) -> Domain:
    integral = np.pad(domain.integral, (0, len(low)))
    return Domain(np.append(domain.low, low), np.append(domain.high, high), integral)
