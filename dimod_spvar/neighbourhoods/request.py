"""What a neighbourhood is asked for, and the steps that several of them share."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from dimod_spvar.model.arrays import Bools, Floats, Ints, States
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Box, Turn, Voters
from dimod_spvar.structure.graph import Graph

# Of more followers than this, half are the nearest to a free variable. The other half are those in
# use, and then the cheapest.
MAX_FOLLOWERS = 4000
# A violated row is mended nearby, so until none is, the share of the followers that is freed is
# only this many times that of the other variables.
NEAR_FOLLOWERS = 1.5
# The chance that wide integers are chosen like any other variable.
WIDE_VOTE = 0.2


@dataclass
class Request:
    """For about `size` variables to free around the turn's anchor.

    Attributes:
        has_followers: Whether reals and wide integers are left out of the choice. They seldom agree
            between samples, so they are freed to follow the others.
    """

    prepared: Prepared
    turn: Turn
    size: int
    voters: Voters
    has_followers: bool

    def __post_init__(self) -> None:
        self.problem, self.rng = self.prepared.problem, self.turn.rng

    @property
    def anchor(self) -> States:
        state: States = self.turn.anchor.states[0]
        return state

    @property
    def graph(self) -> Graph:
        return self.prepared.built(Graph)

    @cached_property
    def follows(self) -> Bools:
        domain = self.problem.domain
        follows = domain.wide & ~(self.problem.multiplied & domain.integral) & self.has_followers
        if follows.all() or self.rng.random() < WIDE_VOTE:
            follows &= ~domain.integral
        return follows

    def box(self, chosen: Ints) -> Box:
        """With these variables free, and their followers."""
        base, domain = self.anchor, self.problem.domain
        followers: Ints = np.flatnonzero(self.follows)
        share = NEAR_FOLLOWERS * len(chosen) / max(len(base) - len(followers), 1)
        if not self.turn.is_feasible and 0 < share < 1:
            followers = self.graph.spread(
                chosen, int(share * len(followers)), self.follows, self.rng
            )
        elif len(followers) > (most := max(MAX_FOLLOWERS, 2 * len(chosen))):
            near = self.graph.spread(chosen, 2 * most, self.follows, self.rng)
            in_use = self.follows & (base != np.clip(0, domain.low, domain.high))
            used = np.flatnonzero(in_use) if in_use.sum() <= most // 2 else near[in_use[near]]
            others = joined(used, self.cheapest(followers, most // 2), most // 2)
            followers = joined(others, near, most)
        return Box(np.concatenate([chosen, followers]), base)

    def cheapest(self, among: Ints, count: int) -> Ints:
        """Those of least reduced cost, in an order shaken by chance."""
        if (relaxation := self.voters.fractional) is None:
            return self.rng.permutation(among)[:count]
        costs = np.abs(relaxation.reduced_costs[among])
        costs += 1e-9 * costs.max(initial=0) or 1.0
        return lowest(
            among, costs * self.rng.lognormal(0, self.rng.uniform(0.3, 2), len(among)), count
        )


Neighbourhood = Callable[[Request], Box | None]


def lowest(among: Ints, keys: Floats, count: int) -> Ints:
    """The `count` with the lowest keys, in order."""
    places = np.argpartition(keys, count)[:count] if count < len(keys) else np.arange(len(keys))
    return among[places[np.argsort(keys[places], kind="stable")]]


def joined(first: Ints, second: Ints, count: int) -> Ints:
    """Up to `count` distinct variables, in order."""
    both = np.concatenate([first, second])
    return both[np.sort(np.unique(both, return_index=True)[1])[:count]]
