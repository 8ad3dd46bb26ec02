"""From a draft to a CQM."""

import math
from collections import Counter
from collections.abc import Hashable, Iterator
from typing import Any

import dimod

from dimod_spvar.problems.files.draft import Column, Draft, Row, check_range
from dimod_spvar.problems.files.text import quoted

# How dimod writes "no bound".
_OPEN_INTEGER = 2**53 - 1
_OPEN_REAL = 1e30


def build_cqm(draft: Draft) -> dimod.ConstrainedQuadraticModel:
    """Return a CQM that minimises, from a draft that is plain."""
    cqm = dimod.ConstrainedQuadraticModel()
    for column in draft.columns.values():
        _add_variable(cqm, column)
    sign = -1.0 if draft.maximize else 1.0
    cqm.set_objective(_terms(draft, draft.objective, sign))

    uses: Counter[str] = Counter()
    for row in [*draft.rows, *_binary_bounds(draft)]:
        for sense, rhs in _sides(row):
            uses[row.name] += 1
            label = row.name if uses[row.name] == 1 else (row.name, uses[row.name])
            cqm.add_constraint_from_iterable(_terms(draft, row), sense, rhs, label)
    return cqm


def _add_variable(cqm: dimod.ConstrainedQuadraticModel, column: Column) -> None:
    check_range(column)
    if column.binary:
        cqm.add_variable("BINARY", column.name)
        return
    widest = _OPEN_INTEGER if column.integer else _OPEN_REAL
    low, high = max(column.lower, -widest), min(column.upper, widest)
    if low > high:
        raise ValueError(f"the integer {quoted(column.name)} is beyond 2^53, which a CQM can hold")
    if column.integer:
        low, high = math.ceil(low), math.floor(high)
    vartype = "INTEGER" if column.integer else "REAL"
    cqm.add_variable(vartype, column.name, lower_bound=low, upper_bound=high)


def _binary_bounds(draft: Draft) -> Iterator[Row]:
    """Samplers take a binary variable to be free, so a bound on one must become a constraint."""
    for name, column in draft.columns.items():
        if column.binary and column.lower > 0:
            yield Row(f"lower bound of {name}", {name: 1.0}, lower=1.0)
        if column.binary and column.upper < 1:
            yield Row(f"upper bound of {name}", {name: 1.0}, upper=0.0)


def _sides(row: Row) -> Iterator[tuple[str, float]]:
    if not (row.lower < math.inf and row.upper > -math.inf):
        raise ValueError(f"{quoted(row.name)} has an infinite right-hand side that nothing meets")
    if row.lower == row.upper:
        yield "==", row.upper
        return
    if row.lower > -math.inf:
        yield ">=", row.lower
    if row.upper < math.inf:
        yield "<=", row.upper


def _terms(draft: Draft, row: Row, sign: float = 1.0) -> list[tuple[Any, ...]]:
    if not all(map(math.isfinite, [*row.linear.values(), *row.products.values(), row.constant])):
        raise ValueError(f"a coefficient of {_called(draft, row)} is too large")
    terms: list[tuple[Any, ...]] = [(name, sign * bias) for name, bias in row.linear.items()]
    for (u, v), bias in row.products.items():
        if draft.columns[u].integer and draft.columns[v].integer:
            terms.append((u, v, sign * bias))
        elif bias:
            terms.append(_real_product(draft, row, u, v, sign * bias))
    return [*terms, (sign * row.constant,)]


def _real_product(draft: Draft, row: Row, u: Hashable, v: Hashable, bias: float) -> tuple[Any, ...]:
    """A CQM has no product with a real factor, so one of the two must be a constant."""
    for fixed, other in (draft.columns[u], v), (draft.columns[v], u):
        if fixed.lower == fixed.upper:
            return other, bias * fixed.lower
    both = not (draft.columns[u].integer or draft.columns[v].integer)
    kind = "of real variables" if both else "with a real variable"
    raise ValueError(
        f"{_called(draft, row)} has a product {kind}, {quoted(u)} * {quoted(v)}, "
        "which a CQM cannot hold"
    )


def _called(draft: Draft, row: Row) -> str:
    return "the objective" if row is draft.objective else f"constraint {quoted(row.name)}"
