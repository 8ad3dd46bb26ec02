"""Narrowing the variables' bounds to what the hard rows leave them."""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints, csr, entries_of, row_maxima, sums
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.domain import Domain, times

MAX_PASSES = 30
# Without real variables each pass gains a whole step, so more of them are worth making.
MAX_WHOLE_PASSES = 100
# A real's bound moves only by at least this share of its range, or passes would never end.
LEAST_STEP = 0.05
# An implied bound larger than this helps nobody, and would cost precision.
LARGEST = 1e12
# A row's terms are summed with this relative error.
ROUNDING = 1e-15
# A real's bounds are one value if they are this close, relatively.
CLOSE = 1e-11
# Dividing by a smaller coefficient would turn rounding into a bound.
LEAST_COEFFICIENT = 1e-9


class Propagator:
    """For the linear hard rows of `constraints`."""

    def __init__(self, constraints: Constraints) -> None:
        self._rows = constraints.where(constraints.hard & ~constraints.quadratic).one_sided()

    def narrowed(self, domain: Domain, max_passes: int = MAX_PASSES) -> Domain | None:
        """None if some variable is left no value.

        A real's bounds take none of the rows' tolerance, which a search would only exploit. So if
        they cross, that may be rounding, and the passes are made again with all of it.
        """
        found = self._passes(domain, max_passes, lenient=False)
        if found is not None or domain.integral.all():
            return found
        if (found := self._passes(domain, max_passes, lenient=True)) is None:
            return None
        whole = domain.integral
        return domain.within(
            np.where(whole, found.low, -np.inf), np.where(whole, found.high, np.inf)
        )

    def _passes(self, domain: Domain, max_passes: int, lenient: bool) -> Domain | None:
        swings = self.swings(domain)
        for _ in range(max_passes):
            low, high = self.implied(domain, swings, lenient=lenient)
            if (low == domain.low).all() and (high == domain.high).all():
                break
            with np.errstate(invalid="ignore"):
                if (low - high > CLOSE * np.where(domain.integral, 0, 1 + np.abs(low))).any():
                    return None
            low = np.minimum(low, domain.high)
            domain = replace(domain, low=low, high=np.maximum(high, low))
        return domain

    def swings(self, domain: Domain) -> Floats:
        """The most that any one variable can change each row."""
        matrix = self._rows.matrix
        if domain.bits.all():
            return self._rows.largest
        return row_maxima(matrix, np.abs(matrix.data) * domain.width[matrix.indices])

    def implied(
        self, domain: Domain, swings: Floats, largest: float = LARGEST, lenient: bool = False
    ) -> tuple[Floats, Floats]:
        """The bounds after one pass, which reads only the rows with less room than their swing."""
        rows, low, high = self._rows, domain.low.copy(), domain.high.copy()
        lowest = rows.lowest(domain)
        tight = np.flatnonzero(
            np.where(np.isinf(lowest), np.isinf(swings), rows.rhs - lowest < swings)
        )
        row, entries = entries_of(rows.matrix, tight)
        x, a, rhs = rows.matrix.indices[entries], rows.matrix.data[entries], rows.rhs[tight]
        rises, whole, size = a > 0, domain.integral[x], np.abs(a)
        alone = (np.bincount(row) == 1)[row]

        least = a * np.where(rises, low[x], high[x])
        room, error = _room(row, least, rhs)
        limit, error = room / size, error * ~alone / size
        leeway = rows.tolerance[tight][row] / size + error
        neat = np.where(error > CLOSE * (1 + np.abs(limit)), limit + error, limit)
        limit = np.where(whole, np.floor(limit + leeway), limit + leeway if lenient else neat)

        useful = (np.abs(limit) < largest) & (size >= LEAST_COEFFICIENT)
        gain = np.where(rises, high[x], -low[x]) - np.where(useful, limit, 0)
        useful &= (gain > 0) & (whole | alone | (gain >= LEAST_STEP * domain.width[x]))
        np.minimum.at(high, x[useful & rises], limit[useful & rises] + 0.0)
        np.maximum.at(low, x[useful & ~rises], 0.0 - limit[useful & ~rises])
        return low, high


def narrowed(rows: Constraints, domain: Domain) -> Domain | None:
    """By all the hard rows, those with products too. None if they can't all hold."""
    found = Propagator(rows).narrowed(domain)
    if found is not None and (rows.quadratic & rows.hard).any():
        closer = tighten(rows, found)
        # Squares can send a bound that the rows contradict towards infinity.
        sane = (np.abs(closer.low) < LARGEST, np.abs(closer.high) < LARGEST)
        found = found.within(*np.where(sane, (closer.low, closer.high), (found.low, found.high)))
    return None if found is None or rows.impossible(found).any() else found


