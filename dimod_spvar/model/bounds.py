"""Narrowing wide integer bounds to what the hard constraints allow."""

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints, csr, sums
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.domain import Domain, times

MAX_PASSES = 100


def tighten(constraints: Constraints, domain: Domain) -> Domain:
    """Propagate bounds until nothing moves. Reals and narrow integers keep theirs.

    Where the constraints leave a variable no value, its bounds close on one that violates them.
    """
    low, high, wide = domain.low, domain.high, domain.wide & domain.integral
    if not wide.any():
        return domain
    sides = [
        (constraints.where(constraints.hard), 1),
        (constraints.where(constraints.hard & constraints.equality), -1),
    ]
    for _ in range(MAX_PASSES):
        new_low, new_high = low.copy(), high.copy()
        for rows, sign in sides:
            with np.errstate(invalid="ignore", divide="ignore", over="ignore"):
                variables, least, most = _implied(rows, sign, low, high)
            np.fmax.at(new_low, variables, np.ceil(least))
            np.fmin.at(new_high, variables, np.floor(most))
        new_low = np.where(wide, np.minimum(new_low, high), low)
        new_high = np.where(wide, np.maximum(new_high, new_low), high)
        if (new_low == low).all() and (new_high == high).all():
            break
        low, high = new_low, new_high
    return Domain(low, high, domain.integral)


def _implied(
    rows: Constraints, sign: int, low: Floats, high: Floats
) -> tuple[Ints, Floats, Floats]:
    """The bounds that each term of sign · lhs ≤ sign · rhs implies; NaN where it implies none."""
    own = rows.products.u == rows.products.v
    squares, pairs = rows.products.where(own), rows.products.where(~own)
    square_matrix = csr(squares.bias, squares.row, squares.u, rows.matrix.shape)
    single = (rows.matrix + 1j * square_matrix).tocoo()  # a and b of a·x + b·x², side by side
    a, b, x = sign * single.data.real, sign * single.data.imag, single.col
    bias, u, v = sign * pairs.bias, pairs.u, pairs.v

    vertex = np.clip(np.where(b > 0, -a / (2 * b), low[x]), low[x], high[x])
    values = [times(at, a + times(b, at)) for at in (low[x], high[x], vertex)]
    corners = [times(bias, times(p[u], q[v])) for p in (low, high) for q in (low, high)]
    least = np.concatenate([np.min(values, axis=0), np.min(corners, axis=0)])
    room = _room(np.concatenate([single.row, pairs.row]), least, sign * rows.rhs + rows.tolerance)
    room, pair_room = room[: len(x)], room[len(x) :]

    root = np.where(b > 0, np.sqrt(a * a + 4 * b * room), np.nan)
    lower = [np.where((b == 0) & (a < 0), room / a, (-a - root) / (2 * b))]
    upper = [np.where((b == 0) & (a > 0), room / a, (-a + root) / (2 * b))]
    for other in (v, u):  # bias · x · other ≤ room bounds x when `other` is positive
        limit = np.maximum(pair_room, 0) / (bias * low[other])
        lower.append(np.where((low[other] > 0) & (bias < 0), limit, np.nan))
        upper.append(np.where((low[other] > 0) & (bias > 0), limit, np.nan))
    return np.concatenate([x, u, v]), np.concatenate(lower), np.concatenate(upper)


def _room(row: Ints, least: Floats, rhs: Floats) -> Floats:
    """The most that each term may be, with the others of its row at their least."""
    endless = np.isinf(least)
    finite = np.where(endless, 0, least)
    room = (rhs - sums(row, finite, len(rhs)))[row] + finite
    return np.where(sums(row, endless, len(rhs))[row] > endless, np.inf, room)
