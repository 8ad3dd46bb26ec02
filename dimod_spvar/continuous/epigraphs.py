"""Rewriting a problem so that each convex square, also in a cone, has an epigraph variable."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints, csr, entry_rows, sums
from dimod_spvar.model.constraints import ATOL, Constraints, Products
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.problem import MAX_PRODUCTS, Problem
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.model.scaling import power_of_two
from dimod_spvar.model.soft import widened, with_reals
from dimod_spvar.structure.cones import Cones
from dimod_spvar.structure.convexity import NEARLY, Block, Squares, as_squares, blocks, forms, lack

# A block's squares have a column each until they hold this many entries. The rest share one.
OWN_ENTRIES = 6000


class ConvexSquares:
    """The convex squares of a problem whose rows with products are inequalities."""

    def __init__(
        self, problem: Problem, is_switched: Bools, magnitude: Floats, ended: Callable[[], bool]
    ) -> None:
        self._magnitude = magnitude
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
            wants_diagonal = bool((is_switched | domain.integral)[own].any())
            squares = as_squares(block.matrix, wants_diagonal, ended)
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

    def relaxation(self, sums_: sparse.csr_array) -> tuple[Ints, Floats, Problem]:
        """The variable of each square, each epigraph's unit, and the relaxation with no tangent."""
        problem, rows, last = (
            self._problem,
            self._problem.constraints,
            len(self._problem.constraints),
        )
        form, variable, weight = map(np.concatenate, zip(*self._squares, strict=True))
        roots, epigraph = np.unique(variable, return_inverse=True)
        first, count = problem.size + self._num_sums, len(roots) + len(self.rests)
        shape = last + 1, first + count
        form = np.append(form, self._rest_forms).astype(np.int64)
        epigraph = np.append(epigraph, np.arange(len(roots), count))
        squared = self._magnitude**2
        rests = [np.sum(factor.power(2) @ squared[own]) for own, factor in self.rests]
        squared = np.append(np.append(squared, sums_.power(2) @ squared)[roots], rests)
        units = power_of_two(np.maximum(np.sqrt(squared), 1))
        weight = np.append(weight, self._rest_weights) * units[epigraph]
        added = csr(weight, form, first + epigraph, shape)
        # A concave square lies above its chord.
        form, x, weight = map(np.concatenate, zip(*self._chords, strict=True))
        low, high = problem.domain.low[x], problem.domain.high[x]
        added = added + csr(weight * (low + high), form, x, shape)
        constants = sums(form, -weight * low * high, last + 1)

        defined, domain = _defining(sums_, np.zeros(self._num_sums), problem.domain)
        domain = with_reals(domain, np.zeros(count), np.full(count, np.inf))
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
        rows = Constraints.joined([rows, widened(defined, shape[1])])
        return roots, units, Problem(objective, rows, domain)


def inequalities(matrix: sparse.csr_array, rhs: Floats) -> Constraints:
    return Constraints.inequalities(matrix, rhs, np.full(len(rhs), ATOL), np.full(len(rhs), -1))


def _defining(
    matrix: sparse.csr_array, shift: Floats, domain: Domain
) -> tuple[Constraints, Domain]:
    """Equalities that give each sum matrix · x + shift a new real, and the domain with those."""
    rows, size = inequalities(matrix, -shift), len(domain) + len(shift)
    own = sparse.eye_array(len(shift), size, k=len(domain), format="csr")
    domain = with_reals(domain, *(end + shift for end in rows.ranges(domain)))
    return replace(rows, matrix=widened(rows, size).matrix - own, equality=~rows.equality), domain


def with_cones(problem: Problem, cones: Cones) -> tuple[Problem, Ints]:
    """Each as Σ tail² ≤ head, whose squares are to be divided by the head. With each new real's."""
    if not len(cones.shift):
        return problem, cones.cone
    defined, domain = _defining(cones.matrix, cones.shift, problem.domain)
    new, is_head = np.arange(problem.size, len(domain)), cones.is_head
    heads, tails, ones = new[is_head], new[~is_head], np.ones(len(new))
    matrix = csr(-ones[is_head], np.arange(len(heads)), heads, (len(heads), len(domain)))
    squares = Products(cones.cone[~is_head], tails, tails, ones[~is_head])
    conic = replace(inequalities(matrix, np.zeros(len(heads))), products=squares)
    rows = Constraints.joined([widened(problem.constraints, len(domain)), defined, conic])
    objective = problem.objective.plus(Quadratic.of_linear(np.zeros(len(domain))))
    return Problem(objective, rows, domain), np.where(is_head, -1, heads[cones.cone])


def with_switches(problem: Problem) -> tuple[Problem, Ints]:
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
