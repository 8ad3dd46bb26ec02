"""An outer approximation: a relaxation in which each convex square is a real above its tangents.

Every feasible state extends to one of the relaxation whose energy is no higher. So its bounds hold,
whatever the points at which tangents were taken. Products that are not convex stay as they are.
See Duran and Grossmann (1986); and for cones, Vielma, Dunning, Huchette and Lubin (2017).
"""

import threading
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints, csr, entry_rows, row_maxima, sums
from dimod_spvar.model.constraints import ATOL, Constraints, Products
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.problem import MAX_PRODUCTS, Problem
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.model.scaling import by_real_terms, magnitudes, power_of_two
from dimod_spvar.model.soft import Hardened, widened, with_reals
from dimod_spvar.structure.cones import Cones, find_cones
from dimod_spvar.structure.convexity import (
    NEARLY,
    Block,
    Squares,
    as_squares,
    blocks,
    forms,
    lack,
)

# A block's squares have a column each until they hold this many entries. The rest share one.
OWN_ENTRIES = 6000
# A tangent is added if it raises a square by this share, and by this share of the mean such rise.
LEAST_RISE = 1e-11
SHARE_OF_MEAN = 0.1
# HiGHS can't be trusted with a tangent whose slope is outside this range. A steeper one is taken
# nearer to zero, and a row is divided so that its right-hand side is at most LARGEST_DROP.
SLOPES = (1e-6, 2e4)
LARGEST_DROP = 2.0**12
# In choosing a tangent, a switch counts as at least this far on.
LEAST_SWITCH = 0.01
# A cone's tangent is multiplied by this, since the square of a small slope is in it.
CONE_FACTOR = 2.0**6
LEAST_CONE_SLOPE = 5e-5
# The first tangents of a cone with n sums in its tail are at these ratios, over √n.
FAN = (0.5, 1.1)


class Cuts:
    """One search's tangents: epigraph[owner[k]] ≥ slopes[k] · x − drop[k]. Threads may share it."""

    def __init__(self) -> None:
        self.slopes: sparse.csr_array | None = None
        self.owner, self.drop = np.zeros(0, np.int64), np.zeros(0)
        self.lock = threading.Lock()


