"""From a table to a CQM.

The variables are numbered until the end, because dimod finds a number five times as fast as a name.
"""

from collections import deque
from collections.abc import Callable, Hashable, Iterable, Iterator
from functools import cache
from itertools import chain, islice, repeat
from typing import Any

import dimod
import numpy as np

from dimod_spvar.model.real_interactions import real_interactions
from dimod_spvar.problems.files.draft import check_range
from dimod_spvar.problems.files.table import Columns, Floats, Ints, Products, Sums, Table
from dimod_spvar.problems.files.text import quoted

# How dimod writes "no bound".
_OPEN_INTEGER = 2**53 - 1
_OPEN_REAL = 1e30
# The record of one variable in dimod's file format, version 2, and its codes for the types.
_VARIABLE = np.dtype([("vartype", np.int8), ("lb", np.float64), ("ub", np.float64)])
_BINARY, _INTEGER, _REAL = 0, 2, 3
_VARTYPES = {_BINARY: "BINARY", _INTEGER: "INTEGER", _REAL: "REAL"}
_SENSES = np.array([dimod.sym.Sense.Ge, dimod.sym.Sense.Le, dimod.sym.Sense.Eq], object)


_Terms = Iterable[tuple[Any, ...]]


def build_cqm(table: Table) -> dimod.ConstrainedQuadraticModel:
    """Return a CQM that minimises."""
    if not (table.objective.products or table.rows.products):
        return _build(table)
    with real_interactions():
        return _build(table)


def _build(table: Table) -> dimod.ConstrainedQuadraticModel:
    columns, cqm = table.columns, dimod.ConstrainedQuadraticModel()
    is_direct, records = _has_shortcuts(), _records(columns)
    if is_direct:
        cqm._ivarinfo_load(records.tobytes(), len(records))
    else:
        for i, (code, low, high) in enumerate(records.tolist()):
            cqm.add_variable(_VARTYPES[code], i, lower_bound=low, upper_bound=high)
    objective = _negated(table.objective) if table.maximize else table.objective
    cqm.set_objective(next(_terms(objective, np.array([0]), columns, lambda _: "the objective")))

    # The base class leaves out a second search for each label, and takes no keywords.
    base: Any = super(dimod.ConstrainedQuadraticModel, cqm)
    add = base.add_constraint_from_iterable if is_direct else cqm.add_constraint_from_iterable
    hard = (None, None) if is_direct else ()
    deque(map(add, *_constraints(table), *map(repeat, hard)), maxlen=0)

    if is_direct:
        cqm.variables._clear()
        cqm.variables._extend(columns.names)
    else:
        cqm.relabel_variables(dict(enumerate(columns.names)))
    return cqm


@cache
def _has_shortcuts() -> bool:
    """Whether dimod's private calls, which halve the time, are as we know them."""
    try:
        trial: Any = dimod.ConstrainedQuadraticModel()
        for code, vartype in _VARTYPES.items():
            trial.add_variable(vartype, code)
        base: Any = super(dimod.ConstrainedQuadraticModel, trial)
        base.add_constraint_from_iterable([], "<=", 0, "row", None, None)
        records = trial._ivarinfo()
        trial.variables._clear()
        trial.variables._extend("abc")
    except (AttributeError, TypeError):
        return False
    is_alike = records.dtype == _VARIABLE and records["vartype"].tolist() == list(_VARTYPES)
    return is_alike and hasattr(trial, "_ivarinfo_load")


def _records(columns: Columns) -> Any:
    integer, binary = columns.integer, columns.binary
    widest = np.where(integer, _OPEN_INTEGER, _OPEN_REAL)
    low, high = np.maximum(columns.lower, -widest), np.minimum(columns.upper, widest)
    # Adding zero turns -0 into 0.
    low, high = np.where(integer, np.ceil(low) + 0.0, low), np.where(integer, np.floor(high), high)
    for i in np.flatnonzero(low > high).tolist():
        check_range(columns.at(i))
        name = quoted(columns.names[i])
        raise ValueError(f"the integer {name} is beyond 2^53, which a CQM can hold")
    records = np.empty(len(low), _VARIABLE)
    records["vartype"] = np.select([binary, integer], [_BINARY, _INTEGER], _REAL)
    records["lb"], records["ub"] = np.where(binary, 0.0, low), np.where(binary, 1.0, high)
    return records


