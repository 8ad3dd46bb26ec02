"""From dimod's models to arrays. A model with a faulty number is refused here."""

from collections.abc import Hashable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any, Protocol

import dimod
import numpy as np
from scipy import sparse

from dimod_spvar.model import tolerances
from dimod_spvar.model.arrays import Bools, Floats, Ints, States, pointers, sums
from dimod_spvar.model.constraints import ATOL, Constraints, Products
from dimod_spvar.model.domain import NO_BOUND, Domain
from dimod_spvar.model.expressions import (
    NO_TERMS,
    VARTYPES,
    Rows,
    Terms,
    bqm_terms,
    cqm_rows,
    cqm_terms,
    cqm_variables,
)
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
        scale: The user's largest absolute cost, or 1 if there is none, in the problem's units.
        dtype: Of the user's samples. A CQM's are 64 bits wide, so that arithmetic on them is safe.
        written_rhs: Of each of the user's constraints, with its row's sign. dimod's tolerance
            follows it.
        has_constant: Whether its left-hand side was written with one.
        soft_sums: Each soft row's constant and linear terms, in the order in which dimod adds them.
            The last column is for the constant. The row of a hard constraint is empty.
        steps: From the user's variables to the problem's, in order.
        offset, unit: The user's energy is offset + unit · the problem's.
    """

    problem: Problem
    labels: dimod.variables.Variables
    constraint_labels: Sequence[Hashable]
    spacing: Ints
    scale: float
    dtype: type
    written_rhs: Floats
    has_constant: Bools
    soft_sums: sparse.csr_array
    steps: tuple[Step, ...] = ()
    offset: Fraction = Fraction(0)
    unit: float = 1.0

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
        return self.contract(states)

    def contract(self, values: States, done: int = 0) -> States:
        """The nearest states to the user's values, or to those after `done` of the steps."""
        for step in self.steps[done:]:
            values = step.contract(values)
        return np.asarray(self.problem.domain.nearest(values))

    def energy(self, energy: float) -> float:
        """The user's, for an energy of the problem or a bound on it."""
        return float(self.offset) + self.unit * energy

    def states_from(self, earlier: "Converted", states: States) -> States:
        """The nearest to those of a model that this one was reduced from."""
        return self.contract(states, len(earlier.steps))

    def energy_from(self, other: "Converted", energy: float) -> float:
        """This problem's, for an energy or a bound of another form of the same model."""
        return (float(other.offset - self.offset) + other.unit * energy) / self.unit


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
    labels, rows = cqm.variables, cqm_rows(cqm)
    terms, names = cqm_terms(cqm.objective, labels), list(cqm.constraints)
    return _convert(labels, *_domain(labels, *cqm_variables(cqm)), terms, rows, names)


def check_bqm(bqm: Any) -> None:
    if isinstance(bqm, dimod.ConstrainedQuadraticModel):
        raise TypeError("sample takes a BQM; pass a ConstrainedQuadraticModel to sample_cqm")
    if not isinstance(bqm, dimod.BinaryQuadraticModel):
        raise TypeError(f"bqm must be a BinaryQuadraticModel, not {type(bqm).__name__}")


def from_bqm(
    bqm: dimod.BinaryQuadraticModel, penalty: dimod.BinaryQuadraticModel | None
) -> Converted:
    """Convert an objective and its hand-written penalty, which may add variables."""
    check_bqm(bqm)
    labels, each, names = dimod.variables.Variables(bqm.variables), [], []
    if penalty is not None:
        if not isinstance(penalty, dimod.BinaryQuadraticModel):
            raise TypeError(f"penalty must be a BinaryQuadraticModel, not {type(penalty).__name__}")
        labels = dimod.variables.Variables([*bqm.variables, *penalty.variables])
        each = [bqm_terms(penalty.change_vartype(bqm.vartype, inplace=False), labels)]
        names = ["penalty"]
    terms, ones = each[0] if each else NO_TERMS, np.ones(len(each))
    counts, products, sense = (
        np.full(len(each), n) for n in (len(terms.linear), len(terms.bias), 1)
    )
    rows = Rows(
        terms, counts, products, ones * terms.offset, sense, 0 * ones, np.inf * ones, ones == 0
    )
    tolerance = ones * (
        ATOL + PENALTY_RTOL * (np.abs(terms.linear).sum() + np.abs(terms.bias).sum())
    )

    kinds, high = np.full(len(labels), VARTYPES.index(bqm.vartype)), np.ones(len(labels))
    domain, spacing = _domain(labels, kinds, high * min(bqm.vartype.value), high)
    model = _convert(labels, domain, spacing, bqm_terms(bqm, labels), rows, names, tolerance)
    return replace(model, dtype=np.int8)


