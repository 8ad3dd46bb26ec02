"""A problem as a mixed-integer linear program.

A product with a bit is one more column, held to it by linear rows. Of two integers that multiply,
the narrower is first written in bits, and so is an integer that multiplies a real. A product of two
reals is only held between planes, so the program is then a relaxation. A soft row gets a column for
its excess.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints, States, csr, entry_rows, ranks, sums
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.domain import Domain, times
from dimod_spvar.model.problem import MAX_PRODUCTS, Problem
from dimod_spvar.model.program import Program, scaled
from dimod_spvar.model.substitution import bit_lengths

# A squared excess is held above this many secants: at each whole number, and then further apart.
DENSE_SECANTS = 12
SECANT_RATIO = 1.3
# No proof rests on a product larger than this, or on a row that rounding has made this uncertain.
LARGEST_PRODUCT = 1e7
LARGEST_TOLERANCE = 0.3


def product_columns(problem: Problem) -> float:
    """About how many columns its products need."""
    if problem.num_products > 20 * MAX_PRODUCTS or problem.domain.bits.all():
        rows = problem.constraints.products
        distinct = len(np.unique(rows.u * problem.size + rows.v))
        return problem.num_products - len(rows.u) + distinct
    u, v, _ = _pairs(problem, problem.working_box)
    box = problem.working_box
    return float(np.where(box.integral[u], bit_lengths(box.width[u]), 1).sum()) if len(v) else 0.0


def linearize(problem: Problem, state: States | None = None) -> Program:
    """An open factor of a product with an integer stays in the working box around `state`."""
    box, domain = problem.box_around(state), problem.domain
    closed = problem.multiplied
    if problem.has_real_products:
        u, v, _ = _pairs(problem, box)
        closed = np.isin(np.arange(problem.size), np.stack([u, v])[:, box.integral[u]])
    low, high = np.where(closed, box.low, domain.low), np.where(closed, box.high, domain.high)
    builder = _Builder(Domain(low, high, domain.integral))
    builder.proves = bool(np.isfinite(domain.width[closed]).all())
    cost, lhs = builder.linear_forms(problem)
    rows = problem.constraints
    builder.proves &= bool((rows.tolerance < LARGEST_TOLERANCE).all())
    # A row of integers has the search's own tolerance. A real would only exploit it.
    exact = rows.whole(domain) | rows.with_reals(domain) | ~rows.hard
    leeway = np.where(exact & ~rows.ready_made, 0, 0.5 * rows.tolerance)
    hard = np.flatnonzero(rows.hard)
    floor = np.where(rows.equality, rows.rhs - leeway, -np.inf)
    builder.add_rows(lhs[hard], floor[hard], (rows.rhs + leeway)[hard])
    costs = builder.soft_costs(rows.where(~rows.hard), lhs[np.flatnonzero(~rows.hard)])
    cost = np.concatenate([cost, costs])
    return builder.program(cost, problem.objective.offset, problem.has_whole_energies)


def _pairs(problem: Problem, box: Domain) -> tuple[Ints, Ints, sparse.csr_array]:
    """The distinct products, and their biases in each row and the objective.

    The first factor is the integer, or of two the narrower.
    """
    rows, (u, v, bias) = problem.constraints, problem.objective.products()
    row = np.concatenate([rows.products.row, np.full(len(u), len(rows))])
    u, v = np.concatenate([rows.products.u, u]), np.concatenate([rows.products.v, v])
    keys = np.minimum(u, v).astype(np.int64) * problem.size + np.maximum(u, v)
    keys, pair = np.unique(keys, return_inverse=True)
    u, v = np.divmod(keys, max(problem.size, 1))
    swap = np.where(
        box.integral[u] == box.integral[v], box.width[u] > box.width[v], box.integral[v]
    )
    biases = csr(np.concatenate([rows.products.bias, bias]), row, pair, (len(rows) + 1, len(u)))
    return np.where(swap, v, u), np.where(swap, u, v), biases


class _Builder:
    def __init__(self, columns: Domain) -> None:
        self.columns, self.proves = columns, True
        self._size = len(columns)
        self._rows: list[tuple[sparse.csr_array, Floats, Floats]] = []
        self._values: list[Callable[[Floats], Floats]] = []

    def add_columns(
        self, low: Floats, high: Floats, integral: Bools | bool, value: Callable[[Floats], Floats]
    ) -> Ints:
        """`value` gives theirs from those of the columns before them."""
        old, kinds = self.columns, np.broadcast_to(integral, len(low))
        lows, highs = np.append(old.low, low), np.append(old.high, high)
        self.columns = Domain(lows, highs, np.append(old.integral, kinds))
        self._values.append(value)
        return np.arange(len(old), len(self.columns))

    def add_rows(self, matrix: sparse.csr_array, floor: Floats | float, ceiling: Floats) -> None:
        self._rows.append((matrix, np.broadcast_to(floor, len(ceiling)), ceiling))

    def terms(self, *terms: tuple[Floats | float, Ints]) -> sparse.csr_array:
        """Rows of the form Σ coefficient · x[column]."""
        count = len(terms[0][1])
        values = np.concatenate([np.broadcast_to(value, count) for value, _ in terms])
        rows, columns = np.tile(np.arange(count), len(terms)), np.concatenate([c for _, c in terms])
        return csr(values, rows, columns, (count, len(self.columns)))

    def widened(self, matrix: sparse.csr_array) -> sparse.csr_array:
        parts = matrix.data, matrix.indices, matrix.indptr
        return sparse.csr_array(parts, shape=(matrix.shape[0], len(self.columns)))

    def linear_forms(self, problem: Problem) -> tuple[Floats, sparse.csr_array]:
        """The objective and the left-hand sides, over the variables and their products."""
        rows = problem.constraints
        if not problem.num_products:
            return problem.objective.linear, rows.matrix
        u, v, biases = _pairs(problem, self.columns)
        row, pair = entry_rows(biases), biases.indices
        both = np.append(rows.equality, False)[row]
        needs_floor = sums(pair, both | (biases.data > 0), len(u)) > 0
        needs_ceiling = sums(pair, both | (biases.data < 0), len(u)) > 0
        whole = self.columns.integral[u]
        terms: tuple[Any, ...] = u, v, needs_floor, needs_ceiling
        if whole.all():
            forms = biases @ self._products(*terms)
        else:
            exact = biases[:, whole] @ self._products(*(part[whole] for part in terms))
            forms = biases[:, ~whole] @ self._envelopes(*(part[~whole] for part in terms))
            forms = forms + self.widened(exact)
        cost = forms[[len(rows)]].toarray()[0]
        cost[: problem.size] += problem.objective.linear
        return cost, forms[: len(rows)] + self.widened(rows.matrix)

    def _products(self, u: Ints, v: Ints, floors: Bools, ceilings: Bools) -> sparse.csr_array:
        """Each x_u · x_v, as low_u · x_v + Σ 2^k · (bit k of x_u − low_u) · x_v."""
        first_bit = self._expand(np.unique(u))
        low, high = self.columns.low, self.columns.high
        counts = bit_lengths(self.columns.width[u])
        pair, k = np.repeat(np.arange(len(u)), counts), ranks(counts)
        bit, x = first_bit[u[pair]] + k, v[pair]
        least, most = low[x], high[x]
        self.proves &= bool((2.0**k * np.maximum(-least, most) <= LARGEST_PRODUCT).all())
        w = self.add_columns(
            np.minimum(least, 0), np.maximum(most, 0), False, lambda values: values[bit] * values[x]
        )
        for sign, used, near, far in (-1, floors, least, most), (1, ceilings, most, least):
            # w lies between least · bit and most · bit, and x − w likewise for 1 − bit.
            own = np.flatnonzero(used[pair] & (near != 0))
            rows = self.terms((sign, w[own]), (-sign * near[own], bit[own]))
            self.add_rows(rows, -np.inf, np.zeros(len(own)))
            own = np.flatnonzero(used[pair])
            rows = self.terms((sign, w[own]), (-sign, x[own]), (-sign * far[own], bit[own]))
            self.add_rows(rows, -np.inf, -sign * far[own])
        return self.terms((low[u], v)) + csr(2.0**k, pair, w, (len(u), len(self.columns)))

    def _envelopes(self, u: Ints, v: Ints, floors: Bools, ceilings: Bools) -> sparse.csr_array:
        """Each x_u · x_v, by McCormick: from a corner, (x_u − a) · (x_v − b) has one sign."""
        least, most = self.columns.products(u, v)
        least, most = (
            np.where(abs(least) > LARGEST_PRODUCT, -np.inf, least),
            np.where(abs(most) > LARGEST_PRODUCT, np.inf, most),
        )
        ends = self.columns.low, self.columns.high
        w = self.add_columns(least, most, False, lambda values: values[u] * values[v])
        for first, second in (0, 0), (1, 1), (0, 1), (1, 0):
            a, b = ends[first][u], ends[second][v]
            sign, used = (-1, floors) if first == second else (1, ceilings)
            largest = np.maximum(np.abs(times(a, b)), np.maximum(np.abs(a), np.abs(b)))
            own = np.flatnonzero(used & (largest <= LARGEST_PRODUCT))
            a, b = a[own], b[own]
            rows = self.terms((sign, w[own]), (-sign * b, u[own]), (-sign * a, v[own]))
            self.add_rows(rows, -np.inf, -sign * a * b)
        return self.terms((1.0, w))

    def _expand(self, factors: Ints) -> Ints:
        """Write these in bits. Returns the column of each variable's first; a bit is its own."""
        first = np.arange(len(self.columns))
        wide = factors[~self.columns.bits[factors]]
        counts, low = bit_lengths(self.columns.width[wide]), self.columns.low[wide]
        owner, worth = np.repeat(np.arange(len(wide)), counts), 2.0 ** ranks(counts)
        bits = self.add_columns(
            0 * worth, worth / worth, True, lambda values: (values[wide] - low)[owner] // worth % 2
        )
        spread = csr(worth, owner, bits, (len(wide), len(self.columns)))
        self.add_rows(self.terms((1.0, wide)) - spread, low, low)
        first[wide] = len(first) + np.cumsum(counts) - counts
        return first

    def soft_costs(self, rows: Constraints, lhs: sparse.csr_array) -> Floats:
        """Add the soft rows. Returns the costs of the columns that they bring."""
        if not len(rows):
            return np.zeros(0)
        variables = self.columns[np.arange(self._size)]
        whole, (least, most) = rows.whole(variables), rows.ranges(variables)
        top = np.maximum(most - rows.rhs, np.where(rows.equality, rows.rhs - least, 0))

        def excess(values: Floats) -> Floats:
            residuals = lhs @ values[: lhs.shape[1]] - rows.rhs
            return np.where(rows.equality, np.abs(residuals), np.maximum(residuals, 0))

        over = self.add_columns(np.zeros(len(rows)), np.full(len(rows), np.inf), False, excess)
        own = self.terms((1.0, over))
        self.add_rows(self.widened(lhs) - own, -np.inf, rows.rhs)
        both = np.flatnonzero(rows.equality)
        self.add_rows(-(self.widened(lhs) + own)[both], -np.inf, -rows.rhs[both])
        self._squares(over[rows.squared], top[rows.squared], whole[rows.squared])
        return np.concatenate([rows.weight * ~rows.squared, rows.weight[rows.squared]])

    def _squares(self, over: Ints, top: Floats, whole: Bools) -> None:
        """A column for each over², held above secants between whole numbers, or else tangents."""
        square = self.add_columns(
            np.zeros(len(over)), np.full(len(over), np.inf), False, lambda x: x[over] ** 2
        )
        far = np.unique(np.floor(DENSE_SECANTS * SECANT_RATIO ** np.arange(40)))
        points = np.concatenate([np.arange(DENSE_SECANTS), far])
        unit = np.where(whole, 1, np.minimum(top, 1e6) / (4 * DENSE_SECANTS))
        row, k = np.nonzero(points * unit[:, None] <= top[:, None])
        first = points[k] * unit[row]
        second = first + whole[row]
        rows = self.terms((first + second, over[row]), (-1.0, square[row]))
        self.add_rows(rows, -np.inf, first * second)

    def program(self, cost: Floats, offset: float, whole: bool) -> Program:
        matrix = sparse.vstack([self.widened(rows[0]) for rows in self._rows], format="csr")
        floor, ceiling = (np.concatenate([rows[k] for rows in self._rows]) for k in (1, 2))

        def extend(state: States) -> Floats:
            values = state.astype(np.float64)
            for value in self._values:
                values = np.concatenate([values, value(values)])
            return values

        rows = self.columns, matrix, floor, ceiling
        return scaled(Program(cost, offset, *rows, proves=self.proves, extend=extend, whole=whole))


def fitting_part(problem: Problem) -> Problem:
    """The problem if HiGHS can take it; else as much of the question of feasibility as it can."""
    if product_columns(problem) <= MAX_PRODUCTS:
        return problem
    part = problem.without_objective()
    if product_columns(part) <= MAX_PRODUCTS:
        return part
    rows = part.constraints
    return Problem(part.objective, rows.where(~rows.quadratic), part.domain)


def is_linear_program(problem: Problem) -> bool:
    """Such a problem goes straight to HiGHS."""
    rows = problem.constraints
    return not (
        problem.domain.integral.any() or problem.num_products or rows.squared[~rows.hard].any()
    )
