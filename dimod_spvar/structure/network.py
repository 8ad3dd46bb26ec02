"""Routes in a problem: the network that they run on, and where a state keeps them."""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints, States


class Route(NamedTuple):
    vehicle: int
    stops: Ints

    @property
    def arcs(self) -> tuple[int, Ints, Ints]:
        """An index [k, i, j] for them all."""
        return self.vehicle, np.append(0, self.stops), np.append(self.stops, 0)


class Layout(Protocol):
    """How a problem's variables stand for routes."""

    def place(self, route: Route, state: Floats) -> Ints:
        """Write what is not linear in the route's columns. Returns its bits, in order.

        The state's last entry, at -1, stands for no variable.
        """

    def routes(self, state: States) -> list[Route]: ...


class Resources(NamedTuple):
    """Loads and times. For vehicle k, arc i → j adds at least lag[k, r, i, j] to resource r.

    It leaves the depot at 0, and at stop j it must lie in low[k, r, j]..high[k, r, j].
    """

    lag: Floats
    low: Floats
    high: Floats


class Variables(NamedTuple):
    """Those that are `known` are base + matrix · columns. The others stay at their `base`.

    There is a column for each arc [k, i, j], which is 1 if it is used. Then there is one for each
    [k, r, j]: by how much the resource is above its `low`, or 0 if the vehicle does not come.
    """

    base: Floats
    matrix: sparse.csr_array
    known: Bools


class SideRows(NamedTuple):
    """matrix · columns ≤ rhs. A hard row has an infinite `weight`."""

    matrix: sparse.csr_array
    rhs: Floats
    weight: Floats


@dataclass(frozen=True)
class Routes:
    """Stop 0 is the depot. Vehicles that share their arcs count as one, with `most` routes.

    Attributes:
        cost: Of each arc [k, i, j]; infinite where there is none.
        num_side_rows: How many of the problem's rows are no part of the routes, priced or not.
        has_all_costs: Whether the arcs and the soft side rows make up the whole energy.
    """

    layout: Layout
    variables: Variables
    cost: Floats
    resources: Resources
    most: Ints
    is_optional: Bools
    side: SideRows
    num_side_rows: int
    has_all_costs: bool

    def state(self, routes: list[Route]) -> tuple[States, list[Ints]]:
        """With each resource as low as it can be. Also gives each route's bits, in order."""
        (lag, low, _), (base, matrix, _) = self.resources, self.variables
        used, above = np.zeros(self.cost.shape), np.zeros(low.shape)
        for route in routes:
            (k, tails, heads), values = route.arcs, np.zeros(low.shape[1])
            used[k, tails, heads] = 1
            for before, stop in zip(tails, route.stops, strict=False):
                values = np.maximum(values + lag[k, :, before, stop], low[k, :, stop])
                above[k, :, stop] = values - low[k, :, stop]
        state = np.append(base + matrix @ np.append(used, above), 0)
        bits = [self.layout.place(route, state) for route in routes]
        return state[:-1], bits
