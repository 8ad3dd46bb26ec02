"""The terms of a dimod expression, and the rows and variables of a CQM, as arrays."""

from collections.abc import Sequence
from itertools import islice
from typing import Any, NamedTuple

import dimod
import numpy as np

from dimod_spvar.model.arrays import Bools, Floats, Ints
from dimod_spvar.model.quadratic import BLOCK

VARTYPES = (dimod.BINARY, dimod.SPIN, dimod.INTEGER, dimod.REAL)
SENSES = {dimod.sym.Le: 1, dimod.sym.Ge: -1, dimod.sym.Eq: 0}
# Rows are read this many at a time: more of dimod's views would keep the garbage collector busy.
BATCH = 128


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


_NONE = np.zeros(0, np.int32)
NO_TERMS = Terms(_NONE, np.zeros(0), _NONE, _NONE, np.zeros(0), 0.0)


class Rows(NamedTuple):
    """Constraints as they are written. `terms` has those of each row in turn, without a constant.

    Attributes:
        counts, num_products: Of each row's linear and quadratic terms.
        sense: 1 for ≤, −1 for ≥, and 0 for an equality.
    """

    terms: Terms
    counts: Ints
    num_products: Ints
    offset: Floats
    sense: Ints
    rhs: Floats
    weight: Floats
    squared: Bools


def cqm_rows(cqm: dimod.ConstrainedQuadraticModel) -> Rows:
    comparisons = map(cqm.constraints.__getitem__, list(cqm.constraints))
    parts = [_rows([], cqm.variables)]
    while batch := list(islice(comparisons, BATCH)):
        parts.append(_rows(batch, cqm.variables))
    terms, *rest = zip(*parts, strict=True)
    return Rows(_joined(terms), *map(np.concatenate, rest))


def _rows(comparisons: list[Any], labels: dimod.variables.Variables) -> Rows:
    sides = [comparison.lhs for comparison in comparisons]
    try:
        terms, counts = _private_linear_terms(sides)
        num_products = np.zeros(len(sides), np.int64)
    except (AttributeError, TypeError, ValueError):
        each = [cqm_terms(side, labels) for side in sides]
        terms, counts = _joined(each), np.array([len(one.linear) for one in each], np.int64)
        num_products = np.array([len(one.bias) for one in each], np.int64)
    return Rows(
        terms,
        counts,
        num_products,
        np.array([side.offset for side in sides], float),
        np.array([SENSES[type(comparison)] for comparison in comparisons], np.int8),
        np.array([comparison.rhs for comparison in comparisons], float),
        np.array([side.weight() for side in sides], float),
        np.array([side.penalty() == "quadratic" for side in sides], bool),
    )


def _private_linear_terms(sides: list[Any]) -> tuple[Terms, Ints]:
    """Of many expressions at once, with how many each has. Raises unless all are linear."""
    if not all(side.is_linear() for side in sides):
        raise ValueError("a row has products")
    variables = np.concatenate([_NONE, *[side._iindices() for side in sides]])
    linear = np.concatenate([np.zeros(0), *[side._ilinear() for side in sides]])
    counts = np.array([side.num_variables for side in sides], np.int64)
    return NO_TERMS._replace(variables=variables, linear=linear), counts


def _joined(parts: Sequence[Terms]) -> Terms:
    variables, linear, u, v, bias = (
        np.concatenate([p[k] for p in (NO_TERMS, *parts)]) for k in range(5)
    )
    return Terms(variables, linear, u, v, bias, 0.0)


def cqm_variables(cqm: dimod.ConstrainedQuadraticModel) -> tuple[Ints, Floats, Floats]:
    """Each variable's type, as its place in `VARTYPES`, and its bounds."""
    try:
        table = cqm._ivarinfo()
        return table["vartype"], table["lb"].astype(float), table["ub"].astype(float)
    except (AttributeError, TypeError, ValueError):
        return (
            np.array([VARTYPES.index(cqm.vartype(v)) for v in cqm.variables], np.int8),
            np.array([cqm.lower_bound(v) for v in cqm.variables], float),
            np.array([cqm.upper_bound(v) for v in cqm.variables], float),
        )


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
