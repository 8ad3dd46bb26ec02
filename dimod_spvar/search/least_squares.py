"""Rough least squares on a sparse matrix of constraint slopes. The answers only guide the child."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr, splu

from dimod_spvar.model.arrays import Floats

# Up to this many rows, A·Aᵀ is factorised. Beyond, it could fill in, so we iterate instead.
DIRECT_ROWS = 400
# Added to the diagonal of A·Aᵀ, as a share of it, since constraints are often redundant.
DAMPING = 1e-3
ITERATIONS = 25
ACCURACY = 1e-3


class LeastSquares:
    """Solves with a matrix A, or with its transpose."""

    def __init__(self, matrix: sparse.csr_array) -> None:
        self._matrix, self._transposed = matrix, matrix.T.tocsr()
        self._factors = None
        if 0 < matrix.shape[0] <= DIRECT_ROWS:
            gram = (matrix @ self._transposed).toarray()
            diagonal = gram.diagonal()
            np.fill_diagonal(gram, np.where(diagonal > 0, diagonal * (1 + DAMPING), 1))
            self._factors = splu(sparse.csc_array(gram), permc_spec="NATURAL")

    def step(self, residuals: Floats) -> Floats:
        """The shortest d with A·d ≈ residuals. With few rows, several columns may be given."""
        if self._factors is None:
            return _iterate(self._matrix, residuals)
        return self._transposed @ _rounded(self._factors.solve(residuals))

    def weights(self, target: Floats) -> Floats:
        """The y with Aᵀ·y ≈ target."""
        if self._factors is None:
            return _iterate(self._transposed, target)
        return _rounded(self._factors.solve(self._matrix @ target))


def _iterate(matrix: sparse.csr_array, target: Floats) -> Floats:
    size = np.abs(target).max(initial=0)
    if not size or not matrix.nnz:
        return np.zeros(matrix.shape[1])
    found = lsqr(matrix, target / size, atol=ACCURACY, btol=ACCURACY, iter_lim=ITERATIONS)[0]
    return size * _rounded(found)


def _rounded(values: Floats) -> Floats:
    """Without the last digits, which can depend on how many threads a worker's BLAS has."""
    unit = 2.0 ** (np.frexp(np.abs(values).max(initial=0))[1] - 20)
    return np.round(values / unit) * unit
