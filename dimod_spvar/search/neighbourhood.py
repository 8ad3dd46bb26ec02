"""Which variables a tuning-free round leaves free, and in what range."""

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dimod_spvar.model.arrays import Ints, csr
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.substitution import Substitution, bit_lengths
from dimod_spvar.runtime.outcome import Samples
from dimod_spvar.search import tuning
from dimod_spvar.sources.walk import Descent, Tables


class Box:
    """A range for each variable. It begins as one state, and grows up to `limit` bits."""

    def __init__(self, anchor: Ints, limit: int) -> None:
        self.anchor, self.limit = anchor, limit
        self.low, self.high = anchor.copy(), anchor.copy()
        self.size = 0

    def include(self, variables: Ints, low: Ints, high: Ints) -> bool:
        """Widen these variables' ranges: all of them, or none if that passes the limit."""
        before = self.low[variables], self.high[variables]
        low, high = np.minimum(before[0], low), np.maximum(before[1], high)
        size = self.size + (bit_lengths(high - low) - bit_lengths(before[1] - before[0])).sum()
        if size <= self.limit:
            self.low[variables], self.high[variables], self.size = low, high, int(size)
        return bool(size <= self.limit)

    def include_each(self, variables: Ints, low: Ints, high: Ints) -> None:
        """Widen the ranges of as many of these variables, in order, as fit."""
        widths = np.maximum(self.high[variables], high) - np.minimum(self.low[variables], low)
        added = bit_lengths(widths) - bit_lengths((self.high - self.low)[variables])
        fit = np.cumsum(added) <= self.limit - self.size
        self.include(variables[fit], low[fit], high[fit])


class Neighbourhoods:
    """Chooses reduced problems. Each holds a sample of the pool, so is feasible if that is."""

    def __init__(self, problem: Problem, tables: Tables, limit: int, threshold: float) -> None:
        self._problem, self._limit, self._threshold = problem, limit, threshold
        ones, shape = np.ones(len(tables.entry_row)), (problem.size, len(problem.constraints))
        self._rows_of = csr(ones, tables.entry_variable, tables.entry_row, shape)
        self._members_of = self._rows_of.T.tocsr()
        self._movable: Ints = np.flatnonzero(problem.span)
        self._num_bits = int(bit_lengths(problem.span).sum())

    def choose(self, pool: Samples, descent: Descent, rng: np.random.Generator) -> Substitution:
        """`pool` is in order, best first."""
        box = Box(pool.states[0], self._limit)
        if pool.violation[0]:
            self._free_violated(box, rng)
        else:
            least = max(tuning.MIN_FREE, tuning.MIN_FREE_SHARE * self._num_bits)
            least *= 2 ** rng.uniform(-1, 1)
            # Where the pool agrees on little, as in a symmetric problem, most is fixed regardless.
            most = max(least, rng.uniform(*tuning.MAX_FREE_SHARES) * self._num_bits)
            box.limit = min(box.limit, int(most))
            self._free_disputed(box, pool.states[1:], rng)
            box.limit = min(box.limit, int(max(least, box.size * tuning.WIDENING)))
            self._free_cheap_moves(box, descent, rng)
        if not box.size:
            variable = rng.choice(self._movable, 1)
            low = np.minimum(box.anchor[variable], self._problem.span[variable] - 1)
            box.include(variable, low, low + 1)
        return Substitution.to_bits(box.low, box.high)

    def _free_disputed(self, box: Box, others: Ints, rng: np.random.Generator) -> None:
        """Free what the pool differs on: each sample's differences, or components of them."""
        differs = others != box.anchor
        dissent = differs.sum(axis=0) / (len(others) + 1)
        differs &= dissent > 1 - self._threshold + 1e-12
        for k in rng.permutation(len(others)):
            variables = np.flatnonzero(differs[k])
            if box.include(variables, others[k, variables], others[k, variables]):
                continue
            parts = self._components(variables)
            keys = [dissent[part].mean() * rng.uniform(0.5, 1) for part in parts]
            for part in (parts[j] for j in np.argsort(keys)[::-1][: box.limit]):
                box.include(part, others[k, part], others[k, part])
            if box.size > tuning.FULL * box.limit:
                return

    def _components(self, variables: Ints) -> list[Ints]:
        """Split differences into sets that share no constraint; each is feasible by itself."""
        rows = self._rows_of[variables]
        size = sum(rows.shape)
        starts = np.pad(rows.indptr, (0, rows.shape[1]), "edge")
        graph = sparse.csr_array((rows.data, rows.indices + len(variables), starts), (size, size))
        part = csgraph.connected_components(graph, directed=False)[1][: len(variables)]
        order = np.argsort(part, kind="stable")
        return np.split(variables[order], np.flatnonzero(np.diff(part[order])) + 1)

    def _free_cheap_moves(self, box: Box, descent: Descent, rng: np.random.Generator) -> None:
        """Free the variables of the anchor's cheapest chains, in an order shaken by chance."""
        if box.size >= box.limit:
            return
        starts = self._movable
        if len(starts) > tuning.MAX_TRACED:
            starts = self._around(rng.choice(starts, 1), tuning.MAX_TRACED, rng)
        costs, members = descent.moves(box.anchor, starts)
        shuffled = rng.permutation(len(costs))  # so that ties fall by chance
        cheapest = shuffled[np.argsort(costs[shuffled], kind="stable")]
        keys = np.log1p(np.arange(len(costs))) + rng.normal(0, tuning.MOVE_NOISE, len(costs))
        variables = members[cheapest[np.argsort(keys)[: 2 * box.limit]]].ravel()
        variables = variables[np.sort(np.unique(variables, return_index=True)[1])]
        box.include_each(variables, *self._ranges(box.anchor, variables, rng))

    def _free_violated(self, box: Box, rng: np.random.Generator) -> None:
        """Free the variables of the violated constraints, and then those near them."""
        rows = self._problem.constraints
        violated = np.flatnonzero(rows.hard & (rows.violations(box.anchor[None])[0] > 0))
        chosen = rng.permutation(violated)[: 1 + box.limit // tuning.BITS_PER_VIOLATED_ROW]
        variables = self._around(np.unique(self._members_of[chosen].indices), box.limit, rng)
        box.include_each(variables, *self._ranges(box.anchor, variables, rng))

    def _around(self, seeds: Ints, count: int, rng: np.random.Generator) -> Ints:
        """`count` variables: the seeds, those that share a constraint or a coupling, and so on."""
        seen = self._problem.span == 0
        layers = []
        while count > 0 and not seen.all():
            layer = seeds[~seen[seeds]]
            if not len(layer):
                layer = np.flatnonzero(~seen)
            layers.append(layer := rng.permutation(layer)[:count])
            seen[layer], count = True, count - len(layer)
            near = np.zeros(len(seen), dtype=bool)
            near[self._members_of[np.unique(self._rows_of[layer].indices)].indices] = True
            if not self._problem.objective.is_dense:
                near[self._problem.objective.couplings[layer].indices] = True
            seeds = np.flatnonzero(near)
        return np.concatenate(layers)

    def _ranges(self, anchor: Ints, variables: Ints, rng: np.random.Generator) -> tuple[Ints, Ints]:
        """A bit is freed whole; an integer within a radius that may be of any order."""
        span, middle = self._problem.span[variables], anchor[variables].astype(np.int64)
        radius = np.ceil((2.0 * span) ** rng.random(len(span))).astype(np.int64)
        return np.maximum(middle - radius, 0), np.minimum(middle + radius, span)
