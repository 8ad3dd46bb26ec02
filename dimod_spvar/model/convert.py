"""From dimod's models to arrays. This is where a model that can't be solved is refused."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import dimod
import numpy as np

from dimod_spvar.model.arrays import Floats, Ints, csr, smallest_dtype, sums
from dimod_spvar.model.bounds import tighten
from dimod_spvar.model.constraints import ATOL, RTOL, Constraints, Products
from dimod_spvar.model.expressions import Terms, bqm_terms, cqm_terms
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.model.substitution import Substitution

# What dimod reports as the bound of an integer that was given none.
NO_BOUND = 2**53 - 1
# A hand-written penalty is a sum of large terms that cancel: allow for their rounding.
PENALTY_RTOL = 1e-13


@dataclass(frozen=True)
class Converted:
    """A user's model as a `Problem`, and the way back to its variables.

    Attributes:
        values: From the problem's variables to the user's.
        scale: The objective's largest absolute coefficient, or 1 if it has none.
    """

    problem: Problem
    values: Substitution
    labels: dimod.variables.Variables
    constraint_labels: Sequence[Hashable]
    scale: float

    def states(self, samples_like: Any, name: str) -> Ints:
        """The user's samples, called `name` in errors, in the problem's variables."""
        return self.values.contract(columns(samples_like, self.labels, name))


class _Row(NamedTuple):
    terms: Terms
    sense: str
    rhs: float
    tolerance: float
    weight: float = np.inf
    squared: bool = False
    ready_made: bool = False


def columns(samples_like: Any, labels: Sequence[Hashable], name: str) -> Ints:
    """The samples as an array with a column for each label."""
    samples, given = dimod.as_samples(samples_like, labels_type=dimod.variables.Variables)
    for label in labels:
        if label not in given:
            raise ValueError(f"{name} has no value for the variable {label!r}")
    return samples[:, [given.index(label) for label in labels]]


def from_cqm(cqm: dimod.ConstrainedQuadraticModel) -> Converted:
    if not isinstance(cqm, dimod.ConstrainedQuadraticModel):
        hint = "; pass a BQM to sample" if isinstance(cqm, dimod.BinaryQuadraticModel) else ""
        raise TypeError(f"cqm must be a ConstrainedQuadraticModel, not {type(cqm).__name__}{hint}")
    labels = cqm.variables
    domains = np.fromiter((_domain(cqm, label) for label in labels), (float, 3), len(labels))
    rows = {}
    for label, comparison in cqm.constraints.items():
        lhs, rhs = comparison.lhs, float(comparison.rhs)
        rows[label] = _Row(
            cqm_terms(lhs, labels),
            comparison.sense.value,
            rhs,
            ATOL + RTOL * abs(rhs),
            lhs.weight(),
            lhs.penalty() == "quadratic",
        )
    return _convert(labels, domains, cqm_terms(cqm.objective, labels), rows)


def from_bqm(
    bqm: dimod.BinaryQuadraticModel, penalty: dimod.BinaryQuadraticModel | None
) -> Converted:
    """Convert an objective and its hand-written penalty, which may add variables."""
    if isinstance(bqm, dimod.ConstrainedQuadraticModel):
        raise TypeError("sample takes a BQM; pass a ConstrainedQuadraticModel to sample_cqm")
    if not isinstance(bqm, dimod.BinaryQuadraticModel):
        raise TypeError(f"bqm must be a BinaryQuadraticModel, not {type(bqm).__name__}")
    labels, rows = dimod.variables.Variables(bqm.variables), {}
    if penalty is not None:
        if not isinstance(penalty, dimod.BinaryQuadraticModel):
            raise TypeError(f"penalty must be a BinaryQuadraticModel, not {type(penalty).__name__}")
        labels = dimod.variables.Variables([*bqm.variables, *penalty.variables])
        terms = bqm_terms(penalty.change_vartype(bqm.vartype, inplace=False), labels)
        size = np.abs(terms.linear).sum() + np.abs(terms.bias).sum()
        rows["penalty"] = _Row(terms, "<=", 0.0, ATOL + PENALTY_RTOL * size, ready_made=True)
    domain = (-1.0, 1.0, 2.0) if bqm.vartype is dimod.SPIN else (0.0, 1.0, 1.0)
    return _convert(labels, np.tile(domain, (len(labels), 1)), bqm_terms(bqm, labels), rows)


def _domain(cqm: dimod.ConstrainedQuadraticModel, label: Hashable) -> tuple[float, float, float]:
    """A variable's least value, its greatest, and the step between its values."""
    vartype = cqm.vartype(label)
    if vartype is dimod.BINARY:
        return 0, 1, 1
    if vartype is dimod.SPIN:
        return -1, 1, 2
    if vartype is dimod.REAL:
        raise ValueError(
            f"the variable {label!r} is real; only binary, spin and integer ones can be annealed"
        )
    low, high = np.ceil(cqm.lower_bound(label)), np.floor(cqm.upper_bound(label))
    if low > high:
        raise ValueError(f"the integer {label!r} has no value within its bounds")
    return -np.inf if low <= -NO_BOUND else low, np.inf if high >= NO_BOUND else high, 1


