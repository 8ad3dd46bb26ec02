"""Constraints over bits, rewritten so that their exact penalties take the fewest bits.

A *nogood* is a set of values that no feasible state has all at once. One of two values is a
product of bits, and so a penalty as it stands. A longer one is a linear row with a small slack.
A row whose products all share one bit is an indicator constraint, and has a big-M form.
The cost of a soft row on two bits, or of one that can only be broken, is quadratic as it stands.
"""

from collections.abc import Iterator
from functools import lru_cache
from itertools import combinations, product
from typing import Any, NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Bools, Floats, Ints, csr, pointers, row_maxima, sums
from dimod_spvar.model.constraints import Constraints, Products
from dimod_spvar.penalties.inequalities import coarsest_grid

# The nogoods of a row of up to this many bits are found by listing its states.
MAX_LISTED_BITS = 6

# Pairs of a bit's place in its row, and the value that it has.
Nogood = tuple[tuple[int, int], ...]


class Row(NamedTuple):
    """linear · x + Σ bias · x_u · x_v against rhs, where x are the model's `bits`.

    Attributes:
        least: No feasible state has a lower left-hand side.
        is_penalty: Whether lhs − rhs is never negative, and so needs no squaring.
    """

    bits: Ints
    linear: Floats
    rhs: float
    tolerance: float
    u: Ints = np.zeros(0, np.int64)
    v: Ints = np.zeros(0, np.int64)
    bias: Floats = np.zeros(0)
    least: float = -np.inf
    is_equality: bool = False
    is_penalty: bool = False

    def num_auxiliary_bits(self) -> int:
        if self.is_penalty or self.is_equality:
            return 0 if self.is_penalty else len(self.bias)
        grid, _ = coarsest_grid(np.append(self.linear, self.bias), self.rhs, self.least)
        return len(self.bias) + grid.width.bit_length()


def rewritten(rows: Constraints, chosen: Bools) -> tuple[Constraints, Floats]:
    """With the chosen rows in their best form, and a lower bound on each left-hand side.

    A row may become several, which keep its `index`. A soft one that is `ready_made` is its cost.
    """
    chosen = chosen & ~rows.ready_made & (rows.quadratic | ~rows.equality | ~rows.hard)
    if not chosen.any():
        return rows, np.full(len(rows), -np.inf)
    groups, kept = AtMostOnes(rows), np.ones(len(rows), dtype=bool)
    seen: dict[Any, Any] = {}
    owners: list[int] = []
    written: list[Row] = []
    for i, row in _each(rows, chosen):
        form = _best_form(row, groups, seen) if rows.hard[i] else _as_cost(row, rows.squared[i])
        if form is not None:
            kept[i] = False
            owners += [i] * len(form)
            written += form
    least = np.append(np.full(kept.sum(), -np.inf), [row.least for row in written])
    if not written:
        return rows, least
    added = _as_constraints(written, rows.index[owners], rows.weight[owners], rows.matrix.shape[1])
    return Constraints.joined([rows.where(kept), added]), least


def _best_form(row: Row, groups: "AtMostOnes", seen: dict[Any, Any]) -> list[Row] | None:
    """Rows that hold on the same states, wherever the others do; None if it is best as it is."""
    local = row._replace(bits=np.arange(len(row.bits)))
    key = tuple(part.tobytes() if isinstance(part, np.ndarray) else part for part in local[1:])
    if key not in seen:  # a model has many rows of one pattern
        seen[key] = _fewest_bits(local, _forms_by_nogoods(local))
    fewest, form = seen[key]
    form = form and [each._replace(bits=row.bits[each.bits]) for each in form]
    if fewest and len(row.bias) and (sides := _big_m(row, groups)):
        linear = [each for side in sides for each in _best_form(side, groups, seen) or [side]]
        form = linear if _num_bits(linear) < fewest else form
    return form


def _fewest_bits(row: Row, forms: Iterator[list[Row]]) -> tuple[int, list[Row] | None]:
    fewest, best = _num_bits([row]), None
    while fewest and (form := next(forms, None)) is not None:
        if _num_bits(form) < fewest:
            fewest, best = _num_bits(form), form
    return fewest, best


def _num_bits(form: list[Row]) -> int:
    return sum(row.num_auxiliary_bits() for row in form)


def _forms_by_nogoods(row: Row) -> Iterator[list[Row]]:
    rules = [_vanishing_terms] if len(row.bias) else [_conflicts]
    for rule in rules + [_listed] * (len(row.bits) <= MAX_LISTED_BITS):
        if (nogoods := rule(row)) is not None:
            yield _from_nogoods(row, nogoods)