class Outer:
    """It never changes. It judges no more blocks once the search has `ended`.

    Its variables are those of the `Hardened` problem; then a real for each linear sum of a cone,
    and for each that is squared; then an epigraph variable for each square, and for each block's
    remaining squares together. That is the square over a unit, the magnitude of what is squared, so
    that the two are alike in size. In a cone, it is the square over the head.

    Args:
        is_lenient: Whether it must hold the states that use the rows' tolerance too.
    """

    def __init__(
        self, original: Problem, ended: Callable[[], bool] = bool, is_lenient: bool = False
    ) -> None:
        self._hardened = Hardened(original)
        problem, rows = self._hardened.problem, self._hardened.problem.constraints
        split = rows.quadratic | is_lenient
        rows = Constraints.joined([rows.where(~split), rows.where(split).one_sided()])
        leeway = rows.tolerance * is_lenient
        self._cones = cones = find_cones(rows, problem.domain, leeway)
        rows = replace(rows, rhs=rows.rhs + leeway).where(~cones.is_cone)
        magnitude = np.pad(magnitudes(problem), (0, len(cones.shift)), constant_values=1)
        problem, switch = _with_switches(replace(problem, constraints=rows))
        problem, heads = _with_cones(problem, cones)
        parts = _Parts(problem, np.append(switch, heads) >= 0, magnitude, ended)
        self._sums, self._rests = parts.sums(), parts.rests
        self._roots, self._units, base = parts.relaxation(self._sums)
        self._base, roots = by_real_terms(base), self._roots
        self._switch = np.concatenate([switch, heads, np.full(self._sums.shape[0], -1)])[roots]
        self._in_cone = (roots >= len(switch)) & (roots < problem.size)
        self.num_epigraphs = len(roots) + len(self._rests)
        self._first = base.size - self.num_epigraphs
        sizes = np.abs(base.objective.linear) + abs(self._base.constraints.matrix).sum(axis=0)
        self._importance = sizes[self._first :]

    @property
    def is_convex(self) -> bool:
        """Whether enough tangents would make the relaxation exact."""
        _, u, v, _ = forms(self._base)
        bits = self._base.domain.bits
        return bool((bits[u] | bits[v]).all())

    def relaxation(self, cuts: Cuts) -> Problem:
        with cuts.lock:
            slopes, owner, drop = cuts.slopes, cuts.owner, cuts.drop
        if slopes is None:
            return self._base
        epigraphs = csr(np.ones(len(drop)), np.arange(len(drop)), self._first + owner, slopes.shape)
        on_bits = np.abs(slopes.data) * self._base.domain.bits[slopes.indices]
        largest = np.maximum(drop, row_maxima(slopes, on_bits))
        units = power_of_two(np.maximum(largest / LARGEST_DROP, 1))
        units[np.pad(self._in_cone, (0, len(self._rests)))[owner]] = 1 / CONE_FACTOR
        tangents = _rows(slopes - epigraphs, drop).divided(units)
        return replace(
            self._base, constraints=Constraints.joined([self._base.constraints, tangents])
        )

    def extend(self, state: Floats) -> Floats:
        """From the original problem's variables to the relaxation's."""
        x = self._hardened.extend(state.astype(np.float64))
        x = np.concatenate([x, self._cones.matrix @ x + self._cones.shift])
        x = np.concatenate([x, self._sums @ x])
        squares = x[self._roots] * np.where(self._in_cone, self._ratios(x), x[self._roots])
        rests = [np.sum((factor @ x[own]) ** 2) for own, factor in self._rests]
        return np.concatenate([x, np.append(squares, rests) / self._units])

    def surround(self, cuts: Cuts, state: Floats) -> None:
        """Tangents here and on either side, without which the relaxation may have no least."""
        x, domain = self.extend(state), self._base.domain
        reach = np.minimum(domain.width, 1 + 2 * np.abs(x))
        tails, heads = self._roots[self._in_cone], self._switch[self._in_cone]
        for share in 0, -0.5, 0.5:
            moved = np.clip(x + share * reach, domain.low, domain.high)
            moved[self._switch[self._switch >= 0]] = 1
            moved[tails] = 2 * share
            self.cut(cuts, moved if share else x, 0)
        # A cone's tangents hold at any distance, so a few of them are close to it everywhere.
        x[heads], typical = 1, np.bincount(heads)[heads] ** -0.5
        for ratio in FAN if len(tails) else ():
            for sign in 1, -1:
                x[tails] = sign * ratio * typical
                self.cut(cuts, x, 0)

    def cut(self, cuts: Cuts, x: Floats, share_of_mean: float = SHARE_OF_MEAN) -> int:
        """Add the tangents at these values of the relaxation that raise it. Returns how many."""
        x = x[: self._base.size]
        slopes, drop = self._tangents(x)
        floors = slopes @ x - drop
        faint = (np.abs(slopes.data) < SLOPES[0]) & self._is_open(slopes.indices)
        is_sound = sums(entry_rows(slopes), faint, len(drop)) == 0
        is_sound[np.flatnonzero(self._in_cone)] = True
        with cuts.lock:
            old = slopes[:0] if cuts.slopes is None else cuts.slopes
            known = np.zeros(self.num_epigraphs)
            np.maximum.at(known, cuts.owner, old @ x - cuts.drop)
            useful = is_sound & (floors - known > LEAST_RISE * floors + SLOPES[0] ** 2)
            rise = useful * (floors - known) * self._importance
            new = np.flatnonzero(rise > share_of_mean * rise.sum() / max(useful.sum(), 1))
            cuts.slopes = sparse.vstack([old, slopes[new]], format="csr")
            cuts.owner, cuts.drop = np.append(cuts.owner, new), np.append(cuts.drop, drop[new])
        return len(new)

    def _is_open(self, variables: Ints) -> Bools:
        return self._base.domain.width[variables] > 1 / SLOPES[0] ** 0.5

    def _ratios(self, x: Floats) -> Floats:
        """Of each sum in the tail of a cone to its head. Within the cone, that is at most 1."""
        y = x[self._roots]
        return y / np.maximum(np.maximum(x[self._switch], np.abs(y)), np.finfo(float).tiny)

    def _tangents(self, x: Floats) -> tuple[sparse.csr_array, Floats]:
        """For each square: y² ≥ (a + b) · y − a · b, with b = a, or the next whole number.

        If y is zero unless a bit z is set, the last term may be a · b · z, which is far stronger.
        That is the perspective cut, and with a cone's head for z it is a tangent of y² / z.
        """
        roots, switched, domain = self._roots, self._switch >= 0, self._base.domain[self._roots]
        a = x[roots] / np.where(switched, np.maximum(x[self._switch], LEAST_SWITCH), 1)
        farthest, ratios = SLOPES[1] / 2 * self._units, self._ratios(x)
        a = np.clip(np.clip(a, domain.low, domain.high), -farthest[: len(a)], farthest[: len(a)])
        a = np.where(domain.integral, np.floor(a + 1e-9), a)
        a = np.where(self._in_cone, ratios * (np.abs(ratios) >= LEAST_CONE_SLOPE), a)
        b, each = a + domain.integral, np.arange(len(roots))
        entries = [
            (a + b, each, roots),
            (-(a * b)[switched], each[switched], self._switch[switched]),
        ]
        drops = [a * b * ~switched]
        for k, (own, factor) in enumerate(self._rests, len(roots)):
            image = factor @ x[own]
            image /= max(np.abs(image @ factor).max() / farthest[k], 1)
            entries.append((2 * (image @ factor), np.full(len(own), k), own))
            drops.append(np.array([image @ image]))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        slopes = csr(values / self._units[rows], rows, columns, (self.num_epigraphs, len(x)))
        return slopes, np.concatenate(drops) / self._units


