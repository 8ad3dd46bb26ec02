"""The reduced model: the Hamiltonian of the bits that are not fixed."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dimod_spvar.model.arrays import Ints
from dimod_spvar.model.substitution import Substitution
from dimod_spvar.penalties.hamiltonian import Hamiltonian
from dimod_spvar.published.job import PublishedJob


@dataclass(frozen=True)
class ReducedHamiltonian:
    """`state` holds every bit; those at `free` are not decided yet, and are the Hamiltonian's."""

    hamiltonian: Hamiltonian
    state: Ints
    free: Ints

    @classmethod
    def whole(cls, job: PublishedJob) -> Self:
        size = job.encoded.layout.size
        return cls(job.hamiltonian, np.zeros(size, np.int8), np.arange(size))

    def expand(self, free_bits: Ints) -> Ints:
        """All the bits, for each row of the free ones."""
        bits = np.tile(self.state, (len(free_bits), 1))
        bits[:, self.free] = free_bits
        return bits

    def summary(self) -> dict[str, Any]:
        marks = np.where(self.state, "1", "0")
        marks[self.free] = "-"
        ratio = 1 - len(self.free) / len(self.state) if len(self.state) else 1.0
        return {"fixed_ratio": ratio, "fixed_bits": "".join(marks)}


def reduce(reduced: ReducedHamiltonian, values: Ints, free: Ints) -> ReducedHamiltonian:
    """Of the bits that are free, keep those at `free` and fix the rest to `values`."""
    hamiltonian = reduced.hamiltonian.fixed(Substitution.fixing(values, free))
    return ReducedHamiltonian(hamiltonian, reduced.expand(values[None])[0], reduced.free[free])


def reduce_to_fit(
    reduced: ReducedHamiltonian, limit: int, voters: Ints, anchor: Ints, rng: np.random.Generator
) -> ReducedHamiltonian:
    """Leave only `limit` bits free, and fix the others as in the best read, `anchor`."""
    links = next(iter(reduced.hamiltonian.penalties.values())).expanded().couplings
    voters, anchor = voters[:, reduced.free], anchor[reduced.free]
    return reduce(reduced, anchor, _least_agreed(voters, anchor, links, limit, rng))


def _least_agreed(
    pool: Ints, anchor: Ints, links: sparse.csr_array, limit: int, rng: np.random.Generator
) -> Ints:
    """Up to `limit` bits to leave free, when the others are fixed as in the sample `anchor`.

    Bits come in components: sets on which a sample differs from the anchor, joined by the penalty's
    couplings `links`. Swapping in a whole component from a feasible sample breaks no constraint.
    """
    differs = pool != anchor
    dissent = differs.mean(axis=0) + rng.random(len(anchor)) / (2 * len(pool))
    components = []
    for bits in map(np.flatnonzero, np.unique(differs, axis=0)):
        number, part = csgraph.connected_components(links[bits][:, bits], directed=False)
        components += [bits[part == k] for k in range(number)]
    free = np.zeros(len(anchor), dtype=bool)
    for component in sorted(components, key=lambda component: -dissent[component].mean()):
        if free.sum() + (~free[component]).sum() <= limit:
            free[component] = True
    # No further component fits whole. Fill up with the bits most linked to those already free.
    linked = (links != 0).astype(np.float64)
    while free.sum() < limit:
        score = np.where(free, -1, np.minimum(linked @ free, 2) + dissent / 2)
        free[score.argmax()] = True
    return np.flatnonzero(free)