def _vanishing_terms(row: Row) -> list[Nogood] | None:
    """The terms of a sum that is never negative and must be zero, as x · y or x − x · y is."""
    for sign in (1, -1) if row.is_equality else (1,):
        linear, bias, size = sign * row.linear, sign * row.bias, len(row.bits)
        # −x · y is −x + x · (1 − y). The −x goes to the end that has the more to cancel it with.
        falling = np.minimum(bias, 0)
        load = sums(row.u, falling, size) + sums(row.v, falling, size)
        cover = linear / np.where(load < 0, -load, 1)
        x, y = np.where(cover[row.u] >= cover[row.v], (row.u, row.v), (row.v, row.u))
        linear = linear + sums(x, falling, size)
        linear[np.abs(linear) <= 1e-12 * np.abs(bias).max()] = 0
        room = sign * row.rhs - np.minimum(linear, 0).sum()
        least_term = np.abs(np.append(linear[linear != 0], bias)).min()
        if abs(room) <= row.tolerance < least_term - room or (
            not row.is_equality and 0 <= room < least_term - row.tolerance
        ):
            pairs = zip(x.tolist(), y.tolist(), (bias > 0).tolist(), strict=True)
            singles = [((k, int(linear[k] > 0)),) for k in np.flatnonzero(linear).tolist()]
            return [*singles, *(((i, 1), (j, int(value))) for i, j, value in pairs)]
    return None


def _conflicts(row: Row) -> list[Nogood] | None:
    """Those of a linear inequality that only single bits and pairs can break, as Σ x ≤ n · y is."""
    order = np.argsort(np.abs(row.linear), kind="stable")
    sizes, room = np.abs(row.linear[order]), row.rhs - np.minimum(row.linear, 0).sum()
    room += row.tolerance
    # Any two of the small ones fit together, and no two of the others do.
    num_small, num_fitting = np.searchsorted(sizes, [room / 2, room], side="right").tolist()
    partners = np.searchsorted(sizes, room - sizes, side="right")
    totals, large = np.append(0, np.cumsum(sizes[:num_small])), slice(num_small, num_fitting)
    if totals[-1] > room or (sizes[large] + totals[partners[large]] > room).any():
        return None
    taken = [(k, int(row.linear[k] > 0)) for k in order.tolist()]
    pairs = [
        (taken[j], taken[k]) for k in range(num_small, num_fitting) for j in range(partners[k], k)
    ]
    return [*((each,) for each in taken[num_fitting:]), *pairs]


