"""Runs of a search for an order of tasks. Each begins between two of the best earlier ones."""

from abc import abstractmethod
from operator import attrgetter
from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints, States
from dimod_spvar.model.problem import Problem
from dimod_spvar.sources.sequencing.metropolis import Metropolis
from dimod_spvar.sources.structured import Search

# Once this many best runs are all equally good, the search begins afresh with twice the patience.
NUM_ELITES = 4
# A run's first patience is this many steps for each task.
PATIENCE = 10
# A run's best state is looked at after this much work for each term of the problem.
BETWEEN_LOOKS = 200


class Elite(NamedTuple):
    """Its `rank` is the state's violation and energy."""

    rank: tuple[float, float]
    order: Ints
    state: States


class Runs(Search):
    """A weighted mean of two orders keeps all that they agree on."""

    def __init__(self, problem: Problem, depth: Ints, rng: np.random.Generator) -> None:
        self._problem, self._depth, self._rng = problem, depth, rng
        self.effort: Metropolis = Metropolis.new(random=rng.integers(2**31), temperature=1)
        self._elites: list[Elite] = []
        self._patience, self._next_look, self._is_over = PATIENCE * len(depth), 0, True
        self._best, self._has_begun = (np.inf, np.inf), False
        self._found: States | None = None
        self._adopted: tuple[float, States] | None = None

    @abstractmethod
    def _begin(self, order: Ints, parents: list[States]) -> None:
        """A run from this order. Its other choices are those of the parents, if it has any."""

    @abstractmethod
    def _go_on(self, until: int) -> bool:
        """Returns whether the run is over."""

    @abstractmethod
    def _result(self) -> tuple[Ints, States]:
        """The best order of the run so far, and its state."""

    @abstractmethod
    def _order_of(self, state: States) -> Ints: ...

    def _review(self, run: Elite) -> None:
        self._elites = sorted([run, *self._elites], key=attrgetter("rank"))[:NUM_ELITES]
        if len(self._elites) == NUM_ELITES and self._elites[0].rank == self._elites[-1].rank:
            self._elites, self._patience = [], 2 * self._patience

    def adopt(self, state: States, energy: float) -> None:
        if (0, energy + 1e-9 * abs(energy)) < self._best:
            self._best, self._adopted = (0, energy), (energy, state)

    def advance(self, until: int) -> None:
        if self._is_over:
            self._begin_next()
        self._is_over = self._go_on(until)
        if not self._is_over and self.effort.work < self._next_look:
            return
        self.effort.work += 2 * self._problem.num_terms + 60_000
        self._next_look = self.effort.work + BETWEEN_LOOKS * self._problem.num_terms
        order, state = self._result()
        (energy,), (violation,) = self._problem.evaluate(state[None])
        if (violation, energy) < self._best and (self._is_over or not violation):
            self._best, self._found = (violation, energy), state
        if self._is_over:
            self._review(Elite((violation, energy), order, state))

    def take(self) -> States | None:
        found, self._found = self._found, None
        return found

    def _begin_next(self) -> None:
        rng, parents = self._rng, list[Elite]()
        if self._adopted is not None:
            (energy, state), self._adopted = self._adopted, None
            adopted = Elite((0, energy), self._order_of(state), state)
            if self._has_begun:
                self._elites = sorted([adopted, *self._elites], key=attrgetter("rank"))[:NUM_ELITES]
            else:
                parents = [adopted] * 2
        if len(self._elites) == NUM_ELITES:
            parents = [self._elites[k] for k in rng.choice(NUM_ELITES, 2, replace=False)]
        keys: Floats = self._depth + rng.random(len(self._depth))
        self._has_begun = True
        if parents:
            one, other = (1.0 * np.argsort(parent.order) for parent in parents)
            keys = one + rng.uniform(0.3, 0.7) * (other - one)
        self._begin(np.argsort(keys, kind="stable"), [parent.state for parent in parents])
