"""Rewriting hard rows with products as linear rows, where that takes no new variable."""

from dataclasses import replace

import numpy as np

from dimod_spvar.model.arrays import Bools, Floats, Ints, csr, sums
from dimod_spvar.model.constraints import Constraints, Products
from dimod_spvar.model.domain import Domain

# The most pairs that get a row each, and the largest big-M that is written.
MAX_PAIRS = 200_000
MAX_BIG_M = 1e7


def linear_rows(rows: Constraints, domain: Domain, max_big_m: float = MAX_BIG_M) -> Constraints:
    """Rows that hold in the same states as these, with fewer products."""
    if (rows.quadratic & rows.hard & ~rows.ready_made).any():
        rows = _split_cases(_split_pairs(rows, domain), domain, max_big_m)
    return rows


def _split_pairs(rows: Constraints, domain: Domain) -> Constraints:
    """A product of bits that alone would violate its row becomes u + v ≤ 1."""
    row, u, v, bias = rows.products
    low, high = rows.ranges(domain)
    room_below = np.where(rows.equality, high - rows.rhs, np.inf)
    room = np.where(bias > 0, (rows.rhs - low)[row], room_below[row]) + rows.tolerance[row]
    barred = (rows.hard & ~rows.ready_made)[row] & (np.abs(bias) > room)
    barred &= domain.bits[u] & domain.bits[v] & (u != v)
    if not 0 < barred.sum() <= MAX_PAIRS:
        return rows
    pairs, first = np.unique(np.stack([u, v], axis=1)[barred], axis=0, return_index=True)
    ones = np.ones(len(pairs))
    shape = len(pairs), len(domain)
    matrix = csr(ones.repeat(2), np.arange(len(pairs)).repeat(2), pairs.ravel(), shape)
    added = Constraints.inequalities(matrix, ones, ones / 2, rows.index[row[barred][first]])
    return Constraints.joined([replace(rows, products=rows.products.where(~barred)), added])


def _split_cases(rows: Constraints, domain: Domain, max_big_m: float) -> Constraints:
    """A row whose products share a bit becomes a big-M row for each value of that bit."""
    chosen = (_shared_bits(rows, domain) >= 0) & rows.hard & ~rows.ready_made
    if not chosen.any():
        return rows
    sides = rows.where(chosen).one_sided()
    bit = _shared_bits(sides, domain)
    cases = [_case(sides, bit, value, domain) for value in (0, 1)]
    sizes = np.maximum(cases[0][1], cases[1][1])
    # The second side of an equality comes after all the first ones.
    owner = np.concatenate([np.flatnonzero(chosen), np.flatnonzero(chosen & rows.equality)])
    chosen &= sums(owner, sizes > max_big_m, len(rows)) == 0
    written = [case.where(chosen[owner] & (big_m > sides.tolerance)) for case, big_m in cases]
    return Constraints.joined([rows.where(~chosen), *written])


def _shared_bits(rows: Constraints, domain: Domain) -> Ints:
    """For each row, a bit that is a factor of all its products; -1 if there is none."""
    row, u, v, _ = rows.products
    found = np.full(len(rows), -1)
    for factors in (u, v):
        candidate = np.zeros(len(rows), np.int64)
        candidate[row] = factors
        missing: Bools = (u == candidate[row]) == (v == candidate[row])
        shared = rows.quadratic & (sums(row, missing, len(rows)) == 0) & domain.bits[candidate]
        found = np.where(shared, candidate, found)
    return found


def _case(sides: Constraints, bit: Ints, value: int, domain: Domain) -> tuple[Constraints, Floats]:
    """Rows that say what `sides` do when their bit has this value, and nothing otherwise."""
    row, u, v, bias = sides.products
    each, shape = np.arange(len(sides)), sides.matrix.shape
    own = np.asarray(sides.matrix[each, bit]).ravel()
    matrix = sides.matrix - csr(own, each, bit, shape)
    matrix = matrix + csr(bias * value, row, u + v - bit[row], shape)
    none: Products = sides.products.where(np.zeros(len(row), dtype=bool))
    case = replace(sides, matrix=matrix, products=none, rhs=sides.rhs - own * value)
    big_m = case.ranges(domain)[1] - case.rhs
    finite = np.where(np.isfinite(big_m), big_m, 0)
    matrix = matrix + csr(finite * (2 * value - 1), each, bit, shape)
    return replace(case, matrix=matrix, rhs=case.rhs + finite * value), big_m
