"""Solving small positive definite systems, in place.

LAPACK would start BLAS threads. They spin for longer than the solve takes, on the cores of other
workers, and their number changes the rounding. So it serves only a search that has no kernels.
"""

import math

from scipy import linalg

from dimod_spvar.model.arrays import Floats
from dimod_spvar.runtime.compiling import WITHOUT_KERNELS, helper, kernel


@helper
def subtract(target: Floats, factor: float, source: Floats) -> None:
    if factor != 0:
        for k in range(len(target)):
            target[k] -= factor * source[k]


@helper
def divide(target: Floats, divisor: float) -> None:
    for k in range(len(target)):
        target[k] /= divisor


def factorize(matrix: Floats) -> None:
    """Turn the upper triangle into U, where matrix = Uᵀ·U."""
    if WITHOUT_KERNELS.get():
        matrix[:] = linalg.cholesky(matrix, check_finite=False)
    else:
        _factorize(matrix)


def solve(upper: Floats, columns: Floats) -> None:
    """Turn each column b into the x with Uᵀ·U·x = b."""
    if WITHOUT_KERNELS.get():
        columns[:] = linalg.cho_solve((upper, False), columns, check_finite=False)
    else:
        _solve(upper, columns)


@kernel
def _factorize(matrix: Floats) -> None:
    for i in range(len(matrix)):
        divide(matrix[i, i:], math.sqrt(matrix[i, i]))
        for j in range(i + 1, len(matrix)):
            subtract(matrix[j, j:], matrix[i, j], matrix[i, j:])


@kernel
def _solve(upper: Floats, columns: Floats) -> None:
    for i in range(len(upper)):
        for j in range(i):
            subtract(columns[i], upper[j, i], columns[j])
        divide(columns[i], upper[i, i])
    for i in range(len(upper) - 1, -1, -1):
        for j in range(i + 1, len(upper)):
            subtract(columns[i], upper[i, j], columns[j])
        divide(columns[i], upper[i, i])
