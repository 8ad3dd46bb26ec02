"""Twins are bits with the same neighbours, as those are that only one squared row couples."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dimod_spvar.model.arrays import Bools, Floats, Ints, entries_of


class Twins(NamedTuple):
    """Bits, and the `block` of their couplings to `columns`: themselves and their neighbours."""

    bits: Ints
    columns: Ints
    block: Floats

    @property
    def own(self) -> Ints:
        """The places of the bits among the columns."""
        return np.searchsorted(self.columns, self.bits)

    def only(self, chosen: Ints) -> "Twins":
        return Twins(self.bits[chosen], self.columns, self.block[chosen])

    def proportional(self, rtol: float) -> list["Twins"]:
        """The classes whose couplings to all other bits are in proportion, the largest first.

        Two rows are in proportion if their projections on two random vectors are.
        """
        block, own = self.block, self.own
        inner, vectors = block[:, own], np.random.default_rng(0).random((2, block.shape[1]))
        first, second = ((block * r).sum(axis=1)[:, None] - inner * r[own] for r in vectors)
        cross, size = first * second.T, np.abs(block).sum(axis=1)
        alike = np.abs(cross - cross.T) <= rtol * size * size[:, None]
        _, classes = connected_components(sparse.csr_array(alike), directed=False)
        return [self.only(chosen) for chosen in repeated(classes, 0)]

    def first_row(self) -> Floats:
        """2 w a_0 a, for proportional twins. With a third bit t, 2 w a_0² is q_01 q_0t / q_1t."""
        row, own = self.block[0].copy(), self.own
        third = next(t for t in range(3) if t not in own[:2])
        row[own[0]] = row[own[1]] * row[third] / self.block[1, third]
        return row


def find_twins(couplings: sparse.csr_array, is_lone: Bools) -> Iterator[Twins]:
    """Each group of twins, and each lone bit that has none. The fewest neighbours come first."""
    degree = np.diff(couplings.indptr)
    keys = np.random.default_rng(0).integers(2**63, size=len(degree), dtype=np.uint64)
    hashes, is_coupled = keys.copy(), degree > 0
    hashes[is_coupled] += np.add.reduceat(
        keys[couplings.indices], couplings.indptr[:-1][is_coupled]
    )
    _, group, counts = np.unique(hashes, return_inverse=True, return_counts=True)
    chosen = np.flatnonzero((degree > 1) & ((counts[group] > 1) | is_lone))
    chosen = chosen[np.lexsort((group[chosen], degree[chosen]))]
    for bits in np.split(chosen, np.flatnonzero(np.diff(group[chosen])) + 1) if len(chosen) else []:
        _, places = entries_of(couplings, bits)
        columns = np.sort(np.append(couplings.indices[places[: degree[bits[0]]]], bits[0]))
        block = np.zeros((len(bits), len(columns)))
        block[columns != bits[:, None]] = couplings.data[places]
        yield Twins(bits, columns, block)


def has_square(couplings: sparse.csr_array, bits: Ints, coefficients: Floats) -> bool:
    """Whether each pair of these bits, which are sorted, has a coupling of the square's sign."""
    row, places = entries_of(couplings, bits)
    neighbours = couplings.indices[places]
    column = np.searchsorted(bits, neighbours).clip(max=len(bits) - 1)
    products = coefficients[row] * coefficients[column] * couplings.data[places]
    count = np.count_nonzero((bits[column] == neighbours) & (products > 0))
    return bool(count == len(bits) * (len(bits) - 1))


def repeated(values: Floats | Ints, tolerance: float) -> list[Ints]:
    """The places of each value that occurs more than once, the commonest first."""
    order = np.argsort(values, kind="stable")
    ends = np.flatnonzero(np.diff(values[order], prepend=-np.inf, append=np.inf) > tolerance)
    counts = np.diff(ends)
    common = np.argsort(-counts, kind="stable")[: np.count_nonzero(counts > 1)]
    return [order[ends[k] : ends[k + 1]] for k in common]
