"""An outer approximation: a relaxation in which each convex square is a real above its tangents.

Every feasible state extends to one of the relaxation whose energy is no higher. So its bounds hold,
whatever the points at which tangents were taken. Products that are not convex stay as they are.
"""

import threading
from dataclasses import replace

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints, csr, entry_rows, sums
from dimod_spvar.model.constraints import ATOL, Constraints
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.sources.exact.program import MAX_PRODUCTS
from dimod_spvar.sources.products.convexity import (
    NEARLY,
    Block,
    Squares,
    as_squares,
    blocks,
    forms,
    lack,
)
from dimod_spvar.sources.products.soft import Hardened, widened, with_reals

# A block's squares have a column each until they hold this many entries. The rest share one.
OWN_ENTRIES = 6000
# A tangent is added if it raises a square by this share, and by this share of the mean such rise.
LEAST_RISE = 1e-11
SHARE_OF_MEAN = 0.1
# HiGHS can't be trusted with a tangent whose slope is outside this range.
SLOPES = (1e-6, 1e6)
# In choosing a tangent, a switch counts as at least this far on.
LEAST_SWITCH = 0.01


class Outer:
    """Threads may share it.

    Its variables are those of the `Hardened` problem; then a real for each linear sum that is
    squared; then a *height* for each square, and for each block's remaining squares together.
    """

    def __init__(self, original: Problem) -> None:
        self._hardened = Hardened(original)
        problem, rows = self._hardened.problem, self._hardened.problem.constraints
        rows = Constraints.joined(
            [rows.where(~rows.quadratic), rows.where(rows.quadratic).one_sided()]
        )
        problem = replace(problem, constraints=rows)
        problem, switch = _with_switches(problem)
        parts = _Parts(problem, switch >= 0)
        self._sums, self._rests = parts.sums(), parts.rests
        self._roots, self._base = parts.relaxation(self._sums)
        self._switch = np.pad(switch, (0, self._sums.shape[0]), constant_values=-1)[self._roots]
        self.num_heights = len(self._roots) + len(self._rests)
        self._first = self._base.size - self.num_heights
        base = self._base
        sizes = np.abs(base.objective.linear) + abs(base.constraints.matrix).sum(axis=0)
        self._importance = sizes[self._first :]
        # Tangent k is height[owner[k]] ≥ slopes[k] · x − drop[k].
        self._slopes = sparse.csr_array((0, base.size))
        self._owner, self._drop = np.zeros(0, np.int64), np.zeros(0)
        self._lock = threading.Lock()

    @property
    def is_convex(self) -> bool:
        """Whether enough tangents would make the relaxation exact."""
        _, u, v, _ = forms(self._base)
        bits = self._base.domain.bits
        return bool((bits[u] | bits[v]).all())

    def relaxation(self) -> Problem:
        with self._lock:
            slopes, owner, drop = self._slopes, self._owner, self._drop
        heights = csr(np.ones(len(drop)), np.arange(len(drop)), self._first + owner, slopes.shape)
        rows = Constraints.joined([self._base.constraints, _rows(slopes - heights, drop)])
        return replace(self._base, constraints=rows)

    def extend(self, state: Floats) -> Floats:
        """From the original problem's variables to the relaxation's."""
        x = self._hardened.extend(state.astype(np.float64))
        x = np.concatenate([x, self._sums @ x])
        rests = [np.sum((factor @ x[own]) ** 2) for own, factor in self._rests]
        return np.concatenate([x, x[self._roots] ** 2, rests])

    def surround(self, state: Floats) -> None:
        """Tangents here and on either side, without which the relaxation may have no least."""
        x, domain = self.extend(state), self._base.domain
        reach = np.minimum(domain.width, 1 + 2 * np.abs(x))
        for share in 0, -0.5, 0.5:
            moved = np.clip(x + share * reach, domain.low, domain.high)
            moved[self._switch[self._switch >= 0]] = 1
            self.cut(moved if share else x, 0)

    def cut(self, x: Floats, share_of_mean: float = SHARE_OF_MEAN) -> int:
        """Add the tangents at these values of the relaxation that raise it. Returns how many."""
        x = x[: self._base.size]
        slopes, drop = self._tangents(x)
        heights, sizes = slopes @ x - drop, np.abs(slopes.data)
        extreme = (sizes > SLOPES[1]) | ((sizes < SLOPES[0]) & self._is_open(slopes.indices))
        with self._lock:
            known = np.zeros(self.num_heights)
            np.maximum.at(known, self._owner, self._slopes @ x - self._drop)
            useful = heights - known > LEAST_RISE * heights + SLOPES[0] ** 2
            useful &= sums(entry_rows(slopes), extreme, len(drop)) == 0
            rise = useful * (heights - known) * self._importance
            new = np.flatnonzero(rise > share_of_mean * rise.sum() / max(useful.sum(), 1))
            self._slopes = sparse.vstack([self._slopes, slopes[new]], format="csr")
            self._owner, self._drop = np.append(self._owner, new), np.append(self._drop, drop[new])
        return len(new)

    def _is_open(self, variables: Ints) -> Bools:
        return self._base.domain.width[variables] > 1 / SLOPES[0] ** 0.5

    def _tangents(self, x: Floats) -> tuple[sparse.csr_array, Floats]:
        """For each height: y² ≥ (a + b) · y − a · b, with b = a, or the next whole number.

        If y is zero unless a bit z is set, the last term may be a · b · z, which is far stronger.
        """
        roots, switched, domain = self._roots, self._switch >= 0, self._base.domain[self._roots]
        a = x[roots] / np.where(switched, np.maximum(x[self._switch], LEAST_SWITCH), 1)
        a = np.clip(a, domain.low, domain.high)
        a = np.where(domain.integral, np.floor(a + 1e-9), a)
        b, each = a + domain.integral, np.arange(len(roots))
        entries = [
            (a + b, each, roots),
            (-(a * b)[switched], each[switched], self._switch[switched]),
        ]
        drops = [a * b * ~switched]
        for k, (own, factor) in enumerate(self._rests, len(roots)):
            image = factor @ x[own]
            entries.append((2 * (image @ factor), np.full(len(own), k), own))
            drops.append(np.array([image @ image]))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        return csr(values, rows, columns, (self.num_heights, len(x))), np.concatenate(drops)


