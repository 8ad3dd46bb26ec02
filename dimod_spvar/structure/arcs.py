"""Finding which bits are arcs, and each one's vehicle and stops.

A *port* is the set of a vehicle's arcs into a stop, or out of it. Degree rows give the ports: each
sums to 1, or to another port, or to a bit that says that the stop is visited.
"""

from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints, components, csr, row_maxima, sums
from dimod_spvar.model.problem import Problem
from dimod_spvar.structure.one_hot_rows import SHARED, sets_of_bits, two_families

# So many sets that mostly have so few bits are slow to go through, and are no network of stops.
MANY_SETS, FEW_ARCS = 2000, 3


class Ties(NamedTuple):
    """An arc leaves each `holder` (a level or a balance) if `leaves` is 1, or enters it if -1."""

    holder: Ints
    bit: Ints
    leaves: Floats

    def joined(self, other: "Ties") -> "Ties":
        return Ties._make(map(np.append, self, other))

    def turned(self, direction: Floats) -> "Ties":
        """A holder whose direction is 0 is left out."""
        leaves = self.leaves * direction[self.holder]
        return Ties(*(part[leaves != 0] for part in (self.holder, self.bit, leaves)))

    def ports(self, ends: Ints, way: int = 1) -> Ints:
        """The one that each arc has on its holder's side."""
        return ends[(self.leaves * way < 0).astype(int), self.bit]

    def directions(self, ends: Ints, family: Ints) -> Floats:
        """For each holder, 1; or -1 if its family meets fewer ports the other way round."""
        counts = []
        for way in (1, -1):
            port = self.ports(ends, way)
            keys = np.unique((2 * self.holder + (self.leaves > 0)) * (ends.max() + 2) + port + 1)
            counts.append(np.bincount(family[keys // (ends.max() + 2) // 2], minlength=len(family)))
        return np.where(counts[0] <= counts[1], 1.0, -1.0)[family]


class Ports(NamedTuple):
    """Attributes:
    ends: The port that each variable leaves, and the one that it enters; or -1.
    vehicle: A number for each set of bits. A day or a depot with arcs of its own counts as one.
    together: A column for each two sets that the rows show to be of one stop.
    """

    ends: Ints
    vehicle: Ints
    together: Ints


def find_ports(problem: Problem, ties: Ties) -> Ports | None:
    """Of the sets that could be ports, those go first whose bits are tied to one holder."""
    members, is_equated, balances = sets_of_bits(problem)
    if not is_equated.any():
        return None
    count, sizes = members.shape[0], np.diff(members.indptr)
    uses = np.bincount(balances.ravel(), minlength=count)
    # A row such as "one vehicle comes here" contains ports, or the bits that they are equated to.
    shared = (members @ members.multiply(uses[:, None] > 0).T).tocoo()
    contains = (shared.data == sizes[shared.col]) & (shared.data < sizes[shared.row])
    whole, part = shared.row[contains], shared.col[contains]
    may_be = is_equated & (sums(whole, sizes[part] > 1, count) <= (uses > 0))
    may_be &= (sizes > 1) | (uses == 1)
    if may_be.sum() > MANY_SETS and np.median(sizes[may_be]) <= FEW_ARCS:
        return None

    shape, tied = (problem.size, ties.holder.max() + 1), np.zeros((2, count))
    for side, way in enumerate((1, -1)):
        counts = members @ csr(ties.leaves == way, ties.bit, ties.holder, shape)
        tied[side] = row_maxima(counts, counts.data)
    priority = np.where(may_be, (tied.max(axis=0) ** 2 + (uses > 0)) / sizes.clip(1), -1)
    seeds = np.flatnonzero(tied.any(axis=0) | (not balances.size))
    ends = two_families(members, priority, seeds, tied.argmax(axis=0))
    if not tied[:, is_port := np.isin(np.arange(count), ends)].any():
        return None

    vehicle = components(count, *np.hstack([ends[:, ends.min(axis=0) >= 0], balances]))
    node = components(count, *balances)
    pairs = balances[:, sums(node, is_port, count)[node[balances[0]]] == 2]
    covers = np.stack([whole, part])[:, (sizes[part] > 1) | ~is_port[part]]
    is_rival = _alike(covers[0], vehicle[covers[1]]) > 1  # two stops that exclude each other
    covers = covers[:, ~np.isin(covers[0], covers[0, is_rival])]
    return Ports(ends, vehicle, np.hstack([pairs, covers]))


def number_stops(ports: Ports, ties: Ties, num_holders: int) -> tuple[Ints, Ints]:
    """The vehicle, the tail and the head of each variable; and the stop of each holder.

    The depot is stop 0. A variable that is no arc goes from there to there.
    """
    ends, count = ports.ends, len(ports.vehicle)
    vehicle, port = ports.vehicle[ends.max(axis=0)], ties.ports(ends)
    # A side row may tie a holder to other ports too, so the majority decides.
    side = 2 * ties.holder + (ties.leaves > 0)
    kept = (port >= 0) & (2 * _alike(side, port + 1) > _alike(side, vehicle[ties.bit]))
    edges = np.hstack([ports.together, [port[kept], count + ties.holder[kept]]])
    part = components(count + num_holders, *edges)

    # Nothing is carried through the depot. Its ports have no rows, or else are the largest such.
    sides = np.unique(side[kept]) // 2
    is_passed = np.isin(part, part[count + sides[1:][np.diff(sides) == 0]])
    is_stop = np.isin(part, part[ends[ends >= 0]])
    for own in ends:
        sizes = np.bincount(own[own >= 0], minlength=count)
        num_open = np.bincount(vehicle[(own < 0) & (ends.max(axis=0) >= 0)], minlength=count)
        found = np.flatnonzero((SHARED * sizes > num_open[ports.vehicle]) & ~is_passed[:count])
        found = found[np.lexsort((-sizes[found], np.isin(found, port[kept])))]
        depots = found[np.unique(ports.vehicle[found], return_index=True)[1]]
        is_stop &= ~np.isin(part, part[depots])
    stop = np.where(is_stop, 1 + np.searchsorted(np.unique(part[is_stop]), part), 0)
    tail, head = np.where(ends >= 0, stop[ends], 0)
    is_arc = tail != head
    if _alike(tail[is_arc], head[is_arc]).max(initial=0) == 1:
        vehicle[:] = 0
    vehicle = np.searchsorted(np.unique(vehicle[is_arc]), vehicle)
    return np.stack([vehicle, tail, head]) * is_arc, stop[count:]


def _alike(first: Ints, second: Ints) -> Ints:
    """For each pair of numbers, how many pairs are equal to it."""
    keys = first.astype(np.int64) * (second.max(initial=0) + 1) + second
    _, number, counts = np.unique(keys, return_inverse=True, return_counts=True)
    return counts[number]
