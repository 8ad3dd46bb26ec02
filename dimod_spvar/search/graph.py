"""Which variables are near each other: those that share a constraint or a coupling."""

from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dimod_spvar.model.arrays import Floats, Ints, States, csr
from dimod_spvar.model.problem import Problem
from dimod_spvar.sources.walk.tables import Tables


class Graph:
    def __init__(self, problem: Problem, tables: Tables) -> None:
        self._problem = problem
        ones, shape = np.ones(len(tables.entry_row)), (problem.size, len(problem.constraints))
        entries = tables.entry_variable.astype(np.int64), tables.entry_row.astype(np.int64)
        self._rows_of = csr(ones, *entries, shape)
        self._members_of = self._rows_of.T.tocsr()
        parts = tables.coupling, tables.neighbour.astype(np.int32), tables.neighbour_start
        self._couplings = None if len(tables.dense) else sparse.csr_array(parts, (shape[0],) * 2)

    def in_violated_rows(self, state: States, most: int, rng: np.random.Generator) -> Ints:
        """The variables of up to `most` of the hard rows that a state violates."""
        rows = self._problem.constraints
        violated = np.flatnonzero(rows.hard & (rows.violations(state[None])[0] > 0))
        return np.unique(self._members_of[rng.permutation(violated)[:most]].indices)

    def beside(self, variables: Ints) -> Ints:
        """Those that share a constraint with one of these."""
        return np.unique(self._members_of[np.unique(self._rows_of[variables].indices)].indices)

    def components(self, variables: Ints) -> list[Ints]:
        """Split differences into sets that share no constraint; each is feasible by itself."""
        rows = self._rows_of[variables]
        size = sum(rows.shape)
        starts = np.pad(rows.indptr, (0, rows.shape[1]), "edge")
        graph = sparse.csr_array((rows.data, rows.indices + len(variables), starts), (size, size))
        part = csgraph.connected_components(graph, directed=False)[1][: len(variables)]
        order = np.argsort(part, kind="stable")
        return np.split(variables[order], np.flatnonzero(np.diff(part[order])) + 1)

    def around(self, seeds: Ints, count: int, rng: np.random.Generator) -> Ints:
        """`count` variables: the seeds, their neighbours, and so on."""
        seen = np.zeros(self._problem.size, dtype=bool)
        layers = []
        while count > 0 and not seen.all():
            layer = seeds[~seen[seeds]]
            if not len(layer):
                layer = np.flatnonzero(~seen)
            layers.append(layer := rng.permutation(layer)[:count])
            seen[layer], count = True, count - len(layer)
            seeds = self.beside(layer)
            if self._couplings is not None:
                seeds = np.union1d(seeds, self._couplings[layer].indices)
        return np.concatenate(layers)

    def distances(self, seeds: Ints, rng: np.random.Generator) -> Floats:
        """From the nearest seed. Each row has a random length, and a long row tends to be far."""
        links, size = self._links, self._problem.size
        lengths = np.append(np.ones(size), np.log2(2 + np.diff(self._members_of.indptr)))
        lengths *= np.append(0.3 * rng.random(size), rng.exponential(size=len(lengths) - size))
        graph = sparse.csr_array((lengths[links.indices], links.indices, links.indptr), links.shape)
        found = csgraph.dijkstra(graph, indices=seeds, min_only=True)[:size]
        return np.where(np.isfinite(found), found, 1e6 + rng.random(size))

    @cached_property
    def _links(self) -> sparse.csr_array:
        """The variables, then the rows."""
        blocks = [[self._couplings, self._rows_of], [self._members_of, None]]
        links = sparse.block_array(blocks, format="csr")
        parts = links.data, links.indices.astype(np.int32), links.indptr.astype(np.int32)
        return sparse.csr_array(parts, links.shape)
