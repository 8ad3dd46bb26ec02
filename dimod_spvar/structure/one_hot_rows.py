"""Rows which say that exactly one of some bits is set."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dimod_spvar.model.arrays import Bools, Ints, entry_rows, sums
from dimod_spvar.model.problem import Problem


def at_least_one(problem: Problem) -> Bools:
    """The hard rows that ask for a set bit; if one is an equality, it is one-hot."""
    rows = problem.constraints
    row = entry_rows(rows.matrix)
    odd = (rows.matrix.data != rows.rhs[row]) | ~problem.domain.bits[rows.matrix.indices]
    plain = rows.hard & ~rows.quadratic & (np.diff(rows.matrix.indptr) > 0)
    return plain & (sums(row, odd, len(rows)) == 0) & (rows.equality | (rows.rhs < 0))


def _one_hot_rows(problem: Problem) -> sparse.csr_array:
    """Those that are written, and the other side of each row that equates one to a sum of bits."""
    rows = problem.constraints
    written = abs(rows.matrix[np.flatnonzero(at_least_one(problem) & rows.equality)].sign())
    even = rows.hard & rows.equality & (rows.rhs == 0) & ~rows.quadratic
    even &= ~rows.touching(~problem.domain.bits)
    if not even.any() or not written.shape[0]:
        return written
    balances = rows.matrix[np.flatnonzero(even)]
    balances = balances[np.flatnonzero(abs(abs(balances) - abs(balances.sign())).sum(axis=1) == 0)]
    # Sums of random whole numbers tell sets of bits apart.
    keys = np.random.default_rng(0).integers(2**36, size=problem.size).astype(float)
    sides = [balances.maximum(0), (-balances).maximum(0)]
    known = [np.isin(side @ keys, written @ keys) for side in sides]
    implied = [sides[k][np.flatnonzero(known[1 - k] & ~known[k])] for k in (0, 1)]
    matrix = sparse.vstack([written, *implied], format="csr")
    matrix.eliminate_zeros()
    return matrix


def two_families(problem: Problem) -> Ints | None:
    """Each variable's one-hot row in either family, or -1. No two rows of a family share a bit.

    None unless there are two such families, and every bit is in one of them.
    """
    bits, matrix = problem.domain.bits, sparse.csc_array(_one_hot_rows(problem))
    counts = np.diff(matrix.indptr)
    if counts.max(initial=0) != 2 or not counts[bits].all():
        return None
    first, second = (matrix.indices[matrix.indptr[:-1][counts == 2] + k] for k in (0, 1))
    graph = sparse.csr_array((np.ones(len(first)), (first, second)), shape=(matrix.shape[0],) * 2)
    part = csgraph.connected_components(graph, directed=False)[1]
    roots = np.unique(part, return_index=True)[1]
    steps = csgraph.dijkstra(graph, directed=False, indices=roots, unweighted=True, min_only=True)
    family = steps.astype(np.int64) % 2
    if (family[first] == family[second]).any():
        return None
    ends = np.full((2, problem.size), -1)
    ends[family[matrix.indices], np.repeat(np.arange(problem.size), counts)] = matrix.indices
    return ends