def _convert(
    labels: dimod.variables.Variables, domains: Floats, terms: Terms, rows: dict[Any, _Row]
) -> Converted:
    scale = terms.largest()
    if not np.isfinite([scale, terms.offset]).all():
        raise ValueError("the objective has a coefficient that is NaN or infinite")
    names = list(rows)
    constraints = _constraints(list(rows.values()), names, len(labels))

    low, high = tighten(constraints, domains[:, 0], domains[:, 1])
    for i in np.flatnonzero(~(high - low <= NO_BOUND)):
        raise ValueError(
            f"nothing bounds the integer {labels[i]!r}; give it a lower_bound and an upper_bound"
        )
    step = domains[:, 2].astype(np.int64)
    span = (high - low).astype(np.int64) // step
    base = low.astype(smallest_dtype(np.abs([low, high]).max(initial=0)))
    values = Substitution(base, np.arange(len(labels)), step, span)

    linear = sums(terms.variables, terms.linear, len(labels))
    objective = Quadratic.from_terms(linear, terms.u, terms.v, terms.bias, terms.offset)
    if base.any() or (span != 1).any() or objective.squares.any():
        objective = objective.substituted(values)
    constraints = constraints.substituted(values)
    _refuse_impossible(constraints, span, names)
    problem = Problem(objective, constraints.where(constraints.breakable(span)), span)
    return Converted(problem, values, labels, names, scale or 1.0)


def _constraints(rows: list[_Row], names: list[Hashable], size: int) -> Constraints:
    def joined(field: str, dtype: type) -> Any:
        return np.concatenate([np.zeros(0, dtype), *(getattr(r.terms, field) for r in rows)])

    def each(field: str, dtype: type) -> Any:
        return np.array([getattr(row, field) for row in rows], dtype)

    index = np.arange(len(rows))
    linear_row = np.repeat(index, [len(row.terms.linear) for row in rows])
    product_row = np.repeat(index, [len(row.terms.bias) for row in rows])
    sign = np.where(each("sense", str) == ">=", -1.0, 1.0)
    linear = joined("linear", float) * sign[linear_row]
    bias = joined("bias", float) * sign[product_row]
    rhs = sign * [row.rhs - row.terms.offset for row in rows]
    weight = each("weight", float)

    faulty = [linear_row[~np.isfinite(linear)], product_row[~np.isfinite(bias)]]
    for i in np.concatenate([*faulty, index[~np.isfinite(rhs) | np.isnan(weight)]]):
        raise ValueError(f"the constraint {names[i]!r} has a number that is NaN or infinite")
    return Constraints(
        csr(linear, linear_row, joined("variables", int), (len(rows), size)),
        Products(product_row, joined("u", int), joined("v", int), bias).merged(),
        rhs,
        each("sense", str) == "==",
        each("tolerance", float),
        weight,
        each("squared", bool),
        each("ready_made", bool),
        index,
    )


def _refuse_impossible(rows: Constraints, span: Ints, names: list[Hashable]) -> None:
    low, high = rows.ranges(span)
    short = rows.equality & (high < rows.rhs - rows.tolerance)
    for i in np.flatnonzero(rows.hard & (short | (low > rows.rhs + rows.tolerance))):
        raise ValueError(
            f"the constraint {names[i]!r} can't be satisfied within its variables' bounds"
        )
