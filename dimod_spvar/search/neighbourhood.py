"""Which variables a turn of the child leaves free, and in what range, within a number of bits."""

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints, States
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.substitution import bit_lengths
from dimod_spvar.runtime.outcome import Samples
from dimod_spvar.search.graph import Graph
from dimod_spvar.sources.walk.descent import Descent

# A round frees at most this share of the model, and at least about MIN_FREE bits or their share.
MAX_FREE_SHARES = (0.1, 0.5)
MIN_FREE = 40
MIN_FREE_SHARE = 0.02
# The most for a source whose turns are few and dear, and which is strong enough to use it.
LARGE_FREE_SHARES = (0.4, 0.8)
# No further sample's differences are added to a reduced problem that is this full.
FULL = 0.8
# Cheap moves enlarge what the pool left free by this factor.
WIDENING = 1.3
# The spread of the noise on the logarithm of a move's rank, and the most moves that are ranked.
MOVE_NOISE = 1.0
MAX_TRACED = 10_000
# While nothing is feasible, a round works on one violated constraint for each so many free bits.
BITS_PER_VIOLATED_ROW = 40
# A real is freed over at least this share of its range.
LEAST_RADIUS = 1e-3


class Box:
    """A range for each variable. It begins as one state, and grows up to `limit` bits."""

    def __init__(self, anchor: States, within: Domain, limit: int) -> None:
        self.anchor, self.within, self.limit = anchor.astype(np.float64), within, limit
        self.low, self.high = self.anchor.copy(), self.anchor.copy()
        self.size = 0

    def include(self, variables: Ints, low: States, high: States) -> bool:
        """Widen these variables' ranges: all of them, or none if that passes the limit."""
        size = self.size + int(self._added(variables, low, high).sum())
        if size <= self.limit:
            self.low[variables] = np.minimum(self.low[variables], low)
            self.high[variables] = np.maximum(self.high[variables], high)
            self.size = size
        return size <= self.limit

    def include_each(self, variables: Ints, rng: np.random.Generator) -> None:
        """Free as many of these variables, in order, as fit."""
        low, high = self._ranges(variables, rng)
        fit = np.cumsum(self._added(variables, low, high)) <= self.limit - self.size
        self.include(variables[fit], low[fit], high[fit])

    def _added(self, variables: Ints, low: States, high: States) -> Ints:
        before, integral = (
            (self.low[variables], self.high[variables]),
            self.within.integral[variables],
        )
        widths = np.maximum(before[1], high) - np.minimum(before[0], low)
        return bit_lengths(widths, integral) - bit_lengths(before[1] - before[0], integral)

    def _ranges(self, variables: Ints, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """A bit is freed whole; any other within a radius that may be of any order.

        A real is freed to one side, so that the anchor is among the values that its bits can take.
        """
        within, middle, draw = (
            self.within[variables],
            self.anchor[variables],
            rng.random(len(variables)),
        )
        down = up = np.ceil((2.0 * within.width) ** draw)
        if not within.integral.all():
            radius = within.width * LEAST_RADIUS**draw
            rises = (middle <= within.low) | (
                (middle < within.high) & (rng.random(len(draw)) < 0.5)
            )
            down = np.where(within.integral, down, radius * ~rises)
            up = np.where(within.integral, up, radius * rises)
        return np.maximum(middle - down, within.low), np.minimum(middle + up, within.high)


class Neighbourhoods:
    """Chooses reduced problems. Each holds a sample of the pool, so is feasible if that is."""

    def __init__(self, problem: Problem, graph: Graph, threshold: float) -> None:
        self._problem, self._graph, self._threshold = problem, graph, threshold
        box = problem.working_box
        self._num_bits = int(bit_lengths(box.width, box.integral).sum())

    def choose(
        self, pool: Samples, limit: int, descent: Descent, rng: np.random.Generator, large: bool
    ) -> Domain:
        """`pool` is in order, best first. A `large` problem is filled up with cheap moves."""
        box = Box(pool.states[0], self._problem.box_around(pool.states[0]), limit)
        if pool.violation[0]:
            seeds = self._graph.in_violated_rows(
                box.anchor, 1 + limit // BITS_PER_VIOLATED_ROW, rng
            )
            box.include_each(self._graph.around(seeds, limit, rng), rng)
        else:
            least = max(MIN_FREE, MIN_FREE_SHARE * self._num_bits) * 2 ** rng.uniform(-1, 1)
            # Where the pool agrees on little, as in a symmetric problem, most is fixed regardless.
            share = rng.uniform(*(LARGE_FREE_SHARES if large else MAX_FREE_SHARES))
            most = max(least, share * self._num_bits)
            box.limit = min(box.limit, int(most))
            self._free_disputed(box, pool.states[1:], rng)
            if not large:
                box.limit = min(box.limit, int(max(least, box.size * WIDENING)))
            self._free_cheap_moves(box, descent, rng)
        integral = box.within.integral
        if not box.size:  # one bit, which for a real makes it a whole step
            v = rng.integers(len(integral))
            box.low[v] = max(min(box.anchor[v], box.within.high[v] - 1), box.within.low[v])
            box.high[v] = min(box.low[v] + 1, box.within.high[v])
        return Domain(box.low, box.high, integral)

    def _free_disputed(self, box: Box, others: States, rng: np.random.Generator) -> None:
        """Free what the pool differs on: each sample's differences, or components of them."""
        differs = others != box.anchor
        dissent = differs.sum(axis=0) / (len(others) + 1)
        differs &= dissent > 1 - self._threshold + 1e-12
        for k in rng.permutation(len(others)):
            variables = np.flatnonzero(differs[k])
            if box.include(variables, others[k, variables], others[k, variables]):
                continue
            parts = self._graph.components(variables)
            keys = [dissent[part].mean() * rng.uniform(0.5, 1) for part in parts]
            for part in (parts[j] for j in np.argsort(keys)[::-1][: box.limit]):
                box.include(part, others[k, part], others[k, part])
                if box.size == box.limit:
                    break
            if box.size > FULL * box.limit:
                return

    def _free_cheap_moves(self, box: Box, descent: Descent, rng: np.random.Generator) -> None:
        """Free the variables of the anchor's cheapest chains, in an order shaken by chance."""
        if box.size >= box.limit:
            return
        starts: Ints = np.arange(self._problem.size)
        if len(starts) > MAX_TRACED:
            starts = self._graph.around(rng.choice(starts, 1), MAX_TRACED, rng)
        costs, members = descent.moves(box.anchor, rng.permutation(starts))
        keys = np.log1p(np.arange(len(costs))) + rng.normal(0, MOVE_NOISE, len(costs))
        cheapest = np.argsort(costs, kind="stable")  # ties fall by chance
        variables = members[cheapest[np.argsort(keys)[: 2 * box.limit]]].ravel()
        box.include_each(variables[np.sort(np.unique(variables, return_index=True)[1])], rng)
