"""Units for the reals, so that nothing depends on those in which the user counts.

This is Curtis and Reid's scaling (1972): least squares on the logarithms makes the terms of each
row alike in size. Multiplying a row changes nothing, and multiplying a variable only its own unit.
"""

from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from dimod_spvar.model.arrays import Floats, csr, row_maxima, sums
from dimod_spvar.model.constraints import EPSILON, Constraints
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.tolerances import REAL

# A real is rescaled only as far as brings its magnitude into this range, so most models stay as
# they are. A square doubles the exponent, so the range is narrower where reals multiply.
LINEAR_RANGE = (2.0**-4, 2.0**16)
PRODUCT_RANGE = (1.0, 2.0**8)
# A model is left alone if all its reals are within this factor of that range, since flows and
# times are recognised by their coefficients of 1.
NEAR = 8
# The weights of the evidence. A term of a row has 1. Bounds and big-M terms are often far too
# large. Where there is no evidence, the magnitude is 1.
OBJECTIVE, LOOSE, PRIOR = 0.3, 0.1, 1e-3
# A term that is off by more doublings than this, such as a residue, has less say in the next fit.
OUTLIER = 3.0
FITS = 3
# A row's size is its right-hand side, unless that is under this share of its terms.
LEAST_SIDE = 1e-3
# A fit makes at most this many iterations, and reads about this many terms in all.
MAX_ITERATIONS = 50
MAX_WORK = 3e6


def power_of_two(values: Floats) -> Floats:
    """The nearest. Multiplying by one is exact."""
    return np.asarray(2.0 ** np.rint(np.log2(values)))


def real_units(problem: Problem, magnitude: Floats) -> Floats:
    """What each variable is to be counted in: 1 for an integer."""
    safe = PRODUCT_RANGE if problem.has_real_products else LINEAR_RANGE
    units = np.where(problem.domain.integral, 1, magnitude / np.clip(magnitude, *safe))
    return np.ones(problem.size) if (np.maximum(units, 1 / units) <= NEAR).all() else units


def with_own_tolerances(problem: Problem, magnitude: Floats) -> Constraints:
    """A hard row with reals may be off only by a share of its own size, however small that is."""
    rows = problem.constraints
    size = rows.sizes(magnitude)
    size = np.where(np.abs(rows.rhs) > LEAST_SIDE * size, np.abs(rows.rhs), size)
    own = rows.hard & rows.with_reals(problem.domain)
    return replace(rows, tolerance=np.minimum(rows.tolerance, np.where(own, REAL * size, np.inf)))


def magnitudes(problem: Problem) -> Floats:
    """About how large each variable is in a good state, as a power of two."""
    domain, objective = problem.domain, problem.objective
    sought = domain.wide & (domain.width > 0)
    known = np.log2(np.where(sought | (domain.reach == 0), 1, domain.reach))
    if not sought.any():
        return power_of_two(2**known)
    rows = problem.constraints
    rows = rows.where(rows.touching(sought) | rows.quadratic)
    last, one = len(rows), problem.size  # the objective's row, and a variable that is always 1
    each, sides = np.arange(one), np.arange(last)
    # Each holds rows, two factors, coefficients, and the weight of the evidence.
    terms: list[tuple[Any, ...]] = [
        (rows.entry_row, rows.matrix.indices, one, rows.matrix.data, 1.0),
        (*rows.products, 1.0),
        (sides, one, one, rows.rhs, 1.0),
        (last, each, one, objective.linear, OBJECTIVE),
        (last, each, each, objective.squares, OBJECTIVE),
    ]
    fields = map(np.concatenate, zip(*(np.broadcast_arrays(*t) for t in terms), strict=True))
    row, u, v, bias, weight = fields
    row, u, v, bias, weight = (part[bias != 0] for part in (row, u, v, bias, weight))
    is_sought, known = np.append(sought, False), np.append(known, 0)
    weight = weight * np.where(is_sought[u] | is_sought[v] | (u == one), 1, LOOSE)

    # The unknowns are the logarithms of each variable's magnitude, and then of each row's size.
    count, shape = len(row), (len(row), one + last + 1)
    values = np.concatenate([is_sought[u], is_sought[v], -np.ones(count)])
    columns = np.concatenate([u, v, one + row])
    equations = csr(values, np.tile(np.arange(count), 3), columns, shape)
    is_bounded = sought & np.isfinite(domain.reach)
    found = _fitted(
        sparse.vstack([equations, sparse.eye_array(one, shape[1])], format="csr"),
        np.append(
            -np.log2(np.abs(bias)) - known[u] - known[v],
            np.log2(np.where(is_bounded, domain.reach, 1)),
        ),
        np.append(weight, np.where(is_bounded, LOOSE, PRIOR)),
    )
    least = np.maximum(np.abs(np.clip(0, domain.low, domain.high)), domain.integral)
    guess = np.clip(2 ** np.clip(found[:one], -100, 100), least, domain.reach)
    return power_of_two(np.where(sought, guess, 2 ** known[:one]))


def _fitted(matrix: sparse.csr_array, wanted: Floats, weight: Floats) -> Floats:
    """Iteratively reweighted least squares, with Huber's weights."""
    x, trust = np.zeros(matrix.shape[1]), weight
    iterations = int(np.clip(MAX_WORK / matrix.nnz, 5, MAX_ITERATIONS))
    for _ in range(FITS):
        weighted = sparse.diags_array(trust) @ matrix
        norms = np.sqrt(sums(weighted.indices, weighted.data**2, len(x))) + EPSILON
        weighted.data /= norms[weighted.indices]
        x += lsqr(weighted, trust * (wanted - matrix @ x), iter_lim=iterations)[0] / norms
        trust = weight / np.sqrt(np.maximum(np.abs(wanted - matrix @ x) / OUTLIER, 1))
    return x


def by_real_terms(problem: Problem) -> Problem:
    """With each row divided so that its largest coefficient of a real is about 1."""
    rows, real = problem.constraints, ~problem.domain.integral
    largest = row_maxima(rows.matrix, np.abs(rows.matrix.data) * real[rows.matrix.indices])
    largest = np.where(rows.quadratic & rows.with_reals(problem.domain), rows.largest, largest)
    return replace(problem, constraints=rows.divided(power_of_two(np.where(largest, largest, 1))))
