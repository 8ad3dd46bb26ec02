"""What a solver is given, and how it tells of what it finds."""

import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from benchmarks.instances import Case, primal_gap

# No peer is tried on more products. Setting up such a model alone outlasts a short limit.
MAX_PRODUCTS = 2_000_000


class CannotTake(Exception):
    """Its text says what the model has that the solver can't take."""


@dataclass
class Run:
    """A solver builds its model, calls `begin`, and then reports each incumbent as it comes.

    With a `target`, the run may end at that energy. A solver that reports its samples as they come
    is stopped from outside, and one that only logs must stop itself.
    """

    case: Case
    seconds: float
    seed: int
    send: Callable[[tuple[str, Any]], None]
    began: float = 0.0
    target: float | None = None

    def begin(self) -> None:
        self.began = time.monotonic()
        self.send(("began", self.began))

    def elapsed(self) -> float:
        return time.monotonic() - self.began

    def left(self) -> float:
        return self.seconds - self.elapsed()

    def reaches_target(self, energy: float) -> bool:
        return primal_gap(energy, self.target) == 0

    def found(self, values: Any) -> None:
        """In the order of the CQM's variables. A solver's own further columns may follow."""
        state = np.array(values[: len(self.case.cqm.variables)], np.float64)
        self.send(("state", (self.elapsed(), state)))

    def logged(self, energy: float) -> None:
        """For a solver that gives its sample only at the end."""
        self.send(("energy", (self.elapsed(), energy)))

    def solved(self, optimal: bool, faithful: bool = True) -> None:
        """An optimum is no proof for the CQM if bounds or a grid were added to it."""
        self.note(solved=bool(optimal), proved=bool(optimal and faithful))

    def note(self, **facts: Any) -> None:
        self.send(("note", facts))


def is_too_large(case: Case) -> bool:
    return case.cqm.objective.num_interactions > MAX_PRODUCTS


def check_size(case: Case) -> None:
    if is_too_large(case):
        raise CannotTake(f"over {MAX_PRODUCTS:,} products (not tried)")