class _Parts:
    """The convex squares of a problem whose rows with products are inequalities."""

    def __init__(self, problem: Problem, is_switched: Bools) -> None:
        self._problem, domain, products = problem, problem.domain, forms(problem)
        # A product with a bit is made linear exactly.
        with_bit = domain.bits[products.u] | domain.bits[products.v]
        others = products.where(~with_bit)
        is_single, larger = blocks(others, problem.size)
        taken = is_single & (others.bias > 0)
        # Each of these holds forms, variables and their weights.
        self._squares = [(others.row[taken], others.u[taken], others.bias[taken])]
        self._chords = [(others.row[:0], others.u[:0], others.bias[:0])]
        self._directions = [sparse.csr_array((0, problem.size))]
        self._num_sums = 0
        self._rest_forms: list[int] = []
        self._rest_weights: list[float] = []
        self.rests: list[tuple[Ints, sparse.csr_array]] = []
        for block in larger:
            own = block.variables
            squares = as_squares(block.matrix, bool((is_switched | domain.integral)[own].any()))
            if squares is not None and self._is_worth(block, squares):
                self._add(block, squares)
                taken[block.terms] = True
        is_left = with_bit.copy()
        is_left[~with_bit] = ~taken
        self._left = products.where(is_left)

    def _is_worth(self, block: Block, squares: Squares) -> bool:
        share = lack(block, squares)
        is_bounded = bool(np.isfinite(self._problem.domain.width[block.variables]).all())
        return share <= 0 or (is_bounded and (share <= NEARLY or len(block.terms) > MAX_PRODUCTS))

    def _add(self, block: Block, squares: Squares) -> None:
        (diagonal, weights, directions), size = squares, self._problem.size
        form, own = np.full(len(diagonal), block.form), block.variables
        for terms, chosen in (self._squares, diagonal > 0), (self._chords, diagonal < 0):
            terms.append((form[chosen], own[chosen], diagonal[chosen]))
        is_sparse = directions.nnz <= 2 * len(weights)
        count = len(weights) if is_sparse else int(np.sum(directions.indptr[1:] <= OWN_ENTRIES))
        first = directions[:count]
        self._directions.append(
            csr(first.data, entry_rows(first), own[first.indices], (count, size))
        )
        new = size + self._num_sums + np.arange(count)
        self._squares.append((np.full(count, block.form), new, weights[:count]))
        self._num_sums += count
        if count < len(weights):
            largest = weights[count:].max()
            factor = sparse.diags_array(np.sqrt(weights[count:] / largest)) @ directions[count:]
            self.rests.append((own, factor))
            self._rest_forms.append(block.form)
            self._rest_weights.append(largest)

    def sums(self) -> sparse.csr_array:
        return sparse.vstack(self._directions, format="csr")

    def relaxation(self, sums_: sparse.csr_array) -> tuple[Ints, Problem]:
        """The variable of each square, and the relaxation before any tangent."""
        problem, rows, last = (
            self._problem,
            self._problem.constraints,
            len(self._problem.constraints),
        )
        form, variable, weight = map(np.concatenate, zip(*self._squares, strict=True))
        roots, height = np.unique(variable, return_inverse=True)
        first, count = problem.size + self._num_sums, len(roots) + len(self.rests)
        shape = last + 1, first + count
        form = np.append(form, self._rest_forms).astype(np.int64)
        height = first + np.append(height, np.arange(len(roots), count))
        added = csr(np.append(weight, self._rest_weights), form, height, shape)
        # A concave square lies above its chord.
        form, x, weight = map(np.concatenate, zip(*self._chords, strict=True))
        low, high = problem.domain.low[x], problem.domain.high[x]
        added = added + csr(weight * (low + high), form, x, shape)
        constants = sums(form, -weight * low * high, last + 1)

        defined = _rows(sums_, np.zeros(self._num_sums))
        domain = with_reals(problem.domain, *defined.ranges(problem.domain))
        domain = with_reals(domain, np.zeros(count), np.full(count, np.inf))
        own = sparse.eye_array(self._num_sums, shape[1], k=problem.size, format="csr")
        matrix = widened(defined, shape[1]).matrix - own
        defined = replace(defined, matrix=matrix, equality=~defined.equality)
        rows = replace(
            rows,
            matrix=widened(rows, shape[1]).matrix + added[:last],
            products=self._left.where(self._left.row < last),
            rhs=rows.rhs - constants[:last],
        )
        linear = added[[last]].toarray()[0]
        linear[: problem.size] += problem.objective.linear
        _, u, v, bias = self._left.where(self._left.row == last)
        offset = problem.objective.offset + constants[last]
        objective = replace(Quadratic.of_linear(linear), offset=offset)
        if len(bias):
            objective = Quadratic.from_terms(linear, u, v, bias, offset)
        return roots, Problem(objective, Constraints.joined([rows, defined]), domain)


