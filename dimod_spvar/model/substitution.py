"""A change of variables. Fixing, spins to bits and integers to bits are all one."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Ints, States, pointers, ranks, smallest_dtype
from dimod_spvar.model.domain import Domain

# Written in bits, a real takes this many evenly spaced values.
REAL_LEVELS = 16


@dataclass(frozen=True)
class Substitution:
    """old[i] = base[i] + Σ factor[j] · new[j], over the j whose source[j] is i.

    `source` is sorted, and `domain` is that of the new variables.
    """

    base: States
    source: Ints
    factor: States
    domain: Domain

    @classmethod
    def fixing(cls, state: Ints, free: Ints) -> Self:
        """Keep the bits `free`, and fix the others as they are in `state`."""
        base = state.copy()
        base[free] = 0
        ones = np.ones(len(free), dtype=np.int64)
        return cls(base, free, ones, Domain.counting(ones))

    @classmethod
    def restricting(cls, box: Domain, step: States | None = None) -> Self:
        """Drop the variables that the box fixes, and count each narrow integer from zero.

        A wide variable is moved only as far as brings zero into its range, and a real not at all:
        a distant origin would cost precision.
        """
        free = np.flatnonzero(box.width > 0)
        base = np.where(box.wide, np.clip(0, box.low, box.high) * box.integral, box.low)
        base = np.where(box.width > 0, base, box.low)
        factor = np.ones(len(free), np.int64) if step is None else step[free]
        low, high = ((end - base)[free] / factor for end in (box.low, box.high))
        return cls(base.astype(box.dtype), free, factor, Domain(low, high, box.integral[free]))

    @classmethod
    def to_bits(cls, low: States, high: States, integral: Bools | bool = True) -> Self:
        """Write each variable's range low..high in binary; low == high fixes it."""
        widths = high.astype(np.result_type(high, np.int64)) - low
        free = np.flatnonzero(widths > 0)
        steps = np.where(integral, widths, REAL_LEVELS - 1)[free].astype(np.int64)
        counts = bit_lengths(steps)
        powers = 1 << ranks(counts)
        # The last bit is worth only what is left, so that no code falls outside the range.
        factor = np.minimum(powers, np.repeat(steps, counts) - powers + 1)
        domain = Domain.counting(np.ones_like(factor))
        if not np.all(integral):
            factor = factor * np.repeat(widths[free] / steps, counts)
        return cls(low, np.repeat(free, counts), factor, domain)

    @classmethod
    def of_box(cls, box: Domain) -> Self:
        """Write a box in binary."""
        return cls.to_bits(box.low.astype(box.dtype), box.high.astype(box.dtype), box.integral)

    @property
    def size(self) -> int:
        return len(self.source)

    @property
    def keeps_variables(self) -> bool:
        """Whether each new variable simply is the old one."""
        same = self.size == len(self.base) and np.array_equal(self.source, np.arange(self.size))
        return bool(same and not self.base.any() and (self.factor == 1).all())

    def matrix(self) -> sparse.csr_array:
        """T, such that old = base + T · new."""
        starts = pointers(np.bincount(self.source, minlength=len(self.base)))
        entries = (self.factor.astype(np.float64), np.arange(self.size), starts)
        return sparse.csr_array(entries, shape=(len(self.base), self.size))

    def expand(self, new: States) -> States:
        """The old variables' values, for each row of new ones."""
        starts = np.flatnonzero(np.diff(self.source, prepend=-1))
        variables = self.source[starts]
        if not self.size:
            return np.tile(self.base, (len(new), 1))
        moved = np.add.reduceat(new * self.factor, starts, axis=1) + self.base[variables]
        whole = moved.dtype.kind != "f"
        needed = smallest_dtype(np.abs(moved).max(initial=0)) if whole else np.float64
        old = np.tile(self.base.astype(np.promote_types(self.base.dtype, needed)), (len(new), 1))
        old[:, variables] = moved
        return old

    def contract(self, old: States) -> States:
        """New values that expand to each row of `old`, or to the nearest they can reach."""
        left = old.astype(np.float64) - self.base
        new = np.zeros((len(old), self.size))
        rank = ranks(np.bincount(self.source))
        for level in range(rank.max(initial=0), -1, -1):
            chosen = np.flatnonzero(rank == level)
            source, factor, domain = self.source[chosen], self.factor[chosen], self.domain[chosen]
            steps = left[:, source] / factor
            # A solver's 0.9999999 is a 1.
            steps = np.where(domain.integral, np.round(left[:, source], 4) // factor, steps)
            new[:, chosen] = np.clip(steps, domain.low, domain.high)
            left[:, source] -= new[:, chosen] * factor
        return self.domain.nearest(new)


def bit_lengths(widths: Any, integral: Bools | bool = True) -> Ints:
    """How many bits each range of this width takes in binary."""
    steps = np.where(integral, widths, (widths > 0) * (REAL_LEVELS - 1))
    return np.frexp(steps.astype(np.float64))[1].astype(np.int64)
