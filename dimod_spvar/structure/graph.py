"""Which variables are near each other: those that share a constraint or a coupling."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dimod_spvar.model.arrays import Bools, Floats, Ints, States, csr
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime import heap
from dimod_spvar.runtime.compiling import kernel


class Graph:
    """Its nodes are the variables, and then the rows."""

    def __init__(self, problem: Problem) -> None:
        self._problem, rows, objective = problem, problem.constraints, problem.objective
        members = sparse.csr_array(rows.matrix != 0)
        if len((products := rows.products).row):
            factors = np.tile(products.row, 2), np.concatenate([products.u, products.v])
            members = members + (csr(np.ones(len(factors[0])), *factors, members.shape) != 0)
        self._members_of, self._rows_of = members, members.T.tocsr()
        # Where most variables are coupled, that says nothing of nearness.
        couplings = None if problem.is_dense else sparse.csr_array(objective.couplings != 0)
        empty = sparse.csr_array((problem.size, problem.size), dtype=bool)
        self._couplings = empty if couplings is None else couplings
        top = sparse.hstack([self._couplings, self._rows_of], "csr")
        self._starts = np.concatenate([top.indptr, top.nnz + members.indptr[1:]]).astype(np.int64)
        self._links = np.concatenate([top.indices, members.indices]).astype(np.int32)

    @staticmethod
    def load_kernels() -> None:
        none, one = np.zeros(0, np.int64), np.zeros(1)
        _spread(none, none.astype(np.int32), none > 0, none, none, one, none, none, one)

    def in_violated_rows(self, state: States, most: int, rng: np.random.Generator) -> Ints:
        """The variables of up to `most` of the hard rows that a state violates."""
        rows = self._problem.constraints
        violated = np.flatnonzero(rows.hard & (rows.violations(state[None])[0] > 0))
        return np.unique(self._members_of[rng.permutation(violated)[:most]].indices)

    def components(self, variables: Ints) -> Ints:
        """A number for each; those with different numbers share no constraint or sparse coupling.

        Of the differences between two feasible samples, each such set is feasible by itself.
        """
        rows = self._rows_of[variables]
        used, columns = np.unique(rows.indices, return_inverse=True)
        size, starts = len(variables) + len(used), np.pad(rows.indptr, (0, len(used)), "edge")
        graph = sparse.csr_array((rows.data, columns + len(variables), starts), (size, size))
        if self._couplings.nnz:
            coupled = self._couplings[variables][:, variables]
            coupled.resize(graph.shape)
            graph = graph + coupled
        part: Ints = csgraph.connected_components(graph, directed=False)[1][: len(variables)]
        return part

    def spread(self, seeds: Ints, count: int, among: Bools, rng: np.random.Generator) -> Ints:
        """Up to `count` of the variables marked in `among`, the nearest to the seeds first.

        Each row has a random length, and a long row tends to be far. Where the seeds lead to too
        few, others are drawn at random.
        """
        nodes, found = len(self._starts) - 1, np.zeros(max(count, 0), np.int64)
        draws = rng.exponential(size=min(nodes, 4 * len(found)) + 1)
        scratch = np.zeros(nodes, np.int64), np.zeros(nodes, np.int64), np.zeros(nodes)
        done = _spread(
            self._starts, self._links, among, seeds.astype(np.int64), found, draws, *scratch
        )
        if done == len(found):
            return found
        rest = np.setdiff1d(np.flatnonzero(among), found[:done], assume_unique=True)
        return np.concatenate([found[:done], rng.permutation(rest)[: count - done]])


@kernel
def _spread(
    starts: Ints,
    links: Ints,
    among: Bools,
    seeds: Ints,
    found: Ints,
    draws: Floats,
    items: Ints,
    places: Ints,
    distance: Floats,
) -> int:
    """Dijkstra's method, until `found` is full. A distance of zero marks a node not yet seen."""
    size = done = seen = 0
    for node in seeds:
        seen += 1
        distance[node] = 1 + 0.3 * draws[seen % len(draws)]
        heap.rise(items, places, distance, node, size)
        size += 1
    while size and done < len(found):
        node = heap.pop(items, places, distance, size)
        size -= 1
        if node < len(among) and among[node]:
            found[done] = node
            done += 1
        for k in range(starts[node], starts[node + 1]):
            other = np.int64(links[k])
            if not distance[other]:
                seen += 1
                length = (
                    np.log2(2 + starts[other + 1] - starts[other]) if other >= len(among) else 0.2
                )
                distance[other] = distance[node] + length * draws[seen % len(draws)]
                heap.rise(items, places, distance, other, size)
                size += 1
    return done