def narrowed_factors(rows: Constraints, domain: Domain, factors: Bools) -> Domain:
    """The reals that are factors, by the rows with products at their least: y ≥ w² gives y ≥ 0.

    A factor that kept such a sign only within a row's tolerance could be multiplied into any gain.
    """
    if not (factors := factors & ~domain.integral).any() or not rows.quadratic.any():
        return domain
    sides = rows.where(rows.hard & rows.quadratic).one_sided()
    least = replace(sides, matrix=sparse.csr_array(sides.matrix.shape)).lowest(domain)
    linear = Constraints.inequalities(sides.matrix, sides.rhs - least, sides.tolerance, sides.index)
    found = Propagator(linear.where(np.isfinite(least))).narrowed(domain, 1) or domain
    return domain.within(
        np.where(factors, found.low, -np.inf), np.where(factors, found.high, np.inf)
    )


def tighten(rows: Constraints, domain: Domain) -> Domain:
    """Narrow the wide integers alone, by all the hard rows, until nothing moves.

    Where the rows leave a variable no value, its bounds close on one that violates them.
    """
    wide = domain.wide & domain.integral
    if not wide.any():
        return domain
    linear, quadratic = Propagator(rows), rows.where(rows.hard & rows.quadratic).one_sided()
    swings = linear.swings(domain)
    for _ in range(MAX_WHOLE_PASSES):
        with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
            low, high = linear.implied(domain, swings, np.inf)
            variables, least, most = _implied_by_products(quadratic, domain.low, domain.high)
        np.fmax.at(low, variables, np.ceil(least))
        np.fmin.at(high, variables, np.floor(most))
        low = np.where(wide, np.minimum(low, domain.high), domain.low)
        high = np.where(wide, np.maximum(high, low), domain.high)
        if (low == domain.low).all() and (high == domain.high).all():
            break
        domain = Domain(low, high, domain.integral)
    return domain


def loosened(rows: Constraints) -> Constraints:
    """Inequalities that hold exactly wherever these hard rows hold within their tolerance."""
    sides = rows.where(rows.hard).one_sided()
    return replace(sides, rhs=sides.rhs + sides.tolerance, tolerance=sides.tolerance * 1e-6)


def _implied_by_products(
    rows: Constraints, low: Floats, high: Floats
) -> tuple[Ints, Floats, Floats]:
    """The bounds that each term of these inequalities implies; NaN where it implies none."""
    own = rows.products.u == rows.products.v
    squares, (pair_row, u, v, bias) = rows.products.where(own), rows.products.where(~own)
    square_matrix = csr(squares.bias, squares.row, squares.u, rows.matrix.shape)
    single = (rows.matrix + 1j * square_matrix).tocoo()  # a and b of a·x + b·x², side by side
    a, b, x = single.data.real, single.data.imag, single.col

    vertex = np.clip(np.where(b > 0, -a / (2 * b), low[x]), low[x], high[x])
    values = [times(at, a + times(b, at)) for at in (low[x], high[x], vertex)]
    corners = [times(bias, times(p[u], q[v])) for p in (low, high) for q in (low, high)]
    least = np.concatenate([np.min(values, axis=0), np.min(corners, axis=0)])
    room, error = _room(np.concatenate([single.row, pair_row]), least, rows.rhs + rows.tolerance)
    room, pair_room = np.split(room + error, [len(x)])

    # With q = −(a ± √(a² + 4 · b · room)) / 2, the roots q / b and −room / q lose no digits.
    q = -(a + np.copysign(np.where(b > 0, np.sqrt(a * a + 4 * b * room), np.nan), a)) / 2
    roots = q / b, np.where(np.isinf(room), -q, -room / q)
    lower = [np.where((b == 0) & (a < 0), room / a, np.minimum(*roots))]
    upper = [np.where((b == 0) & (a > 0), room / a, np.maximum(*roots))]
    for other in (v, u):  # bias · x · other ≤ room bounds x when `other` is positive
        limit = np.maximum(pair_room, 0) / (bias * low[other])
        lower.append(np.where((low[other] > 0) & (bias < 0), limit, np.nan))
        upper.append(np.where((low[other] > 0) & (bias > 0), limit, np.nan))
    return np.concatenate([x, u, v]), np.concatenate(lower), np.concatenate(upper)


def _room(row: Ints, least: Floats, rhs: Floats) -> tuple[Floats, Floats]:
    """The most that each term may be, with the others of its row at their least; and its error."""
    endless: Bools = np.isinf(least)
    finite = np.where(endless, 0, least)
    room = (rhs - sums(row, finite, len(rhs)))[row] + finite
    error = ROUNDING * (np.abs(rhs) + sums(row, np.abs(finite), len(rhs)))[row]
    return np.where(sums(row, endless, len(rhs))[row] > endless, np.inf, room), error
