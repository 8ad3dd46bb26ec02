"""What a tuning-free search is to do. It is settled before the first start."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple, Protocol, Self

import numpy as np

from dimod_spvar.local_search.descent import Descent
from dimod_spvar.model.arrays import Bools, States
from dimod_spvar.model.problem import Problem
from dimod_spvar.neighbourhoods.request import Request
from dimod_spvar.neighbourhoods.whole import whole
from dimod_spvar.runtime.options import Options
from dimod_spvar.runtime.outcome import Samples
from dimod_spvar.search import budgets
from dimod_spvar.search.strategies import BACKGROUND, STRATEGIES, Strategy
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Box
from dimod_spvar.structure.graph import Graph

# One start in this many begins from the samples so far: without `assist`, and with it.
PERIODS = (4, 2)
# These don't wait for the first start, which is often the longest.
FIRST_STARTS = 3
# The result keeps this many samples of each stage; fewer if dimod would have to sum more terms.
MAX_KEPT = 50
KEPT_TERMS = 20_000_000


class Settled(NamedTuple):
    """What HiGHS found and proved before the search, and the seconds that it took."""

    states: States
    bound: float
    seconds: float


class Reformulation(Protocol):
    """The same problem in other variables. Its samples guide the search, and it proves nothing."""

    @property
    def job(self) -> "Job": ...

    def there(self, samples: Samples) -> Samples: ...

    def back(self, samples: Samples) -> Samples: ...


@dataclass(frozen=True)
class Job:
    """Starts only read it, so it can be shared by threads and sent to workers.

    Attributes:
        background: A strategy that only one team of the run has.
        is_given: Which values the caller gave, for those initial states that are the caller's.
        has_kernels: If not, no sample is repaired or polished, and nothing is compiled.
        settled: If it is there, all that is left to do is the child's first round.
    """

    prepared: Prepared
    strategies: list[Strategy]
    background: Strategy | None
    initial_states: States | None = None
    is_given: Bools | None = None
    reformulation: Reformulation | None = None
    has_kernels: bool = True
    settled: Settled | None = None

    @classmethod
    def of(cls, prepared: Prepared, states: States | None, is_given: Bools | None) -> Self:
        assist = prepared.options["assist"]
        wanted = [each for each in STRATEGIES if assist or each.source.calls_child]
        strategies = [each for each in wanted if each.source.suits(prepared)]
        return cls(prepared, strategies, BACKGROUND if assist else None, states, is_given)

    def without_child(self) -> Self:
        return replace(self, strategies=[s for s in self.strategies if not s.source.calls_child])

    def after(self, settled: Settled) -> Self:
        """The answer is known, so if the child can't take the whole problem, any part will do."""
        childs = [
            each if each.neighbourhood is whole else each._replace(neighbourhood=any_part)
            for each in self.strategies
            if each.source.calls_child
        ]
        return replace(self.without_kernels(), strategies=childs, settled=settled)

    def without_kernels(self) -> Self:
        """Only the background strategy is left."""
        return replace(self, strategies=[], reformulation=None, has_kernels=False)

    def loaders(self) -> list[Callable[[], None]]:
        other = self.reformulation
        return loaders(self.strategies + ([] if other is None else other.job.strategies))

    def structures(self) -> list[str]:
        """What its sources have found in the problem, in words."""
        found = [each.source.describe(self.prepared) for each in self.strategies]
        other = self.reformulation
        return [*filter(None, found), *([] if other is None else other.job.structures())]

    @property
    def problem(self) -> Problem:
        return self.prepared.problem

    @property
    def options(self) -> Options:
        return self.prepared.options

    @property
    def start_limits(self) -> budgets.StartLimits:
        sizes, calls_per_round = self.prepared.sizes, len(self.prepared.multiples)
        return budgets.of_start(self.options, max(1, sizes.model // sizes.limit), calls_per_round)

    @property
    def num_kept(self) -> int:
        """A variable costs dimod about as much as twenty terms."""
        problem = self.problem
        return min(MAX_KEPT, 1 + KEPT_TERMS // (1 + problem.num_terms + 20 * problem.size))

    def plain_bound(self) -> float:
        """From the variables' bounds alone. With none left, it is the one state's energy."""
        if not self.options["assist"]:
            return -np.inf
        if self.problem.size:
            return self.problem.objective.least(self.problem.domain)
        return float(self.problem.evaluate(np.zeros((1, 0)))[0][0])

    def reads(self, start: int) -> tuple[int, bool]:
        """In an ordered run: how many starts' findings this one takes in, and if their samples too.

        The start just before is left out, so that a second worker need not wait for it. One that
        begins afresh takes only the first's bound and relaxation, so any number can run at once.
        """
        period = PERIODS[self.options["assist"]]
        if start > 1 and start % period == period - 1:
            return start - 1, True
        return int(start >= FIRST_STARTS), False

    def condense(self, samples: list[Samples]) -> list[Samples]:
        """The samples that are worth keeping for the result."""
        if not samples:
            return []
        joined = Samples.joined(samples)
        joined = joined.best(len(joined))
        kinds = 2 * joined.stage + (joined.violation > 0)
        return [joined[kinds == kind][: self.num_kept] for kind in np.unique(kinds)]


def any_part(request: Request) -> Box | None:
    if not len(request.turn.anchor):
        return None
    return Box(request.rng.permutation(request.problem.size)[: request.size], request.anchor)


def loaders(strategies: list[Strategy]) -> list[Callable[[], None]]:
    """For the kernels that a search with these strategies may use."""
    own = [strategy.source.load_kernels for strategy in strategies]
    return list(
        dict.fromkeys([Descent.load_kernels, Descent.load_tracing, Graph.load_kernels, *own])
    )


def every_loader() -> list[Callable[[], None]]:
    from dimod_spvar.samplers.capabilities import kernels
    from dimod_spvar.samplers.compound.sampler import CompoundAnnealingSampler

    return loaders(STRATEGIES) + kernels([CompoundAnnealingSampler()])
