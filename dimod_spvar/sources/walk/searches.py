"""What the searches for particular kinds of structure have in common."""

from abc import ABC, abstractmethod
from typing import Protocol

import numpy as np

from dimod_spvar.model.arrays import States
from dimod_spvar.sources.walk.records import Effort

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


class Structure(Protocol):
    """What has been found in a problem. It never changes, so workers can share it."""

    def search(self, rng: np.random.Generator) -> Search: ...
