"""Simulated annealing of an order, or any other choice, while its times or amounts follow."""

import numpy as np

from dimod_spvar.local_search.tables import CHAIN_DEPTH
from dimod_spvar.local_search.walker import Walker
from dimod_spvar.model.arrays import Floats
from dimod_spvar.runtime.compiling import toy_problem
from dimod_spvar.runtime.outcome import improves
from dimod_spvar.sources.annealing import follower_kernel as following
from dimod_spvar.sources.annealing.cooling import (
    COSTLY_FOLLOWERS,
    FREE_FOLLOWERS,
    Cooling,
    Heats,
    cost_scale,
)
from dimod_spvar.sources.annealing.follower_kernel import MAX_CHAINS
from dimod_spvar.sources.annealing.kernel import Heat
from dimod_spvar.sources.annealing.settling import Counts, Nodes
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source, Standing, Turn
from dimod_spvar.structure.followers import Arcs, find_followers

# The price of passing a bound rises by this factor after a slice that ends over one, and falls by
# its square after any other. It stays within these multiples of the most that a move can cost.
DEARER = 1.1
PRICES = (1e-4, 100.0)
# While nothing is feasible it is this multiple, and the objective only guides the chains.
SEEKING_PRICE = 1e6


class Following(Source):
    name, explores = "walk", True
    growth = 0.35

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        followers = prepared.built(find_followers)
        assert followers is not None
        self._followers = followers
        self._seeking, self._price = Cooling(*FREE_FOLLOWERS), 0.0
        self._cooling = Cooling(
            *(COSTLY_FOLLOWERS if len(followers.arcs.costly) else FREE_FOLLOWERS)
        )
        self.shortest = max(Source.shortest, 5e-6 * len(followers.arcs.head))

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return prepared.built(find_followers) is not None

    @staticmethod
    def load_kernels() -> None:
        followers = find_followers(toy_problem())
        assert followers is not None
        position = Walker(followers.tables, np.random.default_rng(0)).position
        nodes, heat = queued_nodes(followers.arcs, np.zeros(1)), Heat(1.0, 1.0, 0.0, 1.0, 0.0)
        following.follow(followers.tables, position, followers.arcs, nodes, heat, 1)

    def applies(self, standing: Standing) -> bool:
        return len(standing.samples) > 0

    def solve(self, turn: Turn) -> None:
        assert turn.state is not None
        variables, sign, arcs, tables = self._followers
        walker = Walker(tables, turn.rng)
        walker.begin(turn.state)
        if not walker.repair(turn):
            return
        values = sign * turn.state[variables] if turn.is_feasible else arcs.low[: len(variables)]
        position, nodes = walker.position, queued_nodes(arcs, values)
        position.counters.energy += np.sum(arcs.cost * nodes.value)
        costs = arcs.cost * np.maximum(nodes.value - arcs.low, 1)
        scale, heats = max(float(costs.max()), cost_scale(walker)), self._heats
        with turn.in_kernels():
            for heat, until in (heats if turn.is_feasible else self._seek)(
                walker, nodes, turn, scale
            ):
                if not following.follow(tables, position, arcs, nodes, heat, until):
                    turn.spend(turn.budget)
                    return
        best = turn.standing.rank()
        if np.isfinite(position.counters.best_energy):
            ends = (position.best, nodes.best), (position.x, nodes.value)
            found = turn.offer(np.stack([self._followers.joined(*end) for end in ends]))
            self._cooling.review(not improves(best, found.rank()))

    def _heats(self, walker: Walker, nodes: Nodes, turn: Turn, scale: float) -> Heats:
        self._price = self._price or scale / 20
        for heat in self._cooling.heats(walker, turn, scale):
            nodes.counts.price = self._price
            yield heat
            factor = DEARER if nodes.counts.num_over else DEARER**-2
            self._price = float(np.clip(self._price * factor, PRICES[0] * scale, PRICES[1] * scale))

    def _seek(self, walker: Walker, nodes: Nodes, turn: Turn, scale: float) -> Heats:
        """Until a state is feasible, since the other sources are waiting for one."""
        nodes.counts.price = SEEKING_PRICE * scale
        for heat, until in self._seeking.heats(walker, turn, SEEKING_PRICE * scale):
            yield heat._replace(flat=10 * scale), until
            if np.isfinite(walker.position.counters.best_energy):
                return


def queued_nodes(arcs: Arcs, followers: Floats) -> Nodes:
    """With the followers at these values, and every node waiting to be settled."""
    size = len(arcs.low)
    value = np.pad(followers, (0, size - len(followers)))
    key = np.where(np.arange(size) < len(followers), value, np.inf)
    heap = np.argsort(key, kind="stable")
    ints = [np.zeros(size, np.int64) for _ in range(3)]
    return Nodes(
        value=value,
        parent=np.full(size, -1),
        over=np.zeros(size),
        best=value.copy(),
        heap=heap,
        key=key,
        place=np.argsort(heap),
        touched=ints[0],
        old_value=np.zeros(size),
        old_parent=ints[1],
        old_over=np.zeros(size),
        rises=ints[2],
        moved=np.zeros(MAX_CHAINS * CHAIN_DEPTH, np.int64),
        step=np.zeros(MAX_CHAINS * CHAIN_DEPTH),
        counts=Counts.new(num_queued=size, price=1),
    )
