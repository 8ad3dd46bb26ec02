"""What the loop asks of every source, and what it gives one for a turn."""

import time
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from enum import Enum, auto
from typing import NamedTuple, Protocol

import numpy as np

from dimod_spvar.model.arrays import Floats, States
from dimod_spvar.model.domain import Domain
from dimod_spvar.runtime.outcome import POOL, RESOLVE, Samples
from dimod_spvar.runtime.start import Start


class Rule(Enum):
    """What is left free for a turn, and which sample, the *anchor*, the rest is fixed at."""

    FRESH = auto()  # everything, from any good sample; what is found competes with the anchor
    BEST = auto()  # everything, from the best sample
    BITS = auto()  # what the source's own short run disagrees on, in few enough bits
    DISPUTED = auto()  # what the pool disagrees on
    RELAXED = auto()  # what the best sample and the relaxation disagree on
    NEAR = auto()  # variables that share constraints
    RELEASED = auto()  # some variables that are set, and all that could take their place


class Relaxation(NamedTuple):
    """The optimum with integers taken as reals, and the cost of moving each variable from it."""

    values: Floats
    reduced_costs: Floats
    energy: float


class Standing(Protocol):
    """How far the search has come."""

    bound: float
    relaxation: Relaxation | None

    def rank(self) -> tuple[float, float]: ...


class Source(ABC):
    """One way to re-solve. Several may go by one `name`; each has a `label` of its own.

    Attributes:
        size: How many variables it would like free, where its rule leaves a choice.
        shortest, growth: A turn's seconds: the least, and as a share of all that it has had.
        frugal: Whether its turns are few and dear, so that each must be large and near the best.
    """

    name: str
    label: str
    rule: Rule
    size = 0.0
    shortest = 0.01
    growth = 0.3
    frugal = False

    @abstractmethod
    def claim(self, standing: Standing) -> float:
        """Its weight against the others while none is gaining; zero if it can do nothing now."""

    def reserve(self, standing: Standing) -> float:
        """The share of its start's time that it must have; infinite if it must go next."""
        return 0.0

    def insists(self, standing: Standing) -> bool:
        """Whether its start should go on for its sake, though nobody is gaining."""
        return False

    @abstractmethod
    def solve(self, turn: "Turn") -> None:
        """Search the turn's box, and offer what is found."""

    def close(self) -> None:
        return


@dataclass
class Turn:
    """A box of the problem and a budget go in; samples, and perhaps a bound, come out.

    With a time limit the budget is in seconds. Without, it is in the seconds that sources reckon
    their counted work at, so that a run repeats exactly.

    Attributes:
        descend: Repairs and polishes states; gives them, their energies and their violations.
        ended: Whether the whole search is over.
        name: Who has the credit for what is offered.
    """

    start: Start
    standing: Standing
    box: Domain
    anchor: Samples
    budget: float
    descend: Callable[[States], tuple[States, Floats, Floats, float]]
    ended: Callable[[], bool]
    name: str
    found: list[Samples] = field(default_factory=list)
    mus: list[float] = field(default_factory=list)
    bound: float = -np.inf
    relaxation: Relaxation | None = None

    def __post_init__(self) -> None:
        self.rng, self.problem = self.start.rng, self.start.job.problem
        self.timed = self.start.job.deadline is not None
        self.num_free = int(np.count_nonzero(self.box.width))
        self.stage = RESOLVE if len(self.anchor) else POOL
        self._began, self._reckoned = time.perf_counter(), 0.0

    @property
    def state(self) -> States | None:
        """The anchor's."""
        return self.anchor.states[0] if len(self.anchor) else None

    @property
    def is_feasible(self) -> bool:
        return not self.anchor.rank()[0]

    def seconds(self) -> float:
        return time.perf_counter() - self._began

    def spend(self, seconds: float) -> None:
        """Count work."""
        self._reckoned += seconds

    def spent(self) -> float:
        return self.seconds() if self.timed else self._reckoned

    def left(self) -> float:
        return 0.0 if self.ended() else max(0.0, self.budget - self.spent())

    def offer(self, states: States, mu: float = 0.0) -> Samples:
        """Hand in states of the whole problem. They are repaired, polished and kept at once."""
        states, energy, violation, work = self.descend(self.problem.domain.nearest(states))
        self.spend(work)
        samples = Samples.of(
            states, (energy, violation), self.stage, mu, source=self.name, found=self.start.now()
        )
        self.found.append(samples)
        self.start.keep(samples)
        return samples
