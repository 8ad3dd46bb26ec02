"""A penalty over bits, kept as the sum of products that it was written as."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.model.substitution import Substitution

# A sum this small, relative to its terms, is rounding.
ROUNDING = 1e-13


@dataclass(frozen=True)
class Penalty:
    """Σ weight · (r − low)(r − high) over the rows r = matrix · x, plus `rest`.

    In this form it is quick to reduce, and exactly zero where it should be; multiplied out, it is
    a difference of large numbers.
    """

    matrix: sparse.csr_array
    low: Floats
    high: Floats
    weight: Floats
    rest: Quadratic

    def energies(self, states: Ints) -> Floats:
        rows = (self.matrix @ states.T.astype(np.float64)).T
        noise = ROUNDING * abs(self.matrix).sum(axis=1)
        factors = _snapped(rows - self.low, noise) * _snapped(rows - self.high, noise)
        size = np.abs(self.rest.linear).sum() + abs(self.rest.couplings).sum()
        rest = _snapped(self.rest.energies(states), ROUNDING * size)
        return (factors * self.weight).sum(axis=1) + rest

    def fixed(self, fixing: Substitution) -> "Penalty":
        """The penalty on the free bits."""
        shift = self.matrix @ fixing.base.astype(np.float64)
        matrix, rest = self.matrix[:, fixing.source], self.rest.substituted(fixing)
        return Penalty(matrix, self.low - shift, self.high - shift, self.weight, rest)

    def expanded(self) -> Quadratic:
        rows = multiply_out(self.matrix, self.low, self.high, self.weight)
        return rows.plus(self.rest)


def multiply_out(matrix: sparse.csr_array, low: Floats, high: Floats, weight: Floats) -> Quadratic:
    """Σ weight · (r − low)(r − high) over the rows r = matrix · x, for bits x."""
    weighted = matrix.T.tocsr()
    weighted.data = weighted.data * weight[weighted.indices]
    couplings = weighted @ matrix
    own = couplings.indices == np.repeat(np.arange(matrix.shape[1]), np.diff(couplings.indptr))
    linear = couplings.diagonal() - weighted @ (low + high)
    couplings.data *= 2 * ~own
    couplings.eliminate_zeros()
    return Quadratic(linear, np.zeros(len(linear)), couplings, float(np.sum(weight * low * high)))


def _snapped(values: Floats, noise: Floats | float) -> Floats:
    return np.where(np.abs(values) <= noise, 0, values)