def _domain(
    labels: Sequence[Hashable], kinds: Ints, low: Floats, high: Floats
) -> tuple[Domain, Ints]:
    """With the spacing of each variable's values."""
    integral, spin = kinds != VARTYPES.index(dimod.REAL), kinds == VARTYPES.index(dimod.SPIN)
    low, high = np.where(integral, np.ceil(low), low), np.where(integral, np.floor(high), high)
    for i in np.flatnonzero(low > high).tolist():
        raise ValueError(f"the integer {labels[i]!r} has no value within its bounds")
    far = np.where(integral, NO_BOUND, NO_REAL_BOUND)
    low, high = np.where(low <= -far, -np.inf, low), np.where(high >= far, np.inf, high)
    return Domain(low, high, integral), 1 + spin.astype(np.int64)


def _convert(
    labels: dimod.variables.Variables,
    domain: Domain,
    spacing: Ints,
    terms: Terms,
    rows: Rows,
    names: Sequence[Hashable],
    penalty_tolerance: Floats | None = None,
) -> Converted:
    scale = terms.largest()
    if not np.isfinite([scale, terms.offset]).all():
        raise ValueError("the objective has a coefficient that is NaN or infinite")
    constraints = _constraints(rows, names, len(labels))
    if penalty_tolerance is None:
        tolerance = tolerances.of_search(constraints, domain, constraints.tolerance)
        constraints = replace(constraints, tolerance=tolerance)
    else:
        constraints = replace(constraints, tolerance=penalty_tolerance, ready_made=constraints.hard)

    linear = sums(terms.variables, terms.linear, len(labels))
    objective = Quadratic.from_terms(linear, terms.u, terms.v, terms.bias, terms.offset)
    problem = Problem(objective, constraints, domain)
    dtype = np.int64 if domain.integral.all() else np.float64
    signed = np.where(rows.sense < 0, -rows.rhs, rows.rhs)
    written = signed, rows.offset != 0, _soft_sums(rows, len(labels))
    return Converted(problem, labels, names, spacing, scale or 1.0, dtype, *written)


def _soft_sums(rows: Rows, size: int) -> sparse.csr_array:
    """With the sign that our rows have."""
    is_soft, sign = np.isfinite(rows.weight), np.where(rows.sense < 0, -1.0, 1.0)
    kept, counts = np.repeat(is_soft, rows.counts), rows.counts[is_soft]
    firsts = pointers(counts)[:-1]
    values = np.insert(rows.terms.linear[kept], firsts, rows.offset[is_soft])
    columns = np.insert(rows.terms.variables[kept], firsts, size)
    parts = values * np.repeat(sign[is_soft], counts + 1), columns
    starts = pointers((rows.counts + 1) * is_soft)
    return sparse.csr_array((*parts, starts), shape=(len(is_soft), size + 1))


def _constraints(rows: Rows, names: Sequence[Hashable], size: int) -> Constraints:
    """With dimod's tolerance."""
    terms, index, starts = rows.terms, np.arange(len(names)), pointers(rows.counts)
    product_row, sign = np.repeat(index, rows.num_products), np.where(rows.sense < 0, -1.0, 1.0)
    linear, bias = terms.linear * np.repeat(sign, rows.counts), terms.bias * sign[product_row]
    rhs = sign * (rows.rhs - rows.offset)

    faulty = np.searchsorted(starts, np.flatnonzero(~np.isfinite(linear)), side="right") - 1
    others = product_row[~np.isfinite(bias)], index[~np.isfinite(rhs) | np.isnan(rows.weight)]
    for i in np.concatenate([faulty, *others]):
        raise ValueError(f"the constraint {names[i]!r} has a number that is NaN or infinite")
    places = terms.variables.astype(np.int64), starts
    matrix = sparse.csr_array((linear, *places), shape=(len(names), size))
    matrix.sort_indices()
    matrix.eliminate_zeros()
    return Constraints(
        matrix,
        Products(product_row, terms.u.astype(np.int64), terms.v.astype(np.int64), bias).merged(),
        rhs,
        rows.sense == 0,
        tolerances.of_dimod(rows.rhs),
        rows.weight,
        rows.squared,
        np.zeros(len(names), dtype=bool),
        index,
    )
