"""Routes in a problem: the network that they run on, and where a state keeps them."""

from dataclasses import dataclass
from typing import Protocol

from dimod_spvar.model.arrays import Floats, Ints, States


class Layout(Protocol):
    """How a problem's variables stand for routes."""

    def state(self, routes: list[Ints]) -> States: ...


@dataclass(frozen=True)
class Routes:
    """Stop 0 is the depot. From `fewest` to `most` routes leave it.

    Attributes:
        cost: Of each arc; infinite where there is none.
        lag, low, high: For each resource, such as a load or a time: what each arc adds to it, and
            its bounds at each stop.
    """

    layout: Layout
    cost: Floats
    lag: Floats
    low: Floats
    high: Floats
    fewest: int
    most: int
