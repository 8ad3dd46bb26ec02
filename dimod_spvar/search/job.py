"""The tuning-free mode: what its starts share, and how long each may go on."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import States
from dimod_spvar.model.convert import Converted
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.options import Options
from dimod_spvar.runtime.outcome import Samples
from dimod_spvar.runtime.start import Job, Start
from dimod_spvar.samplers.child import Child
from dimod_spvar.search import budgets
from dimod_spvar.search.fixing import Fixing
from dimod_spvar.search.graph import Graph
from dimod_spvar.search.loop import Loop
from dimod_spvar.search.neighbourhood import Neighbourhoods
from dimod_spvar.search.pool import Pool
from dimod_spvar.search.turns import Turns
from dimod_spvar.sources.child.source import Children
from dimod_spvar.sources.exact.source import Exact
from dimod_spvar.sources.source import Source
from dimod_spvar.sources.walk.source import Walk
from dimod_spvar.sources.walk.tables import Tables

# From start MERGE_FIRST on, one in MERGE_EVERY begins from the winners of the last MERGE_BACK.
MERGE_FIRST = 4
MERGE_EVERY = 4
MERGE_BACK = 9
# The result keeps this many samples of each stage; fewer if dimod would have to sum more terms.
MAX_KEPT = 50
KEPT_TERMS = 5_000_000


class Shared(NamedTuple):
    pool: Pool
    turns: Turns


class TunedJob(Job):
    def __init__(
        self,
        model: Converted,
        children: tuple[Child, Child],
        options: Options,
        multiples: Sequence[float],
        initial_states: States | None,
    ) -> None:
        super().__init__(problem := model.problem, options)
        self.initial_states = initial_states
        self.tables = Tables.build(problem)
        graph = Graph(problem, self.tables)
        self.neighbourhoods = Neighbourhoods(problem, graph, options["fixing_threshold"])
        self.fixing = Fixing(problem, graph)
        scale = options["objective_scale"] or model.scale
        self.children = Children(problem, children, options, multiples, scale)
        self.walk: Walk | None = None
        self.exact: Exact | None = None
        self._shared: Shared | None = None
        if options["assist"]:
            self.walk, self.exact = Walk(problem, self.tables), Exact(problem)
            self.bound = _plain_bound(problem)

        reductions = max(1, self.children.num_bits // self.children.limit)
        self.num_rounds, self.calls_per_start = budgets.of_start(
            options, reductions, len(multiples)
        )
        # A variable costs dimod about as much as twenty terms.
        self.num_kept = min(MAX_KEPT, 1 + KEPT_TERMS // (1 + problem.num_terms + 20 * problem.size))

    def sources(self, start: Start) -> list[Source]:
        kinds = self.children, self.walk, self.exact
        return [source for kind in kinds if kind is not None for source in kind.sources(start)]

    def share(self, num_threads: int) -> None:
        self._shared = Shared(Pool(self.problem, self.bound), Turns())
        if self.exact is not None and num_threads > 1:
            self.exact.prover, self.exact.share, self.exact.shared = num_threads - 1, 0.98, True

    def parents(self, index: int) -> range:
        """The start just before is left out, so that a second worker need not wait for it."""
        if self.options["assist"]:
            return range(index - 1 if index > 1 and index % 2 else 0)
        if index < MERGE_FIRST or (index - MERGE_FIRST) % MERGE_EVERY:
            return range(0)
        return range(max(0, index - MERGE_BACK), index - 1)

    def condense(self, samples: list[Samples]) -> list[Samples]:
        if not samples:
            return []
        joined = Samples.joined(samples)
        joined = joined.best(len(joined))
        kinds = 2 * joined.stage + (joined.violation > 0)
        return [joined[kinds == kind][: self.num_kept] for kind in np.unique(kinds)]

    def run(self, start: Start) -> None:
        pool, turns = self._shared or (Pool(self.problem, self.bound), Turns())
        open_ended = self.deadline is not None and self.options["num_starts"] is None
        endless = open_ended and (self._shared is not None or not start.index)
        longest = math.inf if endless else budgets.LONGEST_START
        Loop(self, start, pool, turns, longest).run()


def _plain_bound(problem: Problem) -> float:
    """From the variables' bounds alone. With no variable left, it is the one state's energy."""
    if problem.size:
        return problem.objective.least(problem.domain)
    return float(problem.evaluate(np.zeros((1, 0)))[0][0])
