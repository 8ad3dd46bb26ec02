"""Linear models of a million variables or rows, each with the greedy rule for its kind.

`share` scales the number of terms. A generator gives arrays, which judge an answer in moments.
"""

import heapq
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import dimod
import numpy as np
from scipy import sparse

ROW_LENGTH = 50
MEAN_DEGREE = 10
# Supply is this many times demand.
SPARE_SUPPLY = 1.2
TOLERANCE = 1e-6


@dataclass(frozen=True)
class Linear:
    """Minimise cost · x, where low ≤ matrix · x ≤ high, over bits or else over reals ≥ 0."""

    cost: np.ndarray
    matrix: sparse.csr_array
    low: np.ndarray
    high: np.ndarray
    binary: bool

    def to_cqm(self) -> dimod.ConstrainedQuadraticModel:
        cqm, matrix = dimod.ConstrainedQuadraticModel(), self.matrix
        cqm.add_variables("BINARY" if self.binary else "REAL", len(self.cost))
        cqm.set_objective(enumerate(self.cost.tolist()))
        starts, columns, biases = (a.tolist() for a in (matrix.indptr, matrix.indices, matrix.data))
        for row, (low, high) in enumerate(zip(self.low.tolist(), self.high.tolist(), strict=True)):
            span = slice(starts[row], starts[row + 1])
            sense, rhs = (">=", low) if high == np.inf else ("==" if low == high else "<=", high)
            terms = zip(columns[span], biases[span], strict=True)
            cqm.add_constraint_from_iterable(terms, sense, rhs, label=row)
        return cqm

    def value(self, state: np.ndarray) -> float | None:
        """None if the state is infeasible."""
        sums = self.matrix @ state
        holds = (sums >= self.low - TOLERANCE).all() and (sums <= self.high + TOLERANCE).all()
        within = np.isin(state, (0, 1)) if self.binary else state >= -TOLERANCE
        return float(self.cost @ state) if holds and within.all() else None


def set_cover(share: float, seed: int) -> Linear:
    """A million columns that cost 1 to 100, and 100,000 rows of 50 random columns."""
    rng, size = np.random.default_rng(seed), round(1_000_000 * share)
    rows = np.array([rng.choice(size, ROW_LENGTH, replace=False) for _ in range(size // 10)])
    limits = np.ones(len(rows)), np.full(len(rows), np.inf)
    return Linear(_prices(rng, size), _ones(rows, size), *limits, binary=True)


def greedy_cover(model: Linear) -> np.ndarray:
    """Chvátal's rule: take the column with the least cost for each row that it newly covers."""
    rows, columns, cost = model.matrix, model.matrix.tocsc(), model.cost
    new, is_open = np.diff(columns.indptr), np.ones(rows.shape[0], bool)
    state, left = np.zeros(len(cost)), rows.shape[0]
    useful = np.flatnonzero(new)
    heap = list(zip((cost[useful] / new[useful]).tolist(), useful.tolist(), strict=True))
    heapq.heapify(heap)
    while left:
        ratio, column = heapq.heappop(heap)
        if not new[column]:
            continue
        if (now := float(cost[column] / new[column])) > ratio:  # a ratio only ever rises
            heapq.heappush(heap, (now, column))
            continue
        state[column], left = 1, left - new[column]
        for row in _entries(columns, column):
            if is_open[row]:
                is_open[row] = False
                new[_entries(rows, row)] -= 1
    return state


def transport(share: float, seed: int) -> Linear:
    """1,000 sources and 1,000 sinks, with a real for each pair that costs 1 to 100 a unit."""
    rng, side = np.random.default_rng(seed), round(1000 * share**0.5)
    demand, supply = _prices(rng, side), _prices(rng, side)
    supply = np.ceil(supply * SPARE_SUPPLY * demand.sum() / supply.sum())
    pairs = np.arange(side**2).reshape(side, side)
    limits = np.r_[np.full(side, -np.inf), demand], np.r_[supply, demand]
    cost = np.round(rng.uniform(1, 100, side**2), 2)
    return Linear(cost, _ones(np.r_[pairs, pairs.T], side**2), *limits, binary=False)


def greedy_transport(model: Linear) -> np.ndarray:
    """The least-cost rule: send all that can go by the cheapest pair, then by the next."""
    side, state = len(model.high) // 2, np.zeros(len(model.cost))
    supply, demand = model.high[:side].tolist(), model.high[side:].tolist()
    for pair in np.argsort(model.cost, kind="stable").tolist():
        source, sink = divmod(pair, side)
        if amount := min(supply[source], demand[sink]):
            state[pair] = amount
            supply[source] -= amount
            demand[sink] -= amount
    return state


def independent_set(share: float, seed: int) -> Linear:
    """200,000 vertices that are worth 1 to 100, and a row for each of a million random edges."""
    rng, count = np.random.default_rng(seed), round(1_000_000 * share)
    size = 2 * count // MEAN_DEGREE
    ends = np.sort(rng.integers(size, size=(2 * count, 2)), axis=1)
    ends = ends[ends[:, 0] < ends[:, 1]]
    codes = rng.permutation(np.unique(ends[:, 0] * size + ends[:, 1]))[:count]
    limits = np.full(len(codes), -np.inf), np.ones(len(codes))
    edges = _ones(np.column_stack(np.divmod(codes, size)), size)
    return Linear(-_prices(rng, size), edges, *limits, binary=True)


def greedy_set(model: Linear) -> np.ndarray:
    """Take the vertex with the most worth / (1 + neighbours left), and drop its neighbours."""
    graph = (model.matrix.T @ model.matrix).tocsr()  # each vertex with an edge is next to itself
    starts, others, cost = graph.indptr.tolist(), graph.indices.tolist(), model.cost.tolist()
    near = [[u for u in others[starts[v] : starts[v + 1]] if u != v] for v in range(len(cost))]
    degree, is_left, state = list(map(len, near)), [True] * len(cost), np.zeros(len(cost))
    heap = [(cost[v] / (1 + degree[v]), v) for v in range(len(cost))]
    heapq.heapify(heap)
    while heap:
        if not is_left[vertex := heapq.heappop(heap)[1]]:
            continue
        state[vertex], dropped = 1, [v for v in near[vertex] if is_left[v]]
        for v in vertex, *dropped:
            is_left[v] = False
        for v in (v for u in dropped for v in near[u] if is_left[v]):
            degree[v] -= 1
            heapq.heappush(heap, (cost[v] / (1 + degree[v]), v))
    return state


def _prices(rng: np.random.Generator, size: int) -> np.ndarray:
    return rng.integers(1, 101, size).astype(float)


def _ones(rows: np.ndarray, size: int) -> sparse.csr_array:
    starts = np.arange(0, rows.size + 1, rows.shape[1])
    return sparse.csr_array((np.ones(rows.size), rows.ravel(), starts), shape=(len(rows), size))


def _entries(matrix: sparse.csr_array | sparse.csc_array, line: int) -> np.ndarray:
    return matrix.indices[matrix.indptr[line] : matrix.indptr[line + 1]]


class Kind(NamedTuple):
    build: Callable[[float, int], Linear]
    greedy: Callable[[Linear], np.ndarray]
    time_limit: float


KINDS = {
    "set_cover": Kind(set_cover, greedy_cover, 10.0),
    "transport": Kind(transport, greedy_transport, 10.0),
    "independent_set": Kind(independent_set, greedy_set, 20.0),
}
