"""A CQM as plain arrays. It is read through dimod alone, so that no peer depends on our code."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import dimod
import numpy as np

# dimod's default bounds, which stand for none, are above this.
OPEN = 1e15
LINEAR = np.dtype([("v", np.int64), ("bias", np.float64)])
QUADRATIC = np.dtype([("u", np.int64), ("v", np.int64), ("bias", np.float64)])


class Expression(NamedTuple):
    linear: np.ndarray
    quadratic: np.ndarray


class Row(NamedTuple):
    """low ≤ lhs ≤ high. A soft one costs weight · violation ** power."""

    lhs: Expression
    low: float
    high: float
    weight: float | None
    power: int


@dataclass(frozen=True)
class Terms:
    """Variables are numbered in the CQM's order. The objective's constant is left out."""

    low: np.ndarray
    high: np.ndarray
    integral: np.ndarray
    spin: np.ndarray
    objective: Expression
    rows: list[Row]

    @classmethod
    def of(cls, cqm: dimod.ConstrainedQuadraticModel) -> Self:
        index = {label: number for number, label in enumerate(cqm.variables)}
        vartypes = np.array([cqm.vartype(label).name for label in index])
        low = np.array([cqm.lower_bound(label) for label in index], float)
        high = np.array([cqm.upper_bound(label) for label in index], float)
        low[low < -OPEN], high[high > OPEN] = -np.inf, np.inf
        integral = vartypes != "REAL"
        low[integral], high[integral] = np.ceil(low[integral]), np.floor(high[integral])

        def expression(view: Any) -> Expression:
            linear = ((index[v], bias) for v, bias in view.iter_linear())
            products = ((index[u], index[v], bias) for u, v, bias in view.iter_quadratic() if bias)
            return Expression(np.fromiter(linear, LINEAR), np.fromiter(products, QUADRATIC))

        def row(constraint: Any) -> Row:
            lhs, sense = constraint.lhs, constraint.sense.value
            rhs = constraint.rhs - lhs.offset
            limits = -np.inf if sense == "<=" else rhs, np.inf if sense == ">=" else rhs
            if not lhs.is_soft():
                return Row(expression(lhs), *limits, None, 1)
            return Row(expression(lhs), *limits, lhs.weight(), 1 + (lhs.penalty() == "quadratic"))

        rows = [row(constraint) for constraint in cqm.constraints.values()]
        return cls(low, high, integral, vartypes == "SPIN", expression(cqm.objective), rows)

    @property
    def bits(self) -> np.ndarray:
        """Binaries, and integers from 0 to 1."""
        return self.integral & (self.low >= 0) & (self.high <= 1)
