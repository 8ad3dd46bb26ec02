"""Sources that apply only where a problem has a certain structure, and search it in its terms."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from dimod_spvar.model.arrays import States
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.records import Effort
from dimod_spvar.runtime.work import WorkCounter
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source, Standing, Turn

# A structure may leave rows out. Its source retires once this many more of its samples have proved
# infeasible than feasible.
MOST_FAILURES = 10
# A first run does this much work for each arc or term. Later ones do more.
FIRST_RUN = 1000


class Search(ABC):
    """It keeps its own state, so it can stop after any amount of work and go on later."""

    effort: Effort

    @abstractmethod
    def advance(self, until: int) -> None:
        """Search until about this much work has been done in all. It may come back sooner."""

    @abstractmethod
    def take(self) -> States | None:
        """Its best state, if that is better than the last one taken."""

    def adopt(self, state: States, energy: float) -> None:
        """Hear of the best feasible state that anyone has."""
        return


class StructuredSource(Source):
    """A subclass says how to `find` the structure, and which `search` takes it."""

    find: Callable[[Problem], Any]
    search: Callable[[Any, np.random.Generator], Search]
    name = "walk"
    growth = 0.2

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._structure = prepared.built(type(self).find)
        self._search: Search | None = None
        self._failures = 0
        self.shortest = max(Source.shortest, 1e-6 * self.problem.num_terms)

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return prepared.built(cls.find) is not None

    def applies(self, standing: Standing) -> bool:
        return self._structure is not None and self._failures < MOST_FAILURES

    def solve(self, turn: Turn) -> None:
        search = self._search = self._search or type(self).search(self._structure, turn.rng)
        turn.descent.hurry(0)
        for until in WorkCounter(search.effort).slices(turn):
            if len(best := turn.standing.samples[:1]) and not best.violation[0]:
                search.adopt(best.states[0], best.energy[0])
            with turn.in_kernels():
                search.advance(until)
            if (state := search.take()) is not None:
                self._failures += 1 if np.any(turn.offer(state[None]).violation) else -1
