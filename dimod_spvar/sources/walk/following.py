"""Annealing an order, or any other choice, while its times or amounts follow."""

import numpy as np

from dimod_spvar.model.arrays import Floats
from dimod_spvar.runtime.outcome import improves
from dimod_spvar.sources.source import Rule, Source, Standing, Turn
from dimod_spvar.sources.walk.arcs import Arcs, Followers
from dimod_spvar.sources.walk.cooling import (
    COSTLY_FOLLOWERS,
    FREE_FOLLOWERS,
    SEEKING_FOLLOWERS,
    Cooling,
    Heats,
    cost_scale,
)
from dimod_spvar.sources.walk.kernels import following
from dimod_spvar.sources.walk.kernels.following import MAX_CHAINS
from dimod_spvar.sources.walk.kernels.settling import NUM_OVER, NUM_QUEUED, Nodes
from dimod_spvar.sources.walk.tables import BEST, CHAIN_DEPTH, ENERGY
from dimod_spvar.sources.walk.walker import Walker

# The price of passing a bound moves by these factors after each slice, as it ends over one or not.
# It stays within these multiples of the most that a move can cost.
DEARER = 1.1
CHEAPER = 0.8
PRICES = (1e-4, 100.0)
# While nothing is feasible it is this multiple, and the objective only guides the chains.
SEEKING_PRICE = 1e6
# A schedule gains only from long runs, so the credit for one gain is gone before the next is due.
# The claim remembers: it moves by these factors as a run beats a feasible best or not, within
# these limits. It stays at the least where most followers have a cost, which other sources see too.
WON = 2.0
LOST = 0.85
CLAIMS = (4.0, 48.0)


class Following(Source):
    name, label, rule = "walk", "followers", Rule.FRESH
    growth = 0.35

    def __init__(self, followers: Followers) -> None:
        settings = COSTLY_FOLLOWERS if len(followers.arcs.costly) else FREE_FOLLOWERS
        self._followers, self._cooling = followers, Cooling(*settings)
        self._seeking, self._price = Cooling(*SEEKING_FOLLOWERS), 0.0
        self._claim = CLAIMS[0]
        self._is_schedule = 2 * len(followers.arcs.costly) < len(followers.variables)
        self.shortest = max(Source.shortest, 5e-6 * len(followers.arcs.head))

    def claim(self, standing: Standing) -> float:
        violation = standing.rank()[0]
        return 0.0 if np.isinf(violation) else 6.0 if violation else self._claim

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
        costs = arcs.cost * np.maximum(nodes.value - arcs.low, 1)
        scale, heats = max(float(costs.max()), cost_scale(walker)), self._heats
        with turn.start.outcome.timing("kernels"):
            for heat, until in (heats if turn.is_feasible else self._seek)(
                walker, nodes, turn, scale
            ):
                if not following.follow(tables, position, arcs, nodes, heat, until):
                    turn.spend(turn.budget)
                    return
        best, won = turn.standing.rank(), False
        if np.isfinite(position.totals[BEST]):
            ends = (position.best, nodes.best), (position.x, nodes.value)
            found = turn.offer(np.stack([self._followers.joined(*end) for end in ends]))
            self._cooling.review(not improves(best, found.rank()))
            won = self._is_schedule and not best[0] and improves(found.rank(), best)
        self._claim = float(np.clip(self._claim * (WON if won else LOST), *CLAIMS))

    def _heats(self, walker: Walker, nodes: Nodes, turn: Turn, scale: float) -> Heats:
        self._price = self._price or scale / 20
        for heat in self._cooling.heats(walker, turn, scale):
            nodes.price[:] = self._price
            yield heat
            factor = DEARER if nodes.counts[NUM_OVER] else CHEAPER
            self._price = float(np.clip(self._price * factor, PRICES[0] * scale, PRICES[1] * scale))

    def _seek(self, walker: Walker, nodes: Nodes, turn: Turn, scale: float) -> Heats:
        """Until a state is feasible, since the other sources are waiting for one."""
        nodes.price[:] = SEEKING_PRICE * scale
        for heat, until in self._seeking.heats(walker, turn, SEEKING_PRICE * scale):
            yield heat._replace(flat=10 * scale), until
            if np.isfinite(walker.position.totals[BEST]):
                return


def queued_nodes(arcs: Arcs, followers: Floats) -> Nodes:
    """With the followers at these values, and every node waiting to be settled."""
    size = len(arcs.low)
    value = np.pad(followers, (0, size - len(followers)))
    key = np.where(np.arange(size) < len(followers), value, np.inf)
    heap, counts = np.argsort(key, kind="stable"), np.zeros(4, np.int64)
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
        moved=np.zeros(MAX_CHAINS * CHAIN_DEPTH, np.int64),
        step=np.zeros(MAX_CHAINS * CHAIN_DEPTH),
        counts=counts,
    )
