"""A model that a CQM can hold, as arrays."""

from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import chain
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dimod_spvar.problems.files.draft import INFINITY, Column, Draft

Floats = NDArray[np.float64]
Ints = NDArray[np.integer[Any]]
Flags = NDArray[np.bool_]
# The two variables and the coefficient of each product.
Products = tuple[Ints, Ints, Floats]


@dataclass
class Columns:
    """The variables, each at its position in every array."""

    names: list[Hashable]
    lower: Floats
    upper: Floats
    integer: Flags
    binary: Flags

    @classmethod
    def named(cls, names: list[Any]) -> "Columns":
        """Reals from 0 up, as variables are until a file says otherwise."""
        n = len(names)
        return cls(names, np.zeros(n), np.full(n, np.inf), np.zeros(n, bool), np.zeros(n, bool))

    def at(self, i: int) -> Column:
        return Column(self.names[i], float(self.lower[i]), float(self.upper[i]), self.integer[i])


@dataclass
class Sums:
    """Sums of terms, one after another: sum k has the next ``counts[k]`` variables and biases.

    A variable may stand in a sum twice. Products and constants are kept by the sum's position.
    """

    counts: Ints
    variables: Ints
    biases: Floats
    products: dict[int, Products] = field(default_factory=dict)
    constants: dict[int, float] = field(default_factory=dict)


@dataclass
class Table:
    """The objective, which is one sum in the file's own sign, and lower ≤ rows ≤ upper."""

    columns: Columns
    maximize: bool
    objective: Sums
    row_names: list[str]
    rows: Sums
    lower: Floats
    upper: Floats


def limits(values: Floats) -> Floats:
    """Bounds or right-hand sides, with the very large ones made infinite."""
    return np.where(np.abs(values) < INFINITY, values, np.copysign(np.inf, values))


def tabulate(draft: Draft) -> Table:
    """Return the arrays of a draft that is plain."""
    position = {name: i for i, name in enumerate(draft.columns)}.__getitem__

    def gathered(items: Any, attribute: str, dtype: type = float) -> Any:
        return np.array([getattr(item, attribute) for item in items], dtype)

    def sums(rows: list[Any]) -> Sums:
        linear = [row.linear for row in rows]
        found = Sums(
            np.fromiter(map(len, linear), np.int64),
            np.fromiter(map(position, chain.from_iterable(linear)), np.int64),
            np.fromiter(chain.from_iterable(map(dict.values, linear)), float),
            constants={k: row.constant for k, row in enumerate(rows) if row.constant},
        )
        for k, row in enumerate(rows):
            if row.products:
                pairs = np.fromiter(map(position, chain.from_iterable(row.products)), np.int64)
                biases = np.fromiter(row.products.values(), float)
                found.products[k] = pairs[::2], pairs[1::2], biases
        return found

    each = draft.columns.values()
    bounds = gathered(each, "lower"), gathered(each, "upper")
    types = gathered(each, "integer", bool), gathered(each, "binary", bool)
    return Table(
        Columns(list(draft.columns), *bounds, *types),
        draft.maximize,
        sums([draft.objective]),
        [row.name for row in draft.rows],
        sums(draft.rows),
        gathered(draft.rows, "lower"),
        gathered(draft.rows, "upper"),
    )
