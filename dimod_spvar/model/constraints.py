"""A model's constraints as arrays, one row each."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import (
    Bools,
    Floats,
    Ints,
    States,
    csr,
    entry_rows,
    is_whole,
    pointers,
    ranks,
    sums,
)
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.substitution import Substitution

# dimod counts a constraint as satisfied within ATOL + RTOL · |rhs|.
ATOL = 1e-8
RTOL = 1e-6


class Products(NamedTuple):
    """Terms bias · x_u · x_v in the constraint `row`."""

    row: Ints
    u: Ints
    v: Ints
    bias: Floats

    def where(self, keep: Bools) -> "Products":
        return Products(self.row[keep], self.u[keep], self.v[keep], self.bias[keep])

    def merged(self) -> "Products":
        """The same terms with u ≤ v, like terms added and zeros dropped."""
        keys = np.stack([self.row, np.minimum(self.u, self.v), np.maximum(self.u, self.v)])
        order = np.lexsort(keys[::-1])
        keys = keys[:, order]
        first = np.diff(keys, axis=1, prepend=-1).any(axis=0)
        bias = sums(np.cumsum(first) - 1, self.bias[order], int(first.sum()))
        row, u, v = keys[:, first]
        return Products(row, u, v, bias).where(bias != 0)


@dataclass(frozen=True)
class Constraints:
    """matrix · x + products ≤ rhs, or == rhs in the rows that are an `equality`.

    Attributes:
        tolerance: By how much a row may be off and still hold.
        weight: A soft row's cost per unit of violation; infinite for a hard row.
        squared: Whether a soft row's violation is squared.
        ready_made: Whether lhs − rhs is a user's own penalty, which is never negative.
        index: The row's place among the model's constraints.
    """

    matrix: sparse.csr_array
    products: Products
    rhs: Floats
    equality: Bools
    tolerance: Floats
    weight: Floats
    squared: Bools
    ready_made: Bools
    index: Ints

    @classmethod
    def inequalities(
        cls, matrix: sparse.csr_array, rhs: Floats, tolerance: Floats, index: Ints
    ) -> Self:
        """Hard linear rows."""
        no, none = np.zeros(len(rhs), dtype=bool), np.zeros(0, np.int64)
        products, hard = Products(none, none, none, np.zeros(0)), np.full(len(rhs), np.inf)
        return cls(matrix, products, rhs, no, tolerance, hard, no, no, index)

    @classmethod
    def joined(cls, parts: Sequence["Constraints"]) -> Self:
        """The rows of each part in turn."""
        starts = pointers(np.array([len(part) for part in parts]))
        moved = [p.products._replace(row=p.products.row + starts[k]) for k, p in enumerate(parts)]
        return cls(
            sparse.vstack([part.matrix for part in parts], format="csr"),
            Products(*map(np.concatenate, zip(*moved, strict=True))),
            *(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)[2:]),
        )

    def __len__(self) -> int:
        return len(self.rhs)

    @property
    def hard(self) -> Bools:
        return np.isinf(self.weight)

    @property
    def curved(self) -> Bools:
        """Which rows have products."""
        return np.bincount(self.products.row, minlength=len(self)) > 0

    def coefficients(self) -> tuple[Ints, Floats]:
        """The row and the value of every coefficient, linear or not."""
        rows = np.concatenate([entry_rows(self.matrix), self.products.row])
        return rows, np.concatenate([self.matrix.data, self.products.bias])

    def units(self) -> Floats:
        """Each row's mean absolute coefficient, or 1 if it has none."""
        rows, values = self.coefficients()
        counts = np.bincount(rows, minlength=len(self))
        return np.where(counts, sums(rows, np.abs(values), len(self)) / np.maximum(counts, 1), 1)

    def ranges(self, domain: Domain) -> tuple[Floats, Floats]:
        """Bounds on each left-hand side."""
        rows, values = self.coefficients()
        least, most = domain.products(self.products.u, self.products.v)
        first = values * np.concatenate([domain.low[self.matrix.indices], least])
        last = values * np.concatenate([domain.high[self.matrix.indices], most])
        low = sums(rows, np.minimum(first, last), len(self))
        return low, sums(rows, np.maximum(first, last), len(self))

    def whole(self, domain: Domain, unit: float = 1.0) -> Bools:
        """The rows whose lhs − rhs is always a whole number of units."""
        rows, values = self.coefficients()
        uneven = sums(rows, ~is_whole(values / unit), len(self))
        return (uneven == 0) & is_whole(self.rhs / unit) & ~self.touching(~domain.integral)

    def touching(self, variables: Bools) -> Bools:
        """The rows that have a linear term in one of these variables."""
        return sums(entry_rows(self.matrix), variables[self.matrix.indices], len(self)) > 0

    def residuals(self, states: States) -> Floats:
        """lhs − rhs, with a row for each state."""
        x = states.T.astype(np.float64)
        lhs = self.matrix @ x
        row, u, v, bias = self.products
        if len(row):
            lhs += csr(bias, row, np.arange(len(row)), (len(self), len(row))) @ (x[u] * x[v])
        return lhs.T - self.rhs

    def violations(self, states: States) -> Floats:
        """By how much each state violates each constraint; zero within the tolerance."""
        residuals = self.residuals(states)
        excess = np.where(self.equality, np.abs(residuals), residuals)
        return np.where(excess > self.tolerance, excess, 0)

    def slopes(self, x: Floats) -> sparse.csr_array:
        """The gradient of each left-hand side at `x`."""
        row, u, v, bias = self.products
        if not len(row):
            return self.matrix
        values = np.concatenate([bias * x[v], bias * x[u]])
        return self.matrix + csr(values, np.tile(row, 2), np.concatenate([u, v]), self.matrix.shape)

    def where(self, keep: Bools) -> "Constraints":
        """Only the rows marked in `keep`."""
        products = self.products.where(keep[self.products.row])
        return Constraints(
            self.matrix[np.flatnonzero(keep)],
            products._replace(row=(np.cumsum(keep) - 1)[products.row]),
            self.rhs[keep],
            self.equality[keep],
            self.tolerance[keep],
            self.weight[keep],
            self.squared[keep],
            self.ready_made[keep],
            self.index[keep],
        )

    def reordered(self, order: Ints) -> "Constraints":
        """Row k is the old row order[k]."""
        products = self.products._replace(row=np.argsort(order)[self.products.row])
        rest = (getattr(self, field.name)[order] for field in fields(self)[2:])
        return Constraints(self.matrix[order], products, *rest)

    def breakable(self, domain: Domain) -> Bools:
        """Which rows some state could violate."""
        low, high = self.ranges(domain)
        below = self.equality & (low < self.rhs - self.tolerance)
        return below | (high > self.rhs + self.tolerance)

    def impossible(self, domain: Domain) -> Bools:
        """Which hard rows every state violates."""
        low, high = self.ranges(domain)
        short = self.equality & (high < self.rhs - self.tolerance)
        return self.hard & (short | (low > self.rhs + self.tolerance))

    def negated(self) -> Self:
        """Each row with both of its sides negated."""
        products = self.products._replace(bias=-self.products.bias)
        return replace(self, matrix=-self.matrix, products=products, rhs=-self.rhs)

    def one_sided(self) -> "Constraints":
        """The same rows, with each equality as two inequalities."""
        both = Constraints.joined([self, self.where(self.equality).negated()])
        return replace(both, equality=np.zeros(len(both), dtype=bool))

    def divided(self, units: Floats) -> Self:
        """The same constraints, each divided by its unit."""
        matrix = self.matrix.copy()
        matrix.data /= units[entry_rows(matrix)]
        return replace(
            self,
            matrix=matrix,
            products=self.products._replace(bias=self.products.bias / units[self.products.row]),
            rhs=self.rhs / units,
            tolerance=self.tolerance / units,
            weight=self.weight * np.where(self.squared, units**2, units),
        )

    def substituted(self, change: Substitution) -> Self:
        """The same constraints on the new variables."""
        spread = change.matrix()
        matrix = self.slopes(change.base.astype(np.float64)) @ spread
        products = self.products
        if len(products.row):
            products = _spread_products(products, spread)
            bits = (products.u == products.v) & change.domain.bits[products.u]
            row, u, _, bias = products.where(bits)
            matrix = matrix + csr(bias, row, u, matrix.shape)
            products = products.where(~bits)
        matrix.eliminate_zeros()
        matrix.sort_indices()
        rhs = -self.residuals(change.base[None])[0]
        return replace(self, matrix=matrix, products=products, rhs=rhs)


def _spread_products(products: Products, spread: sparse.csr_array) -> Products:
    """Multiply out each product, with old = spread · new."""
    row, u, v, bias = products
    counts = np.diff(spread.indptr).astype(np.int64)
    term = np.repeat(np.arange(len(row)), counts[u] * counts[v])
    first, second = np.divmod(ranks(counts[u] * counts[v]), counts[v][term])
    new_u, new_v = spread.indptr[u[term]] + first, spread.indptr[v[term]] + second
    biases = bias[term] * spread.data[new_u] * spread.data[new_v]
    return Products(row[term], new_u, new_v, biases).merged()
