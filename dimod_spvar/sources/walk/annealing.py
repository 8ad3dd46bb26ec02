"""Annealed chains: polish, with a temperature."""

import numpy as np

from dimod_spvar.model.arrays import Bools, States
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.substitution import Substitution
from dimod_spvar.runtime.outcome import improves
from dimod_spvar.sources.source import Rule, Source, Standing, Turn
from dimod_spvar.sources.walk.cooling import CHAINS, EXCHANGES, Cooling, cost_scale
from dimod_spvar.sources.walk.kernels import annealing
from dimod_spvar.sources.walk.tables import (
    BEST,
    REPRICE_AT,
    TEMPERATURE,
    WIDTH,
    Tables,
)
from dimod_spvar.sources.walk.walker import Walker

# Building the tables of a reduced problem is reckoned at this, and this for each term.
BUILD_SECONDS = (2e-3, 3e-8)
# Runners-up are sought in this many runs, of so many seconds, which keep these shares of chains.
RUNNER_UP_SHARES = (0.3, 0.1, 0.03, 0.01)
RUNNER_UP_SECONDS = (2e-4, 5e-3)
# With a dense objective, good states can lie many exchanges apart, and only a run in which every
# row is elastic gets from one to another. This is the claim of such runs.
DENSE_CLAIM = 20.0
NO_LOG = np.zeros((0, 1)), np.zeros(0)


class Annealing(Source):
    """Of the whole problem. The `elastic` rows may be violated on the way."""

    name, rule = "walk", Rule.FRESH
    growth = 0.35

    def __init__(self, tables: Tables, label: str, elastic: Bools | None = None) -> None:
        self.label, self._tables, self._elastic = label, tables, elastic
        self._walker: Walker | None = None
        is_loose = elastic is not None and (elastic | (tables.price > 0)).all()
        exchanges = is_loose and len(tables.dense) > 0
        self._elastic_claim = DENSE_CLAIM if exchanges else 1.0
        self._cooling = Cooling(*(EXCHANGES if exchanges else CHAINS))
        self.shortest = max(Source.shortest, 2e-6 * len(tables.low))

    def claim(self, standing: Standing) -> float:
        violation = standing.rank()[0]
        if self._elastic is None:
            return 0.0 if violation else 2.0
        return 0.0 if np.isinf(violation) else self._elastic_claim

    def solve(self, turn: Turn) -> None:
        assert turn.state is not None
        if self._walker is None:
            elastic, tables = self._elastic, self._tables
            self._walker = Walker(
                tables if elastic is None else tables.stretched(elastic), turn.rng
            )
        self._offer(turn, self._run(self._walker, turn.state, turn))

    def _run(self, walker: Walker, state: States, turn: Turn) -> States:
        walker.begin(state)
        tables, position = walker.tables, walker.position
        if walker.repair(turn):
            with turn.start.outcome.timing("kernels"):
                for heat, until in self._cooling.heats(walker, turn):
                    annealing.anneal(tables, position, heat, until, *NO_LOG)
        return np.stack([position.x, position.best][: 1 + np.isfinite(position.totals[BEST])])

    def _offer(self, turn: Turn, states: States) -> None:
        self._cooling.review(not improves(turn.standing.rank(), turn.offer(states).rank()))


class ReducedAnnealing(Annealing):
    """Of what the pool disagrees on."""

    rule = Rule.DISPUTED
    growth = 0.05

    def __init__(self, tables: Tables) -> None:
        super().__init__(tables, "reduced annealing")

    def claim(self, standing: Standing) -> float:
        return 0.0 if standing.rank()[0] or len(self._tables.low) < 100 else 1.0

    def solve(self, turn: Turn) -> None:
        assert turn.state is not None
        self.size = len(turn.box) * 2 ** turn.rng.uniform(-4, -1)
        change = Substitution.restricting(turn.box)
        reduced = turn.problem.substituted(change)
        turn.spend(BUILD_SECONDS[0] + BUILD_SECONDS[1] * reduced.num_terms)
        if reduced.size:
            walker = Walker(Tables.build(reduced), turn.rng)
            states = self._run(walker, change.contract(turn.state[None])[0], turn)
            self._offer(turn, change.expand(states))


def elastic_choices(problem: Problem) -> dict[str, Bools]:
    """Sets of hard rows worth making elastic, by name. Chains are best at the rows left rigid."""
    rows, bits = problem.constraints, problem.domain.bits
    lengths, matrix = np.diff(rows.matrix.indptr), rows.matrix
    uneven = (abs(matrix) != 0).astype(float) @ ~bits + abs(abs(matrix) - abs(matrix.sign())).sum(1)
    counting = rows.hard & ~rows.curved & (uneven == 0)
    one_hot = counting & rows.equality & (np.abs(rows.rhs) == 1) & (abs(matrix.sum(1)) == lengths)
    logical = one_hot | (counting & (lengths <= 3))

    # A one-hot row stays rigid if it is the first of every variable in it.
    entries = matrix[np.flatnonzero(one_hot)].tocoo()
    first = np.full(problem.size, len(rows))
    np.minimum.at(first, entries.col, entries.row)
    apart = one_hot.copy()
    apart[np.flatnonzero(one_hot)[entries.row[first[entries.col] != entries.row]]] = False

    choices = {"elastic annealing": rows.hard & ~apart}
    if (logical & ~apart).any():
        choices["partly elastic annealing"] = rows.hard & ~logical
    return {name: chosen for name, chosen in choices.items() if chosen.any()}


def runners_up(tables: Tables, best: States, count: int, rng: np.random.Generator) -> States:
    """Up to `count` of the best states that short, warm runs from a feasible one pass through."""
    walker = Walker(tables, rng)
    states, energies = np.zeros((count, len(best))), np.full(count, np.inf)
    seconds = float(np.clip(1e-5 * len(best) ** 2, *RUNNER_UP_SECONDS))
    for share in RUNNER_UP_SHARES:
        for width in (1, 16):
            walker.begin(best)
            position, scale = walker.position, cost_scale(walker)
            position.counters[[WIDTH, REPRICE_AT]] = width, 2**62
            position.totals[TEMPERATURE] = scale * share
            heat = annealing.Heat(1 + share / 10, 0.9 + share / 10, 1e-9 * scale, 100 * scale, 0.0)
            annealing.anneal(tables, position, heat, walker.after(seconds / 2), states, energies)
    return states[np.isfinite(energies)]
