"""Which variables a turn of `walk` or `exact` leaves free. The rest are fixed at the best sample.

Wide variables, such as times and flows, seldom agree between samples. So they are not chosen one
by one: they are freed to follow the others.
"""

from functools import cached_property

import numpy as np

from dimod_spvar.model.arrays import Bools, Floats, Ints
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.propagation import Propagator
from dimod_spvar.runtime.outcome import Samples
from dimod_spvar.search.graph import Graph
from dimod_spvar.sources.source import Relaxation, Rule

# Of more wide variables than this, only those beside a free variable follow.
MAX_FOLLOWERS = 3000
# The chance that wide integers are chosen like any other, and that nearness is ignored.
WIDE_VOTE = 0.2
SCATTER = 0.25
# While nothing is feasible, a turn works on one violated row for each so many free variables.
PER_VIOLATED_ROW = 20
# The most unset variables that are freed to take the place of released ones.
MAX_REPLACEMENTS = 5000


class Fixing:
    def __init__(self, problem: Problem, graph: Graph) -> None:
        self._problem, self._graph = problem, graph

    def box(
        self,
        rule: Rule,
        size: int,
        voters: Samples,
        relaxation: Relaxation | None,
        rng: np.random.Generator,
    ) -> Domain:
        """`voters` are in order, best first; about `size` variables are chosen."""
        domain, anchor = self._problem.domain, voters.states[0]
        follows = domain.wide & ~self._problem.multiplied
        if follows.all() or rng.random() < WIDE_VOTE:
            follows = follows & ~domain.integral
        if rule is Rule.RELEASED and not voters.violation[0]:
            return self._released(size, anchor, follows, relaxation, rng)
        keys = self._nearness(size, voters, rng)
        if rule is Rule.RELAXED and relaxation is not None:
            differs = np.abs(relaxation.values - anchor) > 1e-6
            keys = np.where(differs, keys - 1, _noisy_costs(relaxation, rng))
        elif rule is Rule.DISPUTED and len(voters) > 1:
            keys = self._disputed(size, voters, follows, keys, rng)
        free = np.zeros(len(domain), dtype=bool)
        free[_lowest(keys, ~follows, size)] = True
        return domain.fixing(~self._with_followers(free, follows, keys), anchor)

    def _nearness(self, size: int, voters: Samples, rng: np.random.Generator) -> Floats:
        """Each variable's place, from 0 to 1, in an order that spreads from one spot."""
        count = self._problem.size
        seeds: Ints = np.zeros(0, np.int64)
        if voters.violation[0]:
            most = 1 + int(rng.random() * size / PER_VIOLATED_ROW)
            seeds = self._graph.in_violated_rows(voters.states[0], most, rng)
        if not len(seeds) and rng.random() < SCATTER:
            return rng.random(count)
        seeds = seeds if len(seeds) else rng.integers(count, size=rng.integers(1, 3))
        distances = self._graph.distances(seeds, rng) + 1e-3 * rng.random(count)
        return np.argsort(np.argsort(distances)) / count

    def _disputed(
        self, size: int, voters: Samples, follows: Bools, keys: Floats, rng: np.random.Generator
    ) -> Floats:
        """Put first what other samples differ on, a sample at a time, until there is enough."""
        keys, disputed = keys.copy(), np.zeros(len(keys), dtype=bool)
        for place, other in enumerate(rng.permutation(voters.states[1:])):
            new = (other != voters.states[0]) & ~follows & ~disputed
            keys[new] += place - len(voters)
            disputed |= new
            if disputed.sum() >= size:
                break
        return keys

    def _released(
        self,
        size: int,
        anchor: np.ndarray,
        follows: Bools,
        relaxation: Relaxation | None,
        rng: np.random.Generator,
    ) -> Domain:
        """Fix most of the variables that are set. Of the others, free those that still can be."""
        domain = self._problem.domain
        is_set = (anchor != np.clip(0, domain.low, domain.high)) & ~follows
        keys = rng.random(len(domain))
        if is_set.any() and rng.random() > SCATTER:
            keys = self._graph.distances(rng.choice(np.flatnonzero(is_set), 1), rng)
        fixed = is_set.copy()
        fixed[_lowest(keys, is_set, 1 + round(is_set.sum() * size / len(domain)))] = False
        narrowed = self._propagator.narrowed(domain.fixing(fixed, anchor), 3) or domain
        free = ~fixed & ~follows & (narrowed.width > 0)
        keys = keys if relaxation is None else _noisy_costs(relaxation, rng)
        most = MAX_REPLACEMENTS if not self._problem.num_products else size
        spare = free & ~is_set
        free[spare], free[_lowest(keys, spare, most)] = False, True
        return domain.fixing(~self._with_followers(free, follows, keys), anchor)

    def _with_followers(self, free: Bools, follows: Bools, keys: Floats) -> Bools:
        if follows.sum() > MAX_FOLLOWERS:
            keys = np.argsort(np.argsort(keys)) / len(keys)
            keys[self._graph.beside(np.flatnonzero(free))] -= 1
            follows = np.isin(np.arange(len(free)), _lowest(keys, follows, MAX_FOLLOWERS))
        return free | follows

    @cached_property
    def _propagator(self) -> Propagator:
        return Propagator(self._problem.constraints)


def _lowest(keys: Floats, among: Bools, count: int) -> Ints:
    chosen = np.flatnonzero(among)
    return chosen[np.argsort(keys[chosen], kind="stable")[:count]]


def _noisy_costs(relaxation: Relaxation, rng: np.random.Generator) -> Floats:
    costs = np.abs(relaxation.reduced_costs) + 1e-9
    return costs * rng.lognormal(0, rng.uniform(0.3, 2), len(costs))
