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

# A search that is not exact may have this many turns in a row that are worth nothing. After k more,
# it lets k² turns of the other sources pass before each of its own.
IDLE_TURNS = 5
# A first run does this much work for each arc or term. Later ones do more.
FIRST_RUN = 1000


class Search(ABC):
    """It keeps its own state, so it can stop after any amount of work and go on later.

    Attributes:
        is_exact: Whether it knows all of the problem's rows and costs. It does not once a sample
            of its own has proved infeasible.
    """

    effort: Effort
    is_exact = True

    @abstractmethod
    def advance(self, until: int) -> None:
        """Search until about this much work has been done in all. It may come back sooner."""

    @abstractmethod
    def take(self) -> States | None:
        """Its best state, if that is better than the last one taken."""

    def begin_at(self, state: States) -> None:
        """Hear of the least violated state, if none is feasible when it first has a turn."""
        return

    def adopt(self, state: States, energy: float) -> None:
        """Hear of the best feasible state that anyone has."""
        return

    def finish(self, state: States, turn: Turn) -> States | None:
        """A state that was taken, with what the structure leaves open; None if it is no use."""
        return state


def side_rows(count: int) -> str:
    """The end of a summary."""
    return f"; {count:,} side row{'s' * (count > 1)}" if count else ""


class StructuredSource(Source):
    """A subclass says how to `find` the structure, which `search` takes it, and its `summary`."""

    find: Callable[[Problem], Any]
    search: Callable[[Any, np.random.Generator], Search]
    summary: Callable[[Any], str]
    name = "walk"
    growth = 0.2

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._structure = prepared.built(type(self).find)
        self._search: Search | None = None
        self._idle_turns = self._passes = 0
        self.shortest = max(Source.shortest, 1e-6 * self.problem.num_terms)

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return prepared.built(cls.find) is not None

    @classmethod
    def describe(cls, prepared: Prepared) -> str:
        return cls.summary(prepared.built(cls.find))

    def applies(self, standing: Standing) -> bool:
        self._passes += 1
        return self._passes > max(self._idle_turns - IDLE_TURNS, 0) ** 2

    def solve(self, turn: Turn) -> None:
        if (search := self._search) is None:
            search = self._search = type(self).search(self._structure, turn.rng)
            if turn.state is not None and not turn.is_feasible:
                search.begin_at(turn.state)
        turn.descent.hurry(0)
        for until in WorkCounter(search.effort).slices(turn):
            if len(best := turn.standing.samples[:1]) and not best.violation[0]:
                search.adopt(best.states[0], best.energy[0])
            with turn.in_kernels():
                search.advance(until)
            state = search.take()
            if state is not None and (state := search.finish(state, turn)) is not None:
                search.is_exact &= not turn.offer(state[None]).violation[0]
        self._idle_turns = 0 if search.is_exact or turn.worth else self._idle_turns + 1
        self._passes = 0
