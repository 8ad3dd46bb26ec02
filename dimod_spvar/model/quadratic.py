"""A quadratic function as arrays, dense or sparse."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import combinations_with_replacement
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints, States, csr, sums
from dimod_spvar.model.domain import Domain, times
from dimod_spvar.model.substitution import Substitution

# Couplings are a dense matrix when that is small (8 MB), or at least this full.
ALWAYS_DENSE = 1024
DENSE_SHARE = 1 / 8
# Passes over a large array take this many entries at a time, to keep temporaries small.
BLOCK = 1 << 18
TILE = 200


def suits_dense(size: int, entries: int) -> bool:
    return size <= ALWAYS_DENSE or entries >= DENSE_SHARE * size * size


def _add_transpose(matrix: Floats) -> None:
    """In place, and a tile at a time: writing down whole columns would miss the cache."""
    tiles = [slice(start, start + TILE) for start in range(0, len(matrix), TILE)]
    for rows, columns in combinations_with_replacement(tiles, 2):
        total = matrix[rows, columns] + matrix[columns, rows].T
        matrix[rows, columns], matrix[columns, rows] = total, total.T


@dataclass(frozen=True)
class Quadratic:
    """offset + linear · x + squares · x² + Σ_{i<j} couplings[i, j] x_i x_j.

    `couplings` is symmetric with a zero diagonal: an ndarray or a CSR array. Products avoid BLAS,
    whose rounding depends on its thread count; a seeded run must not depend on its worker.
    """

    linear: Floats
    squares: Floats
    couplings: Any
    offset: float = 0.0

    def __post_init__(self) -> None:
        # SciPy otherwise sorts in place when it likes, beneath any view and any other thread.
        if not self.is_stored_dense:
            self.couplings.sum_duplicates()

    @classmethod
    def from_terms(cls, linear: Floats, u: Ints, v: Ints, bias: Floats, offset: float) -> Self:
        """From terms bias · x_u · x_v, no pair given twice."""
        size = len(linear)
        own = u == v
        squares = sums(u[own], bias[own], size)
        if suits_dense(size, 2 * len(bias)):
            dense = np.zeros((size, size))
            for start in range(0, len(bias), BLOCK):
                part = slice(start, start + BLOCK)
                dense.ravel()[u[part].astype(np.int64) * size + v[part]] = bias[part]
            _add_transpose(dense)
            np.fill_diagonal(dense, 0)
            return cls(linear, squares, dense, offset)
        half = csr(bias[~own], u[~own], v[~own], (size, size))
        return cls(linear, squares, (half + half.T).tocsr(), offset)

    @classmethod
    def of_linear(cls, linear: Floats) -> Self:
        return cls(linear, np.zeros(len(linear)), sparse.csr_array((len(linear), len(linear))))

    @classmethod
    def on_bits(cls, linear: Floats, matrix: Any, offset: float = 0.0) -> Self:
        """offset + linear · x + xᵀ · matrix · x for a sparse matrix, where x² = x."""
        diagonal = matrix.diagonal()
        couplings = (matrix + matrix.T - sparse.diags_array(2 * diagonal)).tocsr()
        return cls(linear + diagonal, np.zeros(len(linear)), couplings, offset)

    @property
    def size(self) -> int:
        return len(self.linear)

    @property
    def is_stored_dense(self) -> bool:
        return isinstance(self.couplings, np.ndarray)

    @cached_property
    def is_linear(self) -> bool:
        return not (self.squares.any() or self.has_couplings.any())

    @cached_property
    def _linear_row(self) -> sparse.csr_array:
        return sparse.csr_array(self.linear[None])

    @property
    def num_couplings(self) -> int:
        return (
            int(np.count_nonzero(self.couplings) if self.is_stored_dense else self.couplings.nnz)
            // 2
        )

    @property
    def has_couplings(self) -> Bools:
        """For each variable."""
        return (
            self.couplings.any(axis=1)
            if self.is_stored_dense
            else np.diff(self.couplings.indptr) > 0
        )

    def products(self) -> tuple[Ints, Ints, Floats]:
        """u, v and the bias of each term bias · x_u · x_v, the squares among them."""
        if self.is_stored_dense:
            u, v = np.nonzero(np.triu(self.couplings != 0, 1))
            bias = self.couplings[u, v]
        else:
            pairs = sparse.triu(self.couplings, 1, format="coo")
            u, v, bias = pairs.row, pairs.col, pairs.data
        own = np.flatnonzero(self.squares)
        return np.append(u, own), np.append(v, own), np.append(bias, self.squares[own])

    def least(self, domain: Domain) -> float:
        """A lower bound, with each term at its own least."""
        linear = np.minimum(times(self.linear, domain.low), times(self.linear, domain.high))
        if domain.bits.all():
            pairs = sum(block[block < 0].sum() for block in self.row_blocks()) / 2
        else:
            u, v, bias = self.products()
            pairs = np.min(bias * np.array(domain.products(u, v)), axis=0).sum()
        return float(self.offset + linear.sum() + pairs)

    def row_blocks(self) -> Iterator[Any]:
        """The couplings, a few whole rows at a time."""
        if not self.is_stored_dense:
            yield self.couplings
            return
        step = max(1, BLOCK // max(1, self.size))
        for start in range(0, max(1, self.size), step):
            yield self.couplings[start : start + step]

    def coupled(self, x: NDArray[Any]) -> Floats:
        """couplings · x."""
        if not self.is_stored_dense:
            return self.couplings @ x
        used = np.flatnonzero(x)
        row = sparse.csr_array((x[used].astype(float), used, [0, len(used)]), (1, self.size))
        return (row @ self.couplings)[0]

    def slopes(self, x: Floats) -> Floats:
        """The gradient at `x`."""
        return self.linear + 2 * self.squares * x + self.coupled(x)

    def energies(self, states: States) -> Floats:
        """The value at each row of `states`."""
        if self.is_linear:
            return self.offset + (self._linear_row @ states.T.astype(np.float64))[0]
        x = sparse.csr_array(states).astype(np.float64)
        pairs = np.asarray(x.multiply(x @ self.couplings).sum(axis=1)).ravel()
        return self.offset + x @ self.linear + x.multiply(x) @ self.squares + pairs / 2

    def substituted(self, change: Substitution) -> "Quadratic":
        """The same function of the new variables."""
        if (
            change.keeps_variables and not self.squares[change.domain.bits].any()
        ):  # spare a copy of the couplings
            return self
        base, source = change.base.astype(np.float64), change.source
        factor = change.factor.astype(np.float64)
        if self.is_linear and not self.is_stored_dense:
            offset = self.offset + np.sum(base * self.linear)
            return replace(Quadratic.of_linear(self.linear[source] * factor), offset=float(offset))
        coupled = self.coupled(base)
        offset = self.offset + np.sum(base * (self.linear + self.squares * base + coupled / 2))
        linear = (self.linear + 2 * self.squares * base + coupled)[source] * factor
        squares = self.squares[source] * factor**2

        if self.is_stored_dense:
            couplings = self.couplings[np.ix_(source, source)]
        else:
            couplings = self.couplings[source][:, source]
        if (factor != 1).any():
            couplings = couplings * factor * factor[:, None]
        if (
            squares.any() and (np.diff(source) == 0).any()
        ):  # the square of an integer couples its bits
            spread = change.matrix()
            within = spread.T @ sparse.diags_array(2 * self.squares) @ spread
            couplings = couplings + (within - sparse.diags_array(within.diagonal()))
        if not self.is_stored_dense:
            couplings = couplings.tocsr()
        bits = change.domain.bits
        return Quadratic(linear + squares * bits, squares * ~bits, couplings, float(offset))

    def plus(self, other: "Quadratic") -> "Quadratic":
        """The sum with a sparse function, which may have further variables after ours."""
        size, extra = other.size, (0, other.size - self.size)
        if self.is_stored_dense and suits_dense(size, self.size**2):
            couplings = np.pad(self.couplings, extra)
            entries = other.couplings.tocoo()
            couplings[entries.row, entries.col] += entries.data
        else:
            couplings = sparse.csr_array(self.couplings, copy=True)
            couplings.resize((size, size))
            couplings = couplings + other.couplings
        return Quadratic(
            np.pad(self.linear, extra) + other.linear,
            np.pad(self.squares, extra) + other.squares,
            couplings,
            self.offset + other.offset,
        )
