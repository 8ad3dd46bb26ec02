"""Greedy maximal cliques among the strong couplings of a QUBO."""

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Floats, Ints, entries_of

POWER_STEPS = 3


class CouplingGraph:
    """A copy of the couplings, whose `strength` may be lowered as cliques explain it."""

    def __init__(self, couplings: sparse.csr_array) -> None:
        self._couplings = couplings
        # One more entry, always zero, stands for every pair that has no coupling.
        self.strength: Floats = np.append(couplings.data, 0.0)
        self._place = np.full(couplings.shape[0], -1)

    def edges(self, bit: int) -> slice:
        """Where in `strength` a bit's couplings are."""
        return slice(*self._couplings.indptr[bit : bit + 2])

    def clique(self, bit: int, edge: int, least: float) -> tuple[Ints, Ints]:
        """A maximal clique of couplings of `least` or more, around one of the bit's edges.

        Returns:
            Its bits, and where in `strength` the coupling of each ordered pair of them is.
        """
        ends = bit, self._couplings.indices[self.edges(bit)][edge]
        first, second = (self._neighbours(end, least) for end in ends)
        bits = np.concatenate([ends, np.intersect1d(first, second, assume_unique=True)])
        places = self._places(bits)
        # A coupling beyond the edge's own is no better sign that its bits belong.
        block = np.minimum(self.strength[places], self.strength[places[0, 1]])
        np.fill_diagonal(block, least)
        if block.min() < least:
            chosen = _grown(block, least)
            bits, places = bits[chosen], places[np.ix_(chosen, chosen)]
        return bits, places[~np.eye(len(bits), dtype=bool)]

    def _neighbours(self, bit: int, least: float) -> Ints:
        edges = self.edges(bit)
        return self._couplings.indices[edges][self.strength[edges] >= least]

    def _places(self, bits: Ints) -> Ints:
        row, entries = entries_of(self._couplings, bits)
        self._place[bits] = np.arange(len(bits))
        column = self._place[self._couplings.indices[entries]]
        self._place[bits] = -1
        places = np.full((len(bits), len(bits) + 1), -1)  # the last column takes all other bits
        places[row, column] = entries
        return places[:, :-1]


def _grown(block: Floats, least: float) -> list[int]:
    """From the first two, add the bit whose weakest coupling to the clique is the strongest.

    Of equals, take the most central, by a few steps of the power method.
    """
    links, centrality = np.where(block >= least, block, 0) / block.max(), np.ones(len(block))
    for _ in range(POWER_STEPS):
        centrality = (links * centrality).sum(axis=1)
    order = np.argsort(-centrality, kind="stable")
    chosen, weakest = [0, 1], np.minimum(block[0], block[1])
    weakest[chosen] = -np.inf
    while weakest[best := order[weakest[order].argmax()]] >= least:
        chosen.append(best)
        weakest = np.minimum(weakest, block[best])
        weakest[best] = -np.inf
    return chosen
