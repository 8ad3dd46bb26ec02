"""Rows which say that exactly one of some bits is set."""

import heapq
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints, entries_of, entry_rows, sums
from dimod_spvar.model.problem import Problem

# A set is in one of two families only if this share of its bits are in the other too.
SHARED = 0.25


def at_least_one(problem: Problem) -> Bools:
    """The hard rows that ask for a set bit; if one is an equality, it is one-hot."""
    rows = problem.constraints
    row = entry_rows(rows.matrix)
    odd = (rows.matrix.data != rows.rhs[row]) | ~problem.domain.bits[rows.matrix.indices]
    plain = rows.hard & ~rows.quadratic & (np.diff(rows.matrix.indptr) > 0)
    return plain & (sums(row, odd, len(rows)) == 0) & (rows.equality | (rows.rhs < 0))


class Sets(NamedTuple):
    """The distinct sets of bits whose sum a hard row compares with 1, or equates to another sum.

    Attributes:
        members: A row for each set.
        is_equated: Whether a set is in an equality.
        balances: A column for each row that equates two sets.
    """

    members: sparse.csr_array
    is_equated: Bools
    balances: Ints


def sets_of_bits(problem: Problem) -> Sets:
    rows = problem.constraints
    rows = rows.where(rows.hard & ~rows.quadratic & ~rows.touching(~problem.domain.bits))
    row, a, count = entry_rows(rows.matrix), rows.matrix.data, len(rows)
    ones = np.flatnonzero(sums(row, a != rows.rhs[row], count) == 0)
    is_even = rows.equality & (rows.rhs == 0) & (sums(row, abs(a) != rows.largest[row], count) == 0)
    signs = rows.matrix[np.flatnonzero(is_even)].sign()
    parts = abs(rows.matrix[ones].sign()), signs.maximum(0), (-signs).maximum(0)
    members = sparse.vstack(parts, format="csr")
    members.eliminate_zeros()
    _, first, number = np.unique(members @ fingerprints(problem.size), True, True)
    first, number = np.unique(first[number], return_inverse=True)  # in the order of the rows
    is_equated = np.zeros(len(first), bool)
    is_equated[np.append(number[: len(ones)][rows.equality[ones]], number[len(ones) :])] = True
    return Sets(members[first], is_equated, number[len(ones) :].reshape(2, -1))


def fingerprints(size: int) -> Floats:
    """Random whole numbers, whose sums tell sets apart."""
    return np.random.default_rng(0).integers(1, 2**36, size=size).astype(float)


def two_families(members: sparse.csr_array, priority: Floats, seeds: Ints, family: Ints) -> Ints:
    """Each variable's set in either family, or -1. No two sets of a family share a bit.

    The families grow from the `seeds`, which go to their own `family`, through sets that share a
    bit. The set of highest `priority` is next, and is left out if it fits in neither family. So is
    one of negative priority, and one that shares too few of its bits.
    """
    ends, sets_of, is_seen = np.full((2, members.shape[1]), -1), members.T.tocsr(), priority < 0
    for seed in seeds[np.argsort(-priority[seeds], kind="stable")].tolist():
        queue, is_seen[seed] = [] if is_seen[seed] else [(0.0, seed)], True
        while queue:
            k = heapq.heappop(queue)[1]
            bits = members.indices[members.indptr[k] : members.indptr[k + 1]]
            if (fits := (ends[:, bits] < 0).all(axis=1)).any():
                ends[family[k] if fits.all() else fits.argmax(), bits] = k
                near = sets_of.indices[entries_of(sets_of, bits)[1]]
                for other in np.unique(near[~is_seen[near]]).tolist():
                    heapq.heappush(queue, (-priority[other], other))
                is_seen[near] = True
    shared = np.bincount(ends[:, ends.min(axis=0) >= 0].ravel(), minlength=len(priority))
    return np.where(np.append(shared >= SHARED * np.diff(members.indptr), False)[ends], ends, -1)
