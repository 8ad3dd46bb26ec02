"""Sources that are given a box as a problem of its own. It is reduced and expanded here."""

from abc import abstractmethod
from collections.abc import Iterator

import numpy as np

from dimod_spvar.model.arrays import States
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.reduced import Reduced
from dimod_spvar.sources.source import Source, Standing, Turn

# Reducing counts as these seconds, and these for each term of a row.
REDUCING_SECONDS = (2e-3, 2e-8)


class ReducedSource(Source):
    """By default it improves a feasible anchor, and so waits for one."""

    def applies(self, standing: Standing) -> bool:
        return not standing.rank()[0]

    def solve(self, turn: Turn) -> None:
        problem, start = self.stand_in(turn)
        extra, box = (0, problem.size - self.problem.size), turn.domain
        low = np.pad(box.low, extra, constant_values=-np.inf)
        high = np.pad(box.high, extra, constant_values=np.inf)
        reduced = Reduced(problem, problem.domain.within(low, high))
        turn.spend(REDUCING_SECONDS[0] + REDUCING_SECONDS[1] * problem.constraints.matrix.nnz)
        if not reduced.needs_search:
            turn.is_solved = True
            return
        start = None if start is None else reduced.contract(start)
        for values in self.search(reduced.problem, start, turn):
            self.offer(turn, reduced.expand(values))

    def stand_in(self, turn: Turn) -> tuple[Problem, States | None]:
        """The problem to reduce, and a state of it in the box. Its first variables are ours."""
        base = turn.box.base
        return self.problem, turn.state if base is None or np.all(base == turn.state) else None

    @abstractmethod
    def search(self, problem: Problem, start: States | None, turn: Turn) -> Iterator[States]:
        """States of the reduced problem, within the turn's budget."""

    def offer(self, turn: Turn, state: States) -> None:
        turn.offer(state[None])
