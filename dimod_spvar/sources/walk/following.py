"""Annealing an order, or any other choice, while its times or amounts follow."""

import numpy as np

from dimod_spvar.model.arrays import Floats
from dimod_spvar.runtime.outcome import improves
from dimod_spvar.sources.source import Rule, Source, Standing, Turn
from dimod_spvar.sources.walk.arcs import Arcs, Followers
from dimod_spvar.sources.walk.cooling import FOLLOWERS, Cooling, cost_scale
from dimod_spvar.sources.walk.kernels import following
from dimod_spvar.sources.walk.kernels.following import NUM_QUEUED, Nodes
from dimod_spvar.sources.walk.tables import BEST, ENERGY
from dimod_spvar.sources.walk.walker import Walker


class Following(Source):
    name, label, rule = "walk", "followers", Rule.FRESH
    growth = 0.35

    def __init__(self, followers: Followers) -> None:
        self._followers, self._cooling = followers, Cooling(*FOLLOWERS)
        self._price = 0.0
        self.shortest = max(Source.shortest, 5e-6 * len(followers.arcs.head))

    def claim(self, standing: Standing) -> float:
        return 0.0 if np.isinf(standing.rank()[0]) else 3.0

    def solve(self, turn: Turn) -> None:
        assert turn.state is not None
        variables, sign, arcs, tables = self._followers
        walker = Walker(tables, turn.rng)
        walker.begin(turn.state)
        if not walker.repair(turn):
            return
        values = sign * turn.state[variables] if turn.is_feasible else arcs.low[: len(variables)]
        position, nodes = walker.position, queued_nodes(arcs, values)
        position.totals[ENERGY] += np.sum(arcs.cost * nodes.value)
        scale = float(np.max(arcs.cost * np.maximum(nodes.value - arcs.low, 1)))
        nodes.price[:] = self._price or cost_scale(walker) + arcs.cost.max()
        with turn.start.outcome.timing("kernels"):
            for heat, until in self._cooling.heats(walker, turn, scale):
                if not following.follow(tables, position, arcs, nodes, heat, until):
                    turn.spend(turn.budget)
                    return
        self._price = float(nodes.price[0])
        if np.isfinite(position.totals[BEST]):
            ends = (position.best, nodes.best), (position.x, nodes.value)
            found = turn.offer(np.stack([self._followers.joined(*end) for end in ends]))
            self._cooling.review(not improves(turn.standing.rank(), found.rank()))


def queued_nodes(arcs: Arcs, followers: Floats) -> Nodes:
    """With the followers at these values, and every node waiting to be settled."""
    size = len(arcs.low)
    value = np.pad(followers, (0, size - len(followers)))
    key = np.where(np.arange(size) < len(followers), value, np.inf)
    heap, counts = np.argsort(key, kind="stable"), np.zeros(3, np.int64)
    counts[NUM_QUEUED] = size
    ints = [np.zeros(size, np.int64) for _ in range(3)]
    return Nodes(
        value=value,
        parent=np.full(size, -1),
        over=np.zeros(size),
        price=np.ones(1),
        best=value.copy(),
        heap=heap,
        key=key[heap],
        queued=np.ones(size, dtype=bool),
        touched=ints[0],
        old_value=np.zeros(size),
        old_parent=ints[1],
        old_over=np.zeros(size),
        rises=ints[2],
        counts=counts,
    )
