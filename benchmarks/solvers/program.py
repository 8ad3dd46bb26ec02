"""A CQM as the mixed-integer program that a competent user of each peer would write.

A soft constraint gets a column for its violation. Products are linearised by McCormick's rows, with
integers written in bits where two multiply; a large dense objective gets Glover's compact form.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy import sparse

from benchmarks.solvers.run import CannotTake
from benchmarks.terms import Expression, Row, Terms

# An objective with more products of bits than this, and than this for each variable, is
# linearised with one column for each variable, and not for each product.
COMPACT_FROM = 20_000
COMPACT_DENSITY = 10
# An integer with a wider range is not written in bits.
MAX_EXPANDED = 2**16
# A factor of a product needs bounds. This stands for none.
OPEN_FACTOR = 10**4
POWERS_OF_TEN = 10.0 ** np.arange(7)


def whole_scale(numbers: np.ndarray) -> float | None:
    """The least power of ten, up to a million, that makes these numbers whole."""
    for scale in POWERS_OF_TEN:
        if (np.abs(numbers * scale - np.rint(numbers * scale)) <= 1e-9).all():
            return float(scale)
    return None


class Program:
    """Minimise `cost` over linear rows. The first columns are the CQM's variables.

    Each product has a column, and `products` has those that no rows tie to their factors yet.
    If `whole`, the columns that are added here are all integers. It is `faithful` until a bound
    has to be made up.
    """

    def __init__(self, terms: Terms, whole: bool = False) -> None:
        self.low, self.high = terms.low.tolist(), terms.high.tolist()
        self.integral, self.cost = terms.integral.tolist(), [0.0] * len(terms.low)
        self.rows: list[tuple[Sequence[int], Sequence[float], float, float]] = []
        self.products: dict[tuple[int, int], int] = {}
        self._whole, self._digits, self.faithful = whole, {}, True
        self._helps_high, self._helps_low = set(), set()
        for spin in np.flatnonzero(terms.spin).tolist():
            self.rows.append(([spin, self.column(0, 1, True)], [1, -2], -1, -1))
        self._add_objective(terms)
        for row in terms.rows:
            self._add_row(row)

    def column(self, low: float, high: float, integral: bool, cost: float = 0.0) -> int:
        self.low.append(low)
        self.high.append(high)
        self.integral.append(integral)
        self.cost.append(cost)
        return len(self.low) - 1

    def is_bit(self, column: int) -> bool:
        return self.integral[column] and self.low[column] >= 0 and self.high[column] <= 1

    def matrix(self) -> tuple[sparse.csr_array, np.ndarray, np.ndarray]:
        """The rows, and their lower and upper limits."""
        columns, biases, low, high = zip(*self.rows, strict=True) if self.rows else [()] * 4
        starts = np.cumsum([0, *map(len, columns)])
        entries = np.concatenate([[], *biases]), np.concatenate([[], *columns]).astype(int), starts
        matrix = sparse.csr_array(entries, shape=(len(low), len(self.low)))
        matrix.sum_duplicates()
        matrix.eliminate_zeros()
        return matrix, np.array(low, float), np.array(high, float)

    def linearise(self) -> None:
        """Replace every product by rows, leaving out those that no optimum would press on."""
        for factor in {factor for pair in self.products for factor in pair}:
            self._bound(factor)
        for (u, v), product in list(self.products.items()):
            if not self.is_bit(u) and not self.is_bit(v):
                self._expand(u, v, product)
        for (u, v), product in self.products.items():
            self._tie(*((u, v) if self.is_bit(u) else (v, u)), product)
        self.products = {}

    def _bound(self, factor: int) -> None:
        low, high = self.low[factor], self.high[factor]
        if not np.isfinite(high - low):
            self.low[factor] = low = low if np.isfinite(low) else min(high, 0) - OPEN_FACTOR
            self.high[factor] = high if np.isfinite(high) else max(low, 0) + OPEN_FACTOR
            self.faithful = False

    def _add_objective(self, terms: Terms) -> None:
        linear, quadratic = terms.objective
        of_bits = terms.bits[quadratic["u"]] & terms.bits[quadratic["v"]]
        if of_bits.sum() > max(COMPACT_FROM, COMPACT_DENSITY * len(terms.low)):
            self._add_compactly(quadratic[of_bits])
            quadratic = quadratic[~of_bits]
        columns, biases = self._flattened(Expression(linear, quadratic), -np.inf, 0.0)
        for column, bias in zip(columns, biases, strict=True):
            self.cost[column] += bias

    def _add_compactly(self, products: np.ndarray) -> None:
        """Glover's form: w ≥ L·x and w ≥ g − U·(1 − x) give w ≥ x·g, where L ≤ g ≤ U."""
        entries = products["bias"], (products["u"], products["v"])
        matrix = sparse.csr_array(entries, shape=(len(self.low),) * 2)
        for bit in np.flatnonzero(np.diff(matrix.indptr)).tolist():
            span = slice(*matrix.indptr[bit : bit + 2])
            others, biases = matrix.indices[span], matrix.data[span]
            unit, least, most = self._unit(biases), biases.clip(max=0).sum(), biases.clip(0).sum()
            amount = self.column(np.floor(least / unit), np.ceil(most / unit), self._whole, unit)
            row = np.append(others, [bit, amount]), np.append(biases, [most, -unit])
            self.rows.append((*row, -np.inf, most))
            if least:
                self.rows.append(([bit, amount], [least, -unit], -np.inf, 0))

    def _add_row(self, row: Row) -> None:
        columns, biases = self._flattened(row.lhs, row.low, row.high)
        if row.weight is None:
            self.rows.append((columns, biases, row.low, row.high))
            return
        limits = [limit for limit in (row.low, row.high) if np.isfinite(limit)]
        numbers = np.array([*biases, *limits])
        scale = whole_scale(numbers) if all(self.integral[c] for c in columns) else None
        # Only an integer's square can be written in bits.
        counts = scale is not None and (scale == 1 or row.power == 2)
        unit = 1 / scale if counts else self._unit(numbers)
        sizes = (max(-self.low[c], self.high[c]) for c in columns)
        most = sum(abs(b) * size for b, size in zip(biases, sizes, strict=True) if b)
        excess = self.column(0, np.ceil((most + abs(limits[0])) / unit), self._whole or counts)
        charged = excess if row.power == 1 else self._product(excess, excess)
        self.cost[charged] += row.weight * unit**row.power
        self._helps_low.add(charged)
        if np.isfinite(row.high):
            self.rows.append(([*columns, excess], [*biases, -unit], -np.inf, row.high))
        if np.isfinite(row.low):
            self.rows.append(([*columns, excess], [*biases, unit], row.low, np.inf))

    def _unit(self, biases: np.ndarray) -> float:
        """What one step of a column is worth, if it stands for a sum with these biases."""
        return 1 / (whole_scale(biases) or POWERS_OF_TEN[-1]) if self._whole else 1.0

    def _flattened(self, lhs: Expression, low: float, high: float) -> tuple[list[int], list[Any]]:
        columns, biases = lhs.linear["v"].tolist(), lhs.linear["bias"].tolist()
        for u, v, bias in lhs.quadratic.tolist():
            columns.append(product := self._product(u, v))
            biases.append(bias)
            if (high if bias > 0 else -low) < np.inf:
                self._helps_low.add(product)
            if (-low if bias > 0 else high) < np.inf:
                self._helps_high.add(product)
        return columns, biases

    def _product(self, u: int, v: int) -> int:
        if u == v and self.is_bit(u):
            return u
        if (key := (min(u, v), max(u, v))) not in self.products:
            ends = [(self.low[w], self.high[w]) for w in key]
            corners = [a * b if a and b else 0.0 for a in ends[0] for b in ends[1]]
            low = max(min(corners), 0) if u == v else min(corners)
            integral = self.integral[u] and self.integral[v]
            self.products[key] = self.column(low, max(corners), integral)
        return self.products[key]

    def _expand(self, u: int, v: int, product: int) -> None:
        """u·v = low·v + Σ 2^k · digit_k · v, where u is the narrower integer."""
        widths = {w: self.high[w] - self.low[w] if self.integral[w] else np.inf for w in (u, v)}
        u, v = sorted((u, v), key=widths.__getitem__)
        if widths[u] > MAX_EXPANDED:
            raise CannotTake("products of very wide integers, or of reals")
        powers = [2.0**k for k in range(int(widths[u]).bit_length())]
        if u not in self._digits:
            self._digits[u] = [self.column(0, 1, True) for _ in powers]
            self.rows.append(([u, *self._digits[u]], [-1, *powers], -self.low[u], -self.low[u]))
        parts = [self._product(digit, v) for digit in self._digits[u]]
        self._helps_low.update(parts)
        self._helps_high.update(parts)
        self.rows.append(([product, v, *parts], [-1, self.low[u], *powers], 0, 0))
        del self.products[min(u, v), max(u, v)]

    def _tie(self, bit: int, other: int, product: int) -> None:
        """McCormick's rows, which are exact when one factor is a bit."""
        low, high, columns = self.low[other], self.high[other], [product, bit, other]
        self.integral[product] = False  # it follows its factors, and needs no branching
        if product in self._helps_low:
            self.rows.append((columns, [1, -high, -1], -high, np.inf))
            if low:
                self.rows.append((columns, [1, -low, 0], 0, np.inf))
        if product in self._helps_high:
            self.rows.append((columns, [1, -low, -1], -np.inf, -low))
            self.rows.append((columns, [1, -high, 0], -np.inf, 0))