def _as_cost(row: Row, is_squared: bool) -> list[Row] | None:
    """A soft row as one whose lhs − rhs is its violation, or the square of that."""
    if len(row.bits) <= 2:
        costs = np.resize(_violations(row) ** (1 + is_squared), 4)  # at 00, 10, 01 and 11
        bias = np.array([costs @ [1, -1, -1, 1]])[: len(row.bits) // 2]
        u, linear = np.arange(len(bias)), (costs[1:3] - costs[0])[: len(row.bits)]
        return [Row(row.bits, linear, -costs[0], row.tolerance, u, u + 1, bias, is_penalty=True)]
    if is_squared or np.minimum(np.append(row.linear, row.bias), 0).sum() < row.rhs:
        return None
    return [row._replace(is_penalty=True)]


def _listed(row: Row) -> list[Nogood]:
    return _shortest_nogoods(len(row.bits), (_violations(row) > 0).tobytes())


def _violations(row: Row) -> Floats:
    """At each of its states."""
    states = _all_states(len(row.bits))
    excess = states @ row.linear + (states[:, row.u] * states[:, row.v]) @ row.bias - row.rhs
    excess = np.abs(excess) if row.is_equality else excess
    return np.where(excess > row.tolerance, excess, 0)


@lru_cache
def _all_states(size: int) -> Ints:
    return np.arange(2**size)[:, None] >> np.arange(size) & 1


@lru_cache(maxsize=4096)
def _shortest_nogoods(size: int, table: bytes) -> list[Nogood]:
    """They cover the states that the truth table marks as broken, and no other."""
    states, broken = _all_states(size), np.frombuffer(table, dtype=bool)
    left = broken.copy()
    nogoods: list[Nogood] = []
    for length in range(1, size + 1):
        for places in combinations(range(size), length):
            for values in product((0, 1), repeat=length):
                covered = (states[:, places] == values).all(axis=1)
                if broken[covered].all() and left[covered].any():
                    nogoods.append(tuple(zip(places, values, strict=True)))
                    left &= ~covered
    return nogoods


def _from_nogoods(row: Row, nogoods: list[Nogood]) -> list[Row]:
    """One penalty that counts the short ones, and a row Σ literals ≤ length − 1 for each other."""
    linear, offset, products, form = np.zeros(len(row.bits)), 0, [], []
    for nogood in nogoods:
        places, values = map(list, zip(*nogood, strict=True))
        slopes = [2.0 * value - 1 for value in values]  # a literal is 1 − value + slope · x
        if len(nogood) > 2:
            form.append(Row(row.bits[places], np.array(slopes), sum(values) - 1, 0.25))
            continue
        offset += not any(values)
        for k, place in enumerate(places):
            linear[place] += slopes[k] * (len(nogood) == 1 or not values[1 - k])
        if len(nogood) == 2:
            products.append((*places, slopes[0] * slopes[1]))
    u, v, bias = np.reshape(products, (-1, 3)).T
    penalty = Row(row.bits, linear, -offset, 0.25, u.astype(int), v.astype(int), bias)
    return [penalty._replace(is_penalty=True), *form]


def _big_m(row: Row, groups: "AtMostOnes") -> list[Row]:
    """If one bit is in every product: the linear inequalities that hold at each of its values."""
    counts = np.bincount(np.append(row.u, row.v), minlength=len(row.bits))
    if counts[switch := int(counts.argmax())] < len(row.bias):
        return []
    form, signs = [], (1, -1) if row.is_equality else (1,)
    for value, sign in product((0, 1), signs):
        linear = sign * (row.linear + value * sums(row.u + row.v - switch, row.bias, len(counts)))
        rhs, linear[switch] = sign * row.rhs - value * linear[switch], 0
        if (big_m := groups.highest(row.bits, linear) - rhs) > row.tolerance:
            linear[switch] = big_m if value else -big_m
            used, least = linear != 0, -groups.highest(row.bits, -linear)
            form.append(
                Row(row.bits[used], linear[used], rhs + value * big_m, row.tolerance, least=least)
            )
    return form


class AtMostOnes:
    """The sets of bits of which a hard row lets at most one be set."""

    def __init__(self, rows: Constraints) -> None:
        matrix = rows.matrix
        sign = np.where(rows.equality & (rows.rhs < 0), -1, 1)
        smallest = -row_maxima(matrix, -matrix.data * sign[rows.entry_row])
        is_one = rows.hard & ~rows.quadratic & (smallest > 0)
        is_one &= 2 * smallest > sign * rows.rhs + rows.tolerance
        self._members = matrix[np.flatnonzero(is_one)].tocsc()

    def highest(self, bits: Ints, linear: Floats) -> float:
        """A bound on linear · x, by the one set that holds the most of its positive terms."""
        gains, inside = linear[linear > 0], self._members[:, bits[linear > 0]].tocoo()
        if not inside.nnz:
            return float(gains.sum())
        sets, counts = np.unique(inside.row, return_counts=True)
        shared = gains[inside.col[inside.row == sets[counts.argmax()]]]
        return float(gains.sum() - shared.sum() + shared.max())


def _each(rows: Constraints, chosen: Bools) -> Iterator[tuple[int, Row]]:
    matrix, products = rows.matrix, rows.products.merged()
    starts = pointers(np.bincount(products.row, minlength=len(rows)))
    for i in np.flatnonzero(chosen).tolist():
        terms, pairs = slice(*matrix.indptr[i : i + 2]), slice(*starts[i : i + 2])
        named = [matrix.indices[terms], products.u[pairs], products.v[pairs]]
        bits = np.unique(np.concatenate(named))
        own, u, v = (np.searchsorted(bits, each) for each in named)
        linear = sums(own, matrix.data[terms], len(bits))
        row = Row(bits, linear, rows.rhs[i], rows.tolerance[i], u, v, products.bias[pairs])
        yield i, row._replace(is_equality=bool(rows.equality[i]))


def _as_constraints(rows: list[Row], index: Ints, weight: Floats, num_bits: int) -> Constraints:
    bits, linear, rhs, tolerance, _, _, bias, _, _, is_penalty = zip(*rows, strict=True)
    places = np.arange(len(rows))
    u = np.concatenate([row.bits[row.u] for row in rows])
    v = np.concatenate([row.bits[row.v] for row in rows])
    owners = np.repeat(places, [*map(len, bits)])
    return Constraints(
        csr(np.concatenate(linear), owners, np.concatenate(bits), (len(rows), num_bits)),
        Products(np.repeat(places, [*map(len, bias)]), u, v, np.concatenate(bias)).merged(),
        np.array(rhs, dtype=np.float64),
        np.zeros(len(rows), dtype=bool),
        np.array(tolerance),
        weight,
        np.zeros(len(rows), dtype=bool),
        np.array(is_penalty),
        index,
    )