def _constraints(
    table: Table,
) -> tuple[Iterable[_Terms], list[Any], list[float], Iterable[Hashable]]:
    """Terms, senses, right-hand sides and labels: for an equality, or each finite side of a row."""
    columns, names, lower, upper = table.columns, table.row_names, table.lower, table.upper
    for k in np.flatnonzero((lower == np.inf) | (upper == -np.inf)):
        raise ValueError(f"{quoted(names[k])} has an infinite right-hand side that nothing meets")
    is_equality = lower == upper
    has_side = np.stack([(lower > -np.inf) & ~is_equality, upper < np.inf], axis=1)
    rows, sides = np.nonzero(has_side)
    terms = _terms(table.rows, rows, columns, lambda k: f"constraint {quoted(names[k])}")
    senses = _SENSES[sides + is_equality[rows]].tolist()
    rhs = np.where(sides, upper[rows], lower[rows]).tolist()
    labels = np.fromiter(names, object, len(names))[rows].tolist()

    # Samplers take a binary variable to be free, so a bound on one must become a constraint.
    has_bound = np.stack([columns.lower > 0, columns.upper < 1], axis=1) & columns.binary[:, None]
    bounds = np.argwhere(has_bound).tolist()
    terms = chain(terms, ([(i, 1.0)] for i, _ in bounds))
    senses += [_SENSES[side] for _, side in bounds]
    rhs += [1.0 - side for _, side in bounds]
    labels += [f"{('lower', 'upper')[side]} bound of {columns.names[i]}" for i, side in bounds]
    return terms, senses, rhs, _distinct(labels)


def _distinct(names: list[str]) -> Iterable[Hashable]:
    """The second use of a name becomes (name, 2), and so on."""
    if len(set(names)) == len(names):
        return names
    uses: dict[str, int] = {}
    labels: list[Hashable] = []
    for name in names:
        uses[name] = count = uses.get(name, 0) + 1
        labels.append(name if count == 1 else (name, count))
    return labels


def _negated(sums: Sums) -> Sums:
    products = {k: (u, v, -biases) for k, (u, v, biases) in sums.products.items()}
    constants = {k: -constant for k, constant in sums.constants.items()}
    return Sums(sums.counts, sums.variables, -sums.biases, products, constants)


def _terms(
    sums: Sums, chosen: Ints, columns: Columns, called: Callable[[int], str]
) -> Iterator[_Terms]:
    """The terms of each chosen sum. They share one stream, so each must be used up in its turn."""
    ends, counts = np.cumsum(sums.counts), sums.counts[chosen]
    faulty = np.searchsorted(ends, np.flatnonzero(~np.isfinite(sums.biases)), "right").tolist()
    faulty += [k for k, (_, _, biases) in sums.products.items() if not np.isfinite(biases).all()]
    faulty += [k for k, constant in sums.constants.items() if not np.isfinite(constant)]
    if faulty:
        raise ValueError(f"a coefficient of {called(min(faulty))} is too large")
    variables, biases = sums.variables, sums.biases
    if not np.array_equal(chosen, np.arange(len(ends))):
        at = np.arange(counts.sum()) + np.repeat(ends[chosen] - np.cumsum(counts), counts)
        variables, biases = variables[at], biases[at]
    linear = map(islice, repeat(_zipped(variables, biases)), counts.tolist())
    if not (sums.products or sums.constants):
        return linear

    def whole(k: int, terms: _Terms) -> _Terms:
        if k in sums.products:
            terms = chain(terms, _products(sums.products[k], columns))
        return chain(terms, [(sums.constants[k],)]) if k in sums.constants else terms

    return map(whole, chosen.tolist(), linear)


def _zipped(*arrays: Ints | Floats) -> Iterator[tuple[Any, ...]]:
    """Python's own numbers, made one at a time."""
    return zip(*(np.ascontiguousarray(array).data for array in arrays), strict=True)


def _products(products: Products, columns: Columns) -> _Terms:
    integer = columns.integer
    if integer[products[0]].all() and integer[products[1]].all():
        return _zipped(*products)
    return [
        (u, v, bias) if integer[u] and integer[v] else _real_product(columns, u, v, bias)
        for u, v, bias in _zipped(*products)
        if bias or (integer[u] and integer[v])
    ]


def _real_product(columns: Columns, u: int, v: int, bias: float) -> tuple[Any, ...]:
    """With a constant factor it is linear, which any sampler takes."""
    for fixed, other in (u, v), (v, u):
        if columns.lower[fixed] == columns.upper[fixed]:
            return other, bias * columns.lower[fixed]
    return u, v, bias
