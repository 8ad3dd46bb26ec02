"""A model's constraints as arrays, one row each."""

from collections.abc import Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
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
    row_maxima,
    sums,
    with_entries,
)
from dimod_spvar.model.domain import Domain, times
from dimod_spvar.model.substitution import Substitution

# dimod counts a constraint as satisfied within ATOL + RTOL · |rhs|.
ATOL = 1e-8
RTOL = 1e-6
EPSILON = float(np.finfo(float).eps)
# The rounding of a sum whose terms total less than this is far within any row's tolerance.
MODEST = 1e5
# A term that is always smaller than this, and well within its row's tolerance, is a residue.
RESIDUE = 1e-11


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
    def joined(cls, parts: Sequence["Constraints"]) -> "Constraints":
        """The rows of each part in turn."""
        if len(filled := [part for part in parts if len(part)]) == 1:
            return filled[0]
        starts = pointers(np.array([len(part) for part in parts]))
        moved = [p.products._replace(row=p.products.row + starts[k]) for k, p in enumerate(parts)]
        return cls(
            sparse.vstack([part.matrix for part in parts], format="csr"),
            Products(*map(np.concatenate, zip(*moved, strict=True))),
            *(np.concatenate([getattr(p, f.name) for p in parts]) for f in fields(cls)[2:]),
        )

    def __len__(self) -> int:
        return len(self.rhs)

    @cached_property
    def hard(self) -> Bools:
        return np.isinf(self.weight)

    @cached_property
    def quadratic(self) -> Bools:
        """Which rows have products."""
        return np.bincount(self.products.row, minlength=len(self)) > 0

    @property
    def entry_row(self) -> Ints:
        return entry_rows(self.matrix)

    @cached_property
    def columns(self) -> sparse.csc_array:
        return self.matrix.tocsc()

    @cached_property
    def largest(self) -> Floats:
        """Each row's largest absolute coefficient."""
        found = row_maxima(self.matrix, np.abs(self.matrix.data))
        np.maximum.at(found, self.products.row, np.abs(self.products.bias))
        return found

    @cached_property
    def _totals(self) -> Floats:
        """The sum of each row's absolute coefficients."""
        return self.sizes(np.ones(self.matrix.shape[1]))

    @cached_property
    def _units(self) -> Floats:
        counts = np.diff(self.matrix.indptr) + np.bincount(self.products.row, minlength=len(self))
        return np.where(counts, self._totals / np.maximum(counts, 1), 1)

    @cached_property
    def _by_sign(self) -> sparse.csr_array:
        """The matrix at twice the width, with its negative entries in the second half."""
        matrix, size = self.matrix, self.matrix.shape[1]
        places = np.where(matrix.data < 0, matrix.indices + size, matrix.indices)
        return sparse.csr_array((matrix.data, places, matrix.indptr), shape=(len(self), 2 * size))

    def coefficients(self) -> tuple[Ints, Floats]:
        """The row and the value of every coefficient, linear or not."""
        rows = np.concatenate([entry_rows(self.matrix), self.products.row])
        return rows, np.concatenate([self.matrix.data, self.products.bias])

    def units(self) -> Floats:
        """Each row's mean absolute coefficient, or 1 if it has none."""
        return self._units

    def sizes(self, x: Floats) -> Floats:
        """The sum of each row's absolute terms at `x`, which its rounding grows with."""
        (_, u, v, bias), x = self.products, np.abs(x)
        linear = with_entries(self.matrix, np.abs(self.matrix.data)) @ x
        return self._plus_products(linear, np.abs(bias) * times(x[u], x[v]))

    def ranges(self, domain: Domain) -> tuple[Floats, Floats]:
        """Bounds on each left-hand side."""
        return self.lowest(domain), self._extreme(domain, -1)

    def lowest(self, domain: Domain) -> Floats:
        return self._extreme(domain, 1)

    def _extreme(self, domain: Domain, direction: int) -> Floats:
        linear = self._by_sign @ np.concatenate([domain.low, domain.high][::direction])
        _, u, v, bias = self.products
        if not len(bias):
            return linear
        return self._plus_products(
            linear, bias * np.where(direction * bias > 0, *domain.products(u, v))
        )

    def _plus_products(self, linear: Floats, terms: Floats) -> Floats:
        np.add.at(linear, self.products.row, terms)
        return linear

    def whole(self, domain: Domain, unit: float = 1.0) -> Bools:
        """The rows whose lhs − rhs is always a whole number of units."""
        found = is_whole(self.rhs / unit) & ~self.with_reals(domain)
        if found.any():
            uneven = np.flatnonzero(~is_whole(self.matrix.data / unit))
            found[np.searchsorted(self.matrix.indptr, uneven, side="right") - 1] = False
            found[self.products.row[~is_whole(self.products.bias / unit)]] = False
        return found

    def with_reals(self, domain: Domain) -> Bools:
        """The rows that have a real in any term."""
        found, (row, u, v, _) = self.touching(~domain.integral), self.products
        found[row[~(domain.integral[u] & domain.integral[v])]] = True
        return found

    def touching(self, variables: Bools) -> Bools:
        """The rows that have a linear term in one of these variables."""
        if not variables.any():
            return np.zeros(len(self), dtype=bool)
        return row_maxima(self.matrix, variables[self.matrix.indices]) > 0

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
        if keep.all():
            return self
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
        found = self.hard & (short | (low > self.rhs + self.tolerance))
        if not found.any():
            return found
        leeway = self.tolerance + EPSILON * self.sizes(np.nan_to_num(domain.reach, posinf=0))
        return found & np.where(short, high < self.rhs - leeway, low > self.rhs + leeway)

    def without_residues(self, domain: Domain) -> Self:
        """Less the terms that only rounding has left, such as (0.1 + 0.2 − 0.3) · x."""
        matrix, (_, u, v, bias), reach = self.matrix, self.products, domain.reach
        least = np.minimum(RESIDUE, self.tolerance / 5)
        tiny = np.flatnonzero(np.abs(matrix.data) < RESIDUE)
        row = np.searchsorted(matrix.indptr, tiny, side="right") - 1
        tiny = tiny[np.abs(matrix.data[tiny]) * reach[matrix.indices[tiny]] < least[row]]
        kept = np.abs(bias) * times(reach[u], reach[v]) >= least[self.products.row]
        if not len(tiny) and kept.all():
            return self
        matrix = matrix.copy()
        matrix.data[tiny] = 0
        matrix.eliminate_zeros()
        return replace(self, matrix=matrix, products=self.products.where(kept))

    def negated(self) -> Self:
        """Each row with both of its sides negated."""
        products = self.products._replace(bias=-self.products.bias)
        return replace(self, matrix=-self.matrix, products=products, rhs=-self.rhs)

    def one_sided(self) -> "Constraints":
        """The same rows, with each equality as two inequalities."""
        if not self.equality.any():
            return self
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
        """The same constraints on the new variables.

        A row's tolerance grows by what its right-hand side may have lost to rounding.
        """
        base, products = change.base.astype(np.float64), self.products
        if len(products.row):
            spread = change.matrix()
            matrix, products = self.slopes(base) @ spread, _spread_products(products, spread)
            bits = (products.u == products.v) & change.domain.bits[products.u]
            row, u, _, bias = products.where(bits)
            matrix, products = matrix + csr(bias, row, u, matrix.shape), products.where(~bits)
            matrix.eliminate_zeros()
        elif change.keeps_variables:
            return self
        else:  # a few columns are taken at their own cost, and not the whole matrix's
            few = 4 * change.size < len(base)
            matrix = (self.columns if few else self.matrix)[:, change.source].tocsr()
            matrix.data *= change.factor[matrix.indices]
        matrix.sort_indices()
        rhs, tolerance = -self.residuals(base[None])[0], self.tolerance
        farthest = np.abs(base).max(initial=0) ** (2 if len(self.products.row) else 1)
        if self._totals.max(initial=0) * farthest > MODEST:
            tolerance = tolerance + EPSILON / 2 * self.sizes(base)
        return replace(self, matrix=matrix, products=products, rhs=rhs, tolerance=tolerance)


def _spread_products(products: Products, spread: sparse.csr_array) -> Products:
    """Multiply out each product, with old = spread · new."""
    row, u, v, bias = products
    counts = np.diff(spread.indptr).astype(np.int64)
    term = np.repeat(np.arange(len(row)), counts[u] * counts[v])
    first, second = np.divmod(ranks(counts[u] * counts[v]), counts[v][term])
    new_u, new_v = spread.indptr[u[term]] + first, spread.indptr[v[term]] + second
    biases = bias[term] * spread.data[new_u] * spread.data[new_v]
    return Products(row[term], new_u, new_v, biases).merged()
