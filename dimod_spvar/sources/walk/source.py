"""Which of the walk's ways to search suit a problem."""

from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.start import Start
from dimod_spvar.sources.source import Source
from dimod_spvar.sources.walk.annealing import Annealing, ReducedAnnealing, elastic_choices
from dimod_spvar.sources.walk.arcs import find_followers
from dimod_spvar.sources.walk.following import Following
from dimod_spvar.sources.walk.tables import Tables
from dimod_spvar.sources.walk.weighting import Weighting


class Walk:
    """What the starts of one job share. `kernels` names those that it needs."""

    def __init__(self, problem: Problem, tables: Tables) -> None:
        self._problem, self._tables = problem, tables
        self._elastic = elastic_choices(problem)
        self._followers = find_followers(problem)
        self._weighs = bool(problem.constraints.hard.any()) or not problem.domain.bits.all()
        self.kernels = ["annealing", *["weighting"] * self._weighs]
        self.kernels += ["followers"] * (self._followers is not None)

    def sources(self, start: Start) -> list[Source]:
        tables = self._tables
        found: list[Source] = [Annealing(tables, "annealing"), ReducedAnnealing(tables)]
        found += [Annealing(tables, *choice) for choice in self._elastic.items()]
        if self._weighs:
            found.append(Weighting(self._problem, tables))
        if self._followers is not None:
            found.append(Following(self._followers))
        return found
