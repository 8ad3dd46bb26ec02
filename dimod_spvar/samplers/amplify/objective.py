"""A BQM as an objective for the Amplify SDK."""

import math
from typing import Any

import dimod
import numpy as np

from dimod_spvar.model.quadratic import BLOCK
from dimod_spvar.samplers.amplify.sdk import import_sdk

# The SDK drops coefficients of at most 1e-10. With the largest near 2²⁰, that is only what
# float64 could not add to it, and every sum stays far inside the range of the engine's float32.
LARGEST_EXPONENT = 20
SMALLEST_COEFFICIENT = 1e-10
# A matrix is quickest to fill, but has n² entries. Below this share of them, send a polynomial.
MIN_MATRIX_DENSITY = 1 / 32


def to_objective(bqm: dimod.BinaryQuadraticModel) -> tuple[Any, Any, np.ndarray]:
    """The scaled QUBO over the variables that are in a term, those variables, and their columns."""
    binary = bqm if bqm.vartype is dimod.BINARY else bqm.change_vartype("BINARY", inplace=False)
    linear, (rows, cols, quadratic), _ = binary.to_numpy_vectors(list(bqm.variables))
    linear, quadratic = linear.astype(float), quadratic.astype(float, copy=False)
    largest = np.max(
        [np.abs(linear).max(initial=0), quadratic.max(initial=0), -quadratic.min(initial=0)]
    )
    if not np.isfinite(largest):
        raise ValueError("bqm has a NaN or infinite bias")

    shift = LARGEST_EXPONENT - math.frexp(largest)[1]  # a power of two rounds nothing
    linear, quadratic = np.ldexp(linear, shift), np.ldexp(quadratic, shift, out=quadratic)
    if not (kept := np.abs(quadratic) > SMALLEST_COEFFICIENT).all():
        rows, cols, quadratic = rows[kept], cols[kept], quadratic[kept]
    in_a_term = np.abs(linear) > SMALLEST_COEFFICIENT
    in_a_term[rows] = in_a_term[cols] = True
    columns = np.flatnonzero(in_a_term)
    if not len(columns):
        return None, None, columns

    position = np.cumsum(in_a_term) - 1
    linear, generator = linear[columns], import_sdk().VariableGenerator()
    if len(quadratic) >= MIN_MATRIX_DENSITY * len(columns) ** 2:
        matrix = generator.matrix("Binary", len(columns))
        for start in range(0, len(quadratic), BLOCK):  # in parts, to keep temporaries small
            u, v, bias = (each[start : start + BLOCK] for each in (rows, cols, quadratic))
            matrix.quadratic[position[np.minimum(u, v)], position[np.maximum(u, v)]] = bias
        matrix.linear[:] = linear
        return matrix, matrix.variable_array, columns
    x = generator.array("Binary", len(columns))
    polynomial = (x * linear).sum()
    if len(quadratic):
        u, v = position[rows].tolist(), position[cols].tolist()
        polynomial += (x.take(u) * x.take(v) * quadratic).sum()
    return polynomial, x, columns
