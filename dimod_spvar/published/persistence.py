"""Which bits a pool agrees on, and which of the others to fix when too many are left."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse
from scipy.sparse import csgraph

from dimod_spvar.model.arrays import Bools, Floats, Ints
from dimod_spvar.samplers.child import Reads


def lowest(reads: Reads, number: int) -> Reads:
    """The `number` reads of lowest energy, counting occurrences."""
    counts = np.clip(number - (np.cumsum(reads.counts) - reads.counts), 0, reads.counts)
    return Reads(reads.bits[counts > 0], counts[counts > 0])


def elite(reads: Reads, share: float) -> Reads:
    return lowest(reads, max(1, int(np.ceil(share * reads.counts.sum() - 1e-9))))


def share_of_ones(pool: Sequence[Reads]) -> Floats:
    ones = sum(np.einsum("r,rb->b", reads.counts, reads.bits) for reads in pool)
    return np.asarray(ones / sum(reads.counts.sum() for reads in pool))


def persistent(shares: Floats, threshold: float) -> Bools:
    return np.maximum(shares, 1 - shares) >= threshold - 1e-12


def least_agreed(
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