class _Parts:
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
        """The variable of each square, each height's unit, and the relaxation with no tangent."""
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
        height = np.append(height, np.arange(len(roots), count))
        squared = self._magnitude**2
        rests = [np.sum(factor.power(2) @ squared[own]) for own, factor in self.rests]
        squared = np.append(np.append(squared, sums_.power(2) @ squared)[roots], rests)
        units = power_of_two(np.maximum(np.sqrt(squared), 1))
        weight = np.append(weight, self._rest_weights) * units[height]
        added = csr(weight, form, first + height, shape)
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


def _rows(matrix: sparse.csr_array, rhs: Floats) -> Constraints:
    return Constraints.inequalities(matrix, rhs, np.full(len(rhs), ATOL), np.full(len(rhs), -1))


def _defining(
    matrix: sparse.csr_array, shift: Floats, domain: Domain
) -> tuple[Constraints, Domain]:
    """Equalities that give each sum matrix · x + shift a new real, and the domain with those."""
    rows, size = _rows(matrix, -shift), len(domain) + len(shift)
    own = sparse.eye_array(len(shift), size, k=len(domain), format="csr")
    domain = with_reals(domain, *(end + shift for end in rows.ranges(domain)))
    return replace(rows, matrix=widened(rows, size).matrix - own, equality=~rows.equality), domain


def _with_cones(problem: Problem, cones: Cones) -> tuple[Problem, Ints]:
    """Each as Σ tail² ≤ head, whose squares are to be divided by the head. With each new real's."""
    if not len(cones.shift):
        return problem, cones.cone
    defined, domain = _defining(cones.matrix, cones.shift, problem.domain)
    new, is_head = np.arange(problem.size, len(domain)), cones.is_head
    heads, tails, ones = new[is_head], new[~is_head], np.ones(len(new))
    matrix = csr(-ones[is_head], np.arange(len(heads)), heads, (len(heads), len(domain)))
    squares = Products(cones.cone[~is_head], tails, tails, ones[~is_head])
    conic = replace(_rows(matrix, np.zeros(len(heads))), products=squares)
    rows = Constraints.joined([widened(problem.constraints, len(domain)), defined, conic])
    objective = problem.objective.plus(Quadratic.of_linear(np.zeros(len(domain))))
    return Problem(objective, rows, domain), np.where(is_head, -1, heads[cones.cone])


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
