"""From dimod's models to arrays. A model with a faulty number is refused here."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple, Protocol

import dimod
import numpy as np

from dimod_spvar.model.arrays import Floats, Ints, States, csr, sums
from dimod_spvar.model.constraints import ATOL, RTOL, Constraints, Products
from dimod_spvar.model.domain import NO_BOUND, Domain
from dimod_spvar.model.expressions import Terms, bqm_terms, cqm_terms
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.quadratic import Quadratic

# A real's bound is open from here on. dimod writes 1e30, and other solvers' files 1e20.
NO_REAL_BOUND = 1e20
# A hand-written penalty is a sum of large terms that cancel: allow for their rounding.
PENALTY_RTOL = 1e-13


class Step(Protocol):
    """A change of variables, and the way back."""

    def expand(self, new: States) -> States: ...

    def contract(self, old: States) -> States: ...


@dataclass(frozen=True)
class Converted:
    """A user's model as a `Problem`, and the way back to its variables.

    Attributes:
        spacing: Between the values of each of the user's integers: 2 for a spin, and otherwise 1.
        scale: The objective's largest absolute coefficient, or 1 if it has none.
        dtype: Of the user's samples. A CQM's are 64 bits wide, so that arithmetic on them is safe.
        steps: From the user's variables to the problem's, in order.
    """

    problem: Problem
    labels: dimod.variables.Variables
    constraint_labels: Sequence[Hashable]
    spacing: Ints
    scale: float
    dtype: type
    steps: tuple[Step, ...] = ()

    def changed(self, problem: Problem, *steps: Step) -> "Converted":
        return replace(self, problem=problem, steps=self.steps + steps)

    def values(self, states: States) -> States:
        """The user's variables, for each row of the problem's."""
        for step in reversed(self.steps):
            states = step.expand(states)
        return states.astype(self.dtype, copy=False)

    def states(self, samples_like: Any, name: str) -> States:
        """The user's samples, called `name` in errors, in the problem's variables."""
        states = columns(samples_like, self.labels, name)
        if not np.isfinite(states).all():
            raise ValueError(f"{name} has a value that is NaN or infinite")
        for step in self.steps:
            states = step.contract(states)
        return states


class _Row(NamedTuple):
    terms: Terms
    sense: str
    rhs: float
    tolerance: float
    weight: float = np.inf
    squared: bool = False
    ready_made: bool = False


def columns(samples_like: Any, labels: Sequence[Hashable], name: str) -> States:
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
    model = _convert(labels, np.tile(domain, (len(labels), 1)), bqm_terms(bqm, labels), rows)
    return replace(model, dtype=np.int8)


def _domain(cqm: dimod.ConstrainedQuadraticModel, label: Hashable) -> tuple[float, float, float]:
    """A variable's least value, its greatest, and their spacing, which is 0 for a real."""
    vartype = cqm.vartype(label)
    if vartype is dimod.BINARY:
        return 0, 1, 1
    if vartype is dimod.SPIN:
        return -1, 1, 2
    if vartype is dimod.REAL:
        low, high = cqm.lower_bound(label), cqm.upper_bound(label)
        return (
            -np.inf if low <= -NO_REAL_BOUND else low,
            np.inf if high >= NO_REAL_BOUND else high,
            0,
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

    domain = Domain(domains[:, 0].copy(), domains[:, 1].copy(), domains[:, 2] > 0)
    linear = sums(terms.variables, terms.linear, len(labels))
    objective = Quadratic.from_terms(linear, terms.u, terms.v, terms.bias, terms.offset)
    problem = Problem(objective, constraints, domain)
    if not domain.integral.all():
        for i in np.flatnonzero(problem.multiplied & ~domain.integral):
            raise ValueError(f"the real {labels[i]!r} is in a product; a real must appear linearly")
    spacing = np.maximum(domains[:, 2], 1).astype(np.int64)
    dtype = np.int64 if domain.integral.all() else np.float64
    return Converted(problem, labels, names, spacing, scale or 1.0, dtype)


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
