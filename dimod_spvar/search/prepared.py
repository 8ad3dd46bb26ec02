"""What the starts of a tuning-free search share: tables, ways of fixing, and sources."""

from collections.abc import Sequence

import numpy as np

from dimod_spvar.model.arrays import States
from dimod_spvar.model.convert import Converted
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.options import Options
from dimod_spvar.runtime.start import Job, Start
from dimod_spvar.samplers.child import Child
from dimod_spvar.search import budgets
from dimod_spvar.search.fixing import Fixing
from dimod_spvar.search.graph import Graph
from dimod_spvar.search.neighbourhood import Neighbourhoods
from dimod_spvar.sources.child.source import Children
from dimod_spvar.sources.exact.source import Exact
from dimod_spvar.sources.source import Source
from dimod_spvar.sources.walk.source import Walk
from dimod_spvar.sources.walk.tables import Tables

# The result keeps this many samples of each stage; fewer if dimod would have to sum more terms.
MAX_KEPT = 50
KEPT_TERMS = 5_000_000


class Prepared(Job):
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


def _plain_bound(problem: Problem) -> float:
    """From the variables' bounds alone. With no variable left, it is the one state's energy."""
    if problem.size:
        return problem.objective.least(problem.domain)
    return float(problem.evaluate(np.zeros((1, 0)))[0][0])
