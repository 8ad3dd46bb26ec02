"""Sources that apply only where a problem has a certain structure, and search it in its terms."""

from abc import abstractmethod

import numpy as np

from dimod_spvar.model.problem import Problem
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source, Standing, Turn
from dimod_spvar.sources.walk import regrouping, routing, sequencing
from dimod_spvar.sources.walk.arcs import find_followers
from dimod_spvar.sources.walk.meter import Meter
from dimod_spvar.sources.walk.routes import find_routes
from dimod_spvar.sources.walk.searches import Search, Structure
from dimod_spvar.sources.walk.tours import find_tour

# A structure may leave rows out. Its source retires once this many more of its samples have proved
# infeasible than feasible.
MOST_FAILURES = 10


class Specialised(Source):
    name = "walk"
    growth = 0.2

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._structure = prepared.built(self.find)
        self._search: Search | None = None
        self._failures = 0
        self.shortest = max(Source.shortest, 1e-6 * self.problem.num_terms)

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return prepared.built(cls.find) is not None

    @staticmethod
    @abstractmethod
    def find(problem: Problem) -> Structure | None: ...

    def applies(self, standing: Standing) -> bool:
        return self._structure is not None and self._failures < MOST_FAILURES

    def solve(self, turn: Turn) -> None:
        assert self._structure is not None
        search = self._search = self._search or self._structure.search(turn.rng)
        turn.descent.hurry(0)
        for until in Meter(search.effort).slices(turn):
            if len(best := turn.standing.samples[:1]) and not best.violation[0]:
                search.adopt(best.states[0], best.energy[0])
            with turn.start.outcome.timing("kernels"):
                search.advance(until)
            if (state := search.take()) is not None:
                self._failures += 1 if np.any(turn.offer(state[None]).violation) else -1


class Sequencing(Specialised):
    load_kernels = staticmethod(sequencing.load_kernels)

    @staticmethod
    def find(problem: Problem) -> Structure | None:
        if np.count_nonzero(problem.objective.linear) != 1:
            return None
        return sequencing.find_sequences(find_followers(problem))


class Routing(Specialised):
    load_kernels = staticmethod(routing.load_kernels)

    @staticmethod
    def find(problem: Problem) -> Structure | None:
        return find_routes(problem) or find_tour(problem)


class Regrouping(Specialised):
    load_kernels = staticmethod(regrouping.load_kernels)
    find = staticmethod(regrouping.find_packing)
