"""The terms of a dimod expression, as arrays."""

from typing import Any, NamedTuple

import dimod
import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.model.quadratic import BLOCK


class Terms(NamedTuple):
    """offset + Σ linear · x[variables] + Σ bias · x[u] · x[v]."""

    variables: Ints
    linear: Floats
    u: Ints
    v: Ints
    bias: Floats
    offset: float

    def largest(self) -> float:
        """The largest absolute coefficient; NaN if any is."""
        ends = [f(a, initial=0) for f in (np.min, np.max) for a in (self.linear, self.bias)]
        return float(np.abs(ends).max())


def cqm_terms(expression: Any, labels: dimod.variables.Variables) -> Terms:
    """The terms of a CQM's objective or left-hand side, by position in `labels`."""
    try:
        return _private_terms(expression)
    except (AttributeError, TypeError, ValueError):
        return public_terms(expression, labels)


def _private_terms(expression: Any) -> Terms:
    """Through dimod's serialisation helpers, which hand over whole arrays."""
    # Copies let go of dimod's memory views, thousands of which keep the garbage collector busy.
    variables, linear = expression._iindices().copy(), expression._ilinear().copy()
    offset = expression.offset
    if expression.is_linear():  # most constraints: asking for no products would cost the most
        return Terms(variables, linear, variables[:0], variables[:0], linear[:0], float(offset))
    quadratic = expression._iquadratic()
    for start in range(0, len(quadratic), BLOCK):  # in place: this is our largest array
        part = quadratic[start : start + BLOCK]
        part["u"], part["v"] = variables[part["u"]], variables[part["v"]]
    u, v, bias = quadratic["u"], quadratic["v"], quadratic["bias"]
    return Terms(variables, linear, u, v, bias, float(offset))


def public_terms(expression: Any, labels: dimod.variables.Variables) -> Terms:
    """Through dimod's public iterators, a term at a time."""
    linear = np.fromiter(
        ((labels.index(v), bias) for v, bias in expression.iter_linear()), dtype="i8,f8"
    )
    pairs = np.fromiter(
        ((labels.index(u), labels.index(v), bias) for u, v, bias in expression.iter_quadratic()),
        dtype="i4,i4,f8",
    )
    offset = float(expression.offset)
    return Terms(linear["f0"], linear["f1"], pairs["f0"], pairs["f1"], pairs["f2"], offset)


def bqm_terms(bqm: dimod.BinaryQuadraticModel, labels: dimod.variables.Variables) -> Terms:
    """The terms of a BQM, by position in `labels`."""
    linear, (u, v, bias), offset = bqm.to_numpy_vectors(variable_order=bqm.variables)
    variables = np.array([labels.index(label) for label in bqm.variables], dtype=np.int32)
    u, v = variables[u.astype(np.int32)], variables[v.astype(np.int32)]
    return Terms(variables, linear.astype(float), u, v, bias.astype(float), float(offset))
