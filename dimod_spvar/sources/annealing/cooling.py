"""How one run of annealing goes: its chains, and the share of the uphill ones that it keeps."""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dimod_spvar.local_search.tables import CHAIN_DEPTH
from dimod_spvar.local_search.walker import Walker
from dimod_spvar.sources.annealing.kernel import Heat
from dimod_spvar.sources.source import Turn

# A kept chain cools by at most this share; less if that would be over RESPONSE in one slice.
MAX_RATE = 0.05
RESPONSE = 2.0
# At first this share of the elastic rows may be violated; from this far through the run, none.
VIOLATED_SHARE = 0.02
FEASIBLE_FROM = 0.6
# Until this far through a run, a state counts only if it beats the one that the run began from.
WARM_UNTIL = 0.2
# A run keeps each of the last good run's settings with this chance.
KEEP_CHANCE = 0.7

Heats = Iterator[tuple[Heat, int]]


class Setting(NamedTuple):
    """`hot` and `cold` are the shares of uphill chains that are kept at first and at last."""

    hot: float
    cold: float
    width: int
    depth: int
    soft_depth: int


class Cooling:
    """Draws each run's setting from these choices, near that of the last run that did well."""

    def __init__(self, first: Setting, choices: list[tuple[float, ...]]) -> None:
        self._good, self._setting, self._choices = first, first, choices
        self._runs = 0
        self._temperature = 0.0

    def heats(
        self, walker: Walker, turn: Turn, scale: float = 0.0, span: tuple[float, float] = (0, 1)
    ) -> Heats:
        """For each slice of a turn: how to steer, and the count of work at which to come back.

        The turn makes this `span` of a run, which goes from 0 to 1.
        """
        if not span[0]:
            self._begin(walker, turn, scale)
        (hot, cold, *_), count = self._setting, walker.position.counters
        scale, num_elastic = self._scale, int(walker.tables.elastic.sum())
        rate, began = MAX_RATE, turn.spent()
        for until in walker.slices(turn):
            progress = min(1.0, (turn.spent() - began) / max(turn.budget - began, 1e-9))
            progress = span[0] + progress * (span[1] - span[0])
            share = hot * (cold / hot) ** progress
            allowance = VIOLATED_SHARE * num_elastic * max(0.0, 1 - progress / FEASIBLE_FROM)
            factors = math.exp(rate * share), math.exp(-rate * (1 - share))
            count.kept = 0
            yield Heat(*factors, 1e-9 * scale, 100 * scale, allowance), until
            rate = min(MAX_RATE, RESPONSE / max(int(count.kept), 1))
            if progress < WARM_UNTIL:
                self._temperature = float(count.temperature)
                count.best_energy = (
                    count.best_energy if count.best_energy < self._to_beat else np.inf
                )

    def _begin(self, walker: Walker, turn: Turn, scale: float) -> None:
        if self._runs:
            pairs = zip(self._good, self._choices, strict=True)
            drawn = [g if turn.rng.random() < KEEP_CHANCE else turn.rng.choice(c) for g, c in pairs]
            self._setting = Setting(*drawn)  # type: ignore[arg-type]
        self._runs += 1
        tables, count = walker.tables, walker.position.counters
        count.width, count.depth, count.soft_depth = self._setting[2:]
        self._scale = scale = max(scale, cost_scale(walker))
        count.temperature = self._temperature or 1e-3 * scale
        tables.price[tables.elastic] = 5 * count.temperature
        count.reprice_at = count.work if tables.elastic.any() else 2**62
        self._to_beat = count.energy - 1e-9 * scale if turn.is_feasible else np.inf

    def review(self, did_well: bool) -> None:
        if did_well:
            self._good = self._setting


def cost_scale(walker: Walker) -> float:
    """About the most that one move can cost."""
    tables, position = walker.tables, walker.position
    slopes = np.abs(position.field) + np.abs(tables.squares) * tables.reach
    prices = tables.price[~tables.elastic].max(initial=0)
    return float(max((slopes * tables.reach).max(), prices, -tables.least_coupling)) or 1.0


CHAINS = (
    Setting(0.03, 3e-4, 8, CHAIN_DEPTH, 1),
    [(0.1, 0.03, 0.01, 0.003), (3e-3, 1e-3, 3e-4, 1e-4), (1, 4, 16, 128), (4, 12), (1, 1, 4, 8)],
)
BLIND_CHAINS = (CHAINS[0]._replace(width=1), [*CHAINS[1][:2], (1,), (CHAIN_DEPTH,), (1, 4)])
# With a dense objective a move is dear to make, so it pays to try a whole exchange first.
EXCHANGES = (CHAINS[0]._replace(soft_depth=4), [*CHAINS[1][:-1], (1, 4, 4, 8, 8)])
# Where the followers bear the cost, the moves tried are few and well chosen, so more are kept.
COSTLY_FOLLOWERS = (
    Setting(0.4, 0.05, 1, 6, 1),
    [(0.5, 0.3, 0.3, 0.1), (0.15, 0.08, 0.05, 0.01), (1, 1, 4), (6, 12), (1, 4)],
)
FREE_FOLLOWERS = (
    Setting(0.03, 0.003, 4, 6, 1),
    [(0.1, 0.03, 0.01, 0.003), (0.01, 3e-3, 1e-3, 3e-4), (1, 4, 16), (6, 12), (1, 1, 4)],
)
