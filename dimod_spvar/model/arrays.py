"""Array types, and the few whole-array idioms that several modules share."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray
from scipy import sparse
from scipy.sparse import csgraph

Floats: TypeAlias = NDArray[np.float64]
Ints: TypeAlias = NDArray[np.integer[Any]]
Bools: TypeAlias = NDArray[np.bool_]
# Values of variables: integers, or floats where any variable is real.
States: TypeAlias = NDArray[Any]


def ranks(counts: Ints) -> Ints:
    """0, 1, ..., count - 1 for each count in turn."""
    return np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)


def pointers(counts: Ints) -> Ints:
    """Where each of a series of runs begins, followed by their total length."""
    return np.concatenate([[0], np.cumsum(counts)]).astype(np.int64)


def sums(groups: Ints, values: NDArray[Any], size: int) -> Floats:
    """The sum of the values in each of `size` groups."""
    return np.bincount(groups, values, size).astype(np.float64, copy=False)


def entry_rows(matrix: sparse.csr_array) -> Ints:
    """The row of each stored entry."""
    return np.repeat(np.arange(matrix.shape[0]), np.diff(matrix.indptr))


def entries_of(matrix: sparse.csr_array, rows: Ints) -> tuple[Ints, Ints]:
    """For each entry of these rows: which of them it is in, and where it is stored."""
    starts = matrix.indptr[rows]
    counts = matrix.indptr[rows + 1] - starts
    return np.repeat(np.arange(len(rows)), counts), np.repeat(starts, counts) + ranks(counts)


def row_maxima(matrix: sparse.csr_array, values: Floats) -> Floats:
    """The largest of the values, one for each stored entry, in each row; zero in an empty row."""
    found, filled = np.zeros(matrix.shape[0]), np.diff(matrix.indptr) > 0
    found[filled] = np.maximum.reduceat(values, matrix.indptr[:-1][filled])
    return found


def with_entries(matrix: sparse.csr_array, values: Floats) -> sparse.csr_array:
    """Other values in the same places. The places are shared, so neither may be changed."""
    return sparse.csr_array((values, matrix.indices, matrix.indptr), shape=matrix.shape)


def csr(values: Any, rows: Any, columns: Any, shape: tuple[int, int]) -> sparse.csr_array:
    """A matrix from entries, with duplicates summed and zeros dropped."""
    matrix = sparse.csr_array((values, (rows, columns)), shape=shape, dtype=np.float64)
    matrix.eliminate_zeros()
    return matrix


def is_whole(values: Floats) -> Bools:
    """Up to the rounding of a division."""
    return np.abs(values - np.rint(values)) <= 1e-15 * np.abs(values)


def smallest_dtype(largest: float) -> type[np.signedinteger[Any]]:
    """The integer type for samples whose values reach `largest` in size."""
    return np.int8 if largest <= np.iinfo(np.int8).max else np.int64


def components(size: int, tail: Ints, head: Ints, connection: str = "weak") -> Ints:
    """The number of each node's connected component, in the graph of these arcs."""
    graph = sparse.csr_array((np.ones(len(tail)), (tail, head)), shape=(size, size))
    return np.asarray(csgraph.connected_components(graph, connection=connection)[1], np.int64)
