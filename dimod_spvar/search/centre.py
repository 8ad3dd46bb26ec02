"""A point in the middle of the feasible region, and the multipliers that balance it there."""

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import LinearOperator, lsqr

from dimod_spvar.model.arrays import Bools, Floats, Ints
from dimod_spvar.model.constraints import Constraints

# These answers only guide the child, so a rough least-squares solution is enough.
ITERATIONS = 25
ACCURACY = 1e-3
PROJECTIONS = 3


def find_centre(rows: Constraints, span: Ints) -> Floats:
    """Project the middle of the box onto the equalities and the inequalities that it breaks."""
    x = span / 2
    active = rows.equality & rows.hard
    for _ in range(PROJECTIONS):
        residuals = rows.residuals(x[None])[0]
        active = active | (rows.hard & (residuals > ACCURACY))
        if np.abs(residuals[active]).max(initial=0) <= 10 * ACCURACY:
            break
        slopes = rows.slopes(x)[np.flatnonzero(active)]
        x = np.clip(x - _least_squares(slopes, residuals[active]), 0, span)
    return x


def find_multipliers(slopes: sparse.csr_array, gradient: Floats, wanted: Bools, free: Bools) -> Floats:
    """λ for the `wanted` rows, to cancel the gradient; not negative, unless the row is `free`."""
    multipliers = np.zeros(len(wanted))
    for _ in range(2):
        if not wanted.any():
            break
        multipliers[wanted] = _least_squares(slopes[np.flatnonzero(wanted)].T, -gradient)
        negative = ~free & (multipliers < 0)
        if not negative.any():
            break
        multipliers[negative] = 0
        wanted = wanted & ~negative
    return multipliers


def _least_squares(matrix: sparse.sparray, target: Floats) -> Floats:
    size = np.abs(target).max(initial=0) or 1.0
    transposed = matrix.T
    operator = LinearOperator(matrix.shape, matrix.dot, transposed.dot, dtype=np.float64)
    return size * lsqr(operator, target / size, atol=ACCURACY, btol=ACCURACY, iter_lim=ITERATIONS)[0]
