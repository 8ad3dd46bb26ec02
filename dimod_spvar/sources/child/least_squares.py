"""Rough least squares on a sparse matrix of constraint slopes. The answers only guide the child."""

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import lsqr

from dimod_spvar.model.arrays import Bools, Floats
from dimod_spvar.model.constraints import Constraints

# Up to this many rows, A·Aᵀ is factorised. Beyond, it could fill in, so we iterate instead.
DIRECT_ROWS = 400
ITERATIONS = 25
# Of the iteration. The diagonal of A·Aᵀ is raised by this share, as rows are often redundant.
ACCURACY = 1e-3


class LeastSquares:
    """Solves with a matrix A, or with its transpose."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self.matrix, self._transposed = matrix, matrix.T.tocsr()
        self._factors = None
        if 0 < matrix.shape[0] <= DIRECT_ROWS:
            gram = (matrix @ self._transposed).toarray(order="C")
            diagonal = gram.diagonal()
            np.fill_diagonal(gram, np.where(diagonal > 0, diagonal * (1 + ACCURACY), 1))
            # The packed routines start no BLAS threads, whose number would change the rounding.
            self._factors = lapack.dpptrf(len(gram), gram[np.tril_indices(len(gram))])[0]

    def step(self, residuals: Floats) -> Floats:
        """The shortest d with A·d ≈ residuals. With few rows, several columns may be given."""
        if self._factors is None:
            return _iterate(self.matrix, residuals)
        return self._transposed @ _solve(self._factors, residuals)

    def weights(self, target: Floats) -> Floats:
        """The y with Aᵀ·y ≈ target."""
        if self._factors is None:
            return _iterate(self._transposed, target)
        return _solve(self._factors, self.matrix @ target)


class Linearized:
    """Gives solvers for the slopes of chosen rows, and keeps those that no point changes."""

    def __init__(self, rows: Constraints) -> None:
        self.rows = rows
        self._kept: dict[bytes, LeastSquares] = {}

    def solver(self, chosen: Bools, x: Floats | None = None) -> LeastSquares:
        """Rows with products need the point `x`."""
        if x is not None and (chosen & self.rows.quadratic).any():
            return LeastSquares(self.rows.slopes(x)[np.flatnonzero(chosen)])
        if (key := chosen.tobytes()) not in self._kept:
            self._kept[key] = LeastSquares(self.rows.matrix[np.flatnonzero(chosen)])
        return self._kept[key]


def _solve(factors: Floats, target: Floats) -> Floats:
    solution = lapack.dpptrs(len(target), factors, target.reshape(len(target), -1))[0]
    return np.ascontiguousarray(solution).reshape(target.shape)


def _iterate(matrix: sparse.csr_array, target: Floats) -> Floats:
    size = np.abs(target).max(initial=0)
    if not size or not matrix.nnz:
        return np.zeros(matrix.shape[1])
    found = lsqr(matrix, target / size, atol=ACCURACY, btol=ACCURACY, iter_lim=ITERATIONS)[0]
    # Drop the last digits, which depend on how many threads a worker's BLAS has.
    unit = 2.0 ** (np.frexp(np.abs(found).max())[1] - 16)
    return size * unit * np.round(found / unit)
