"""A change of variables. Fixing, spins to bits and integers to bits are all one."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Ints, pointers, ranks, smallest_dtype


@dataclass(frozen=True)
class Substitution:
    """old[i] = base[i] + Σ factor[j] · new[j], over the j whose source[j] is i.

    `source` is sorted, and new[j] takes the values 0..span[j].
    """

    base: Ints
    source: Ints
    factor: Ints
    span: Ints

    @classmethod
    def fixing(cls, state: Ints, free: Ints) -> Self:
        """Keep the bits `free`, and fix the others as they are in `state`."""
        base = state.copy()
        base[free] = 0
        ones = np.ones(len(free), dtype=np.int64)
        return cls(base, free, ones, ones)

    @classmethod
    def to_bits(cls, low: Ints, high: Ints) -> Self:
        """Write each variable's range low..high in binary; low == high fixes it."""
        free = np.flatnonzero(high > low)
        width = high[free].astype(np.int64) - low[free]
        counts = bit_lengths(width)
        powers = 1 << ranks(counts)
        # The last bit is worth only what is left, so that no code falls outside the range.
        factor = np.minimum(powers, np.repeat(width, counts) - powers + 1)
        return cls(low, np.repeat(free, counts), factor, np.ones_like(factor))

    @property
    def size(self) -> int:
        return len(self.source)

    def matrix(self) -> sparse.csr_array:
        """T, such that old = base + T · new."""
        starts = pointers(np.bincount(self.source, minlength=len(self.base)))
        entries = (self.factor.astype(np.float64), np.arange(self.size), starts)
        return sparse.csr_array(entries, shape=(len(self.base), self.size))

    def expand(self, new: Ints) -> Ints:
        """The old variables' values, for each row of new ones."""
        variables, starts = np.unique(self.source, return_index=True)
        if not self.size:
            return np.tile(self.base, (len(new), 1))
        moved = np.add.reduceat(new * self.factor, starts, axis=1) + self.base[variables]
        dtype = np.promote_types(self.base.dtype, smallest_dtype(np.abs(moved).max(initial=0)))
        old = np.tile(self.base.astype(dtype), (len(new), 1))
        old[:, variables] = moved
        return old

    def contract(self, old: Ints) -> Ints:
        """New values that expand to each row of `old`, or to the nearest they can reach."""
        left = old.astype(np.int64) - self.base
        new = np.zeros((len(old), self.size), dtype=np.int64)
        rank = ranks(np.bincount(self.source))
        for level in range(rank.max(initial=0), -1, -1):
            chosen = np.flatnonzero(rank == level)
            source, factor = self.source[chosen], self.factor[chosen]
            new[:, chosen] = np.clip(left[:, source] // factor, 0, self.span[chosen])
            left[:, source] -= new[:, chosen] * factor
        return new


def bit_lengths(widths: Ints) -> Ints:
    """How many bits each range 0..width takes in binary."""
    return np.frexp(widths.astype(np.float64))[1].astype(np.int64)
