"""Simulated annealing whose moves are ejection chains (Glover, 1996)."""

import time
from collections.abc import Iterator

import numpy as np

from dimod_spvar.local_search.tables import Tables
from dimod_spvar.local_search.walker import Walker
from dimod_spvar.model.arrays import Bools, States, entry_rows, sums
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.outcome import improves
from dimod_spvar.sources.annealing import kernel as annealing
from dimod_spvar.sources.annealing.cooling import (
    BLIND_CHAINS,
    CHAINS,
    EXCHANGES,
    Cooling,
)
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.reduced import ReducedSource
from dimod_spvar.sources.source import Source, Standing, Turn

# Building the tables of a reduced problem counts as these seconds for each term.
BUILD_SECONDS = 3e-8


class Annealing(Source):
    """Of the whole problem. Its runs grow longer, so one may come to take several turns."""

    name, explores = "walk", True
    growth = 0.35

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._walker: Walker | None = None
        self._cooling = Cooling(*CHAINS)
        self._seconds = self._length = self._progress = 0.0
        self.shortest = max(Source.shortest, 2e-6 * self.problem.size)

    @staticmethod
    def load_kernels() -> None:
        walker, heat = Walker.on_toy(), annealing.Heat(1.0, 1.0, 0.0, 1.0, 0.0)
        annealing.anneal(walker.tables, walker.position, heat, 1)

    def applies(self, standing: Standing) -> bool:
        return len(standing.samples) > 0

    def solve(self, turn: Turn) -> None:
        assert turn.state is not None
        walker = self._walker = self._walker or Walker(self._tables(), turn.rng)
        if not (first := self._progress):
            walker.begin(turn.state)
            deadline = turn.deadline or np.inf
            self._length = min(self.growth * self._seconds, (deadline - time.time()) / 4)
        # A run is carried over only if it needs two whole turns.
        last = first + turn.budget / self._length if self._length > 2 * turn.budget else 1.0
        self._progress = last if last < 1 else 0.0
        self._offer(turn, self._run(walker, turn, (first, min(last, 1.0))))
        self._seconds += turn.spent()

    def _tables(self) -> Tables:
        return self.prepared.built(Tables.build)

    def _run(self, walker: Walker, turn: Turn, span: tuple[float, float] = (0, 1)) -> States:
        """The state that it ends in, its best, and the least violated that had a lower energy."""
        tables, position, fewest, tempting = walker.tables, walker.position, np.inf, None
        if not span[0] and not walker.repair(turn):
            self._progress = 0.0
            return position.x[None]
        goal = turn.standing.rank()[1] - turn.problem.objective.offset
        with turn.in_kernels():
            for heat, until in self._cooling.heats(walker, turn, span=span):
                annealing.anneal(tables, position, heat, until)
                if (
                    0 < position.counters.num_elastic_violated <= fewest
                    and position.counters.energy < goal
                ):
                    fewest, tempting = position.counters.num_elastic_violated, position.x.copy()
        if tempting is not None and turn.is_feasible:
            turn.standing.admit_infeasible(turn.problem.domain.nearest(tempting))
        return np.stack(
            [position.x, position.best][: 1 + np.isfinite(position.counters.best_energy)]
        )

    def _offer(self, turn: Turn, states: States) -> None:
        self._cooling.review(not improves(turn.standing.rank(), turn.offer(states).rank()))


class BlindAnnealing(Annealing):
    """A chain repairs each row by a move drawn at random.

    Where one variable can always mend a row, as lost sales mend a balance, the choice of least harm
    never looks beyond it.
    """

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._cooling = Cooling(*BLIND_CHAINS)

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return len(prepared.problem.constraints) > 0 and not prepared.problem.is_dense


class ElasticAnnealing(Annealing):
    """The hard rows may be violated on the way, but for one-hot rows that share no variable.

    With a dense objective good states can lie many exchanges apart, and only this gets across.
    """

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._elastic = prepared.built(elastic_rows)

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return bool(prepared.built(elastic_rows).any())

    def _tables(self) -> Tables:
        tables = super()._tables().with_elastic(self._elastic)
        if len(tables.dense) and (tables.price > 0).all():
            self._cooling = Cooling(*EXCHANGES)
        return tables


class ReducedAnnealing(ReducedSource, Annealing):
    growth = 0.05

    def sizes(self, standing: Standing) -> tuple[float, float, float]:
        return self.problem.size / 32, self.problem.size / 8, self.problem.size / 2

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return prepared.problem.size >= 100

    def search(self, problem: Problem, start: States | None, turn: Turn) -> Iterator[States]:
        assert start is not None
        turn.spend(BUILD_SECONDS * problem.num_terms)
        (walker := Walker(Tables.build(problem), turn.rng)).begin(start)
        best = turn.standing.rank()
        yield from self._run(walker, turn)
        self._cooling.review(any(not improves(best, found.rank()) for found in turn.found))


def elastic_rows(problem: Problem) -> Bools:
    """The hard rows worth making elastic. Chains are best at the rows left rigid."""
    rows, bits = problem.constraints, problem.domain.bits
    lengths, matrix = np.diff(rows.matrix.indptr), rows.matrix
    odd = (np.abs(matrix.data) != 1) | ~bits[matrix.indices]
    counting = rows.hard & ~rows.quadratic & (sums(entry_rows(matrix), odd, len(rows)) == 0)
    one_hot = counting & rows.equality & (np.abs(rows.rhs) == 1) & (abs(matrix.sum(1)) == lengths)

    # A one-hot row stays rigid if it is the first of every variable in it.
    entries = matrix[np.flatnonzero(one_hot)].tocoo()
    first = np.full(problem.size, len(rows))
    np.minimum.at(first, entries.col, entries.row)
    apart = one_hot.copy()
    apart[np.flatnonzero(one_hot)[entries.row[first[entries.col] != entries.row]]] = False
    return rows.hard & ~apart
