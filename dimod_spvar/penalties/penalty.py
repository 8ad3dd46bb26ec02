"""A penalty over bits, kept as the sum of products that it was written as."""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Floats, Ints, csr
from dimod_spvar.model.quadratic import ALWAYS_DENSE, BLOCK, Quadratic
from dimod_spvar.model.substitution import Substitution

# A sum this small, relative to its terms, is rounding.
ROUNDING = 1e-13
# A large penalty is multiplied out as a matrix if its rows couple this share of all pairs of bits.
DENSE_SHARE = 1 / 3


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

    def plus_one_hots(self, groups: list[tuple[Ints, float]]) -> "Penalty":
        """With weight · (Σ x − 1)² for each pair of some bits and a weight."""
        if not groups:
            return self
        bits, weights = zip(*groups, strict=True)
        row, ones = np.repeat(np.arange(len(bits)), [*map(len, bits)]), np.ones(len(bits))
        sums = csr(ones[row], row, np.concatenate(bits), (len(bits), self.rest.size))
        return replace(
            self,
            matrix=sparse.vstack([self.matrix, sums], format="csr"),
            low=np.append(self.low, ones),
            high=np.append(self.high, ones),
            weight=np.append(self.weight, weights),
        )

    def expanded(self) -> Quadratic:
        return multiply_out(self.matrix, self.low, self.high, self.weight).plus(self.rest)

    @property
    def is_large_and_dense(self) -> bool:
        size, longest = self.rest.size, float(np.diff(self.matrix.indptr).max(initial=0))
        return size > ALWAYS_DENSE and longest**2 >= DENSE_SHARE * size**2

    def expanded_densely(self) -> Quadratic:
        """A few rows at a time, since a sparse product would take several times the memory."""
        size, rest = self.rest.size, self.rest
        weighted, couplings = _weighted(self.matrix, self.weight), np.empty((size, size))
        for start in range(0, size, step := 1 + BLOCK // size):
            part = slice(start, start + step)
            couplings[part] = 2 * (weighted[part] @ self.matrix).toarray()
        linear = couplings.diagonal() / 2 - weighted @ (self.low + self.high) + rest.linear
        np.fill_diagonal(couplings, 0)
        entries = rest.couplings.tocoo()
        couplings[entries.row, entries.col] += entries.data
        offset = float(np.sum(self.weight * self.low * self.high)) + rest.offset
        return Quadratic(linear, np.zeros(size), couplings, offset)


def multiply_out(matrix: sparse.csr_array, low: Floats, high: Floats, weight: Floats) -> Quadratic:
    """Σ weight · (r − low)(r − high) over the rows r = matrix · x, for bits x."""
    weighted = _weighted(matrix, weight)
    couplings = weighted @ matrix
    own = couplings.indices == np.repeat(np.arange(matrix.shape[1]), np.diff(couplings.indptr))
    linear = couplings.diagonal() - weighted @ (low + high)
    couplings.data *= 2 * ~own
    couplings.eliminate_zeros()
    return Quadratic(linear, np.zeros(len(linear)), couplings, float(np.sum(weight * low * high)))


def _weighted(matrix: sparse.csr_array, weight: Floats) -> sparse.csr_array:
    """The transpose, with each row of the matrix times its weight."""
    weighted = matrix.T.tocsr()
    weighted.data = weighted.data * weight[weighted.indices]
    return weighted


def _snapped(values: Floats, noise: Floats | float) -> Floats:
    return np.where(np.abs(values) <= noise, 0, values)