def _rows(matrix: sparse.csr_array, rhs: Floats) -> Constraints:
    return Constraints.inequalities(matrix, rhs, np.full(len(rhs), ATOL), np.full(len(rhs), -1))


def _with_switches(problem: Problem) -> tuple[Problem, Ints]:
    """A row Σ a · x² ≤ c · z · t says that the bit z switches each x, and that Σ a · x² ≤ c · t.

    If t has no upper bound, the product can't be made linear, so the row is relaxed to the latter.
    """
    rows, domain, switch = problem.constraints, problem.domain, _switches(problem)
    row, u, v, bias = rows.products
    bit, other = np.where(domain.bits[u], u, v), np.where(domain.bits[u], v, u)
    is_square = (u == v) & (bias > 0)
    is_cap = (bias < 0) & domain.bits[bit] & (domain.low[other] >= 0) & (u != v)
    is_cone = (sums(row, is_cap, len(rows)) == 1) & (sums(row, ~is_square, len(rows)) == 1)
    is_cone &= (rows.rhs == 0) & (np.diff(rows.matrix.indptr) == 0)
    is_cap, is_square = is_cap & is_cone[row], is_square & is_cone[row]
    bit_of = np.zeros(len(rows), np.int64)
    bit_of[row[is_cap]] = bit[is_cap]
    switch[u[is_square]] = bit_of[row[is_square]]
    is_cap &= np.isinf(domain.high[other])
    matrix = rows.matrix + csr(bias[is_cap], row[is_cap], other[is_cap], rows.matrix.shape)
    rows = replace(rows, matrix=matrix, products=rows.products.where(~is_cap))
    return replace(problem, constraints=rows), switch


def _switches(problem: Problem) -> Ints:
    """For each variable, a bit that must be set for it to leave zero; -1 if there is none."""
    rows, domain = problem.constraints, problem.domain
    pairs = np.flatnonzero(~rows.quadratic & (np.diff(rows.matrix.indptr) == 2) & (rows.rhs == 0))
    found = np.full(problem.size, -1)
    for own, other in (0, 1), (1, 0):
        entry, partner = rows.matrix.indptr[pairs] + own, rows.matrix.indptr[pairs] + other
        x, bit = rows.matrix.indices[entry], rows.matrix.indices[partner]
        held = (rows.matrix.data[entry] > 0) & (domain.low[x] == 0) & domain.bits[bit]
        found[x[held]] = bit[held]
    return found
