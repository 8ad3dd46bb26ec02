"""The values that each variable may take."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, Self

import numpy as np

from dimod_spvar.model.arrays import Bools, Floats, Ints, smallest_dtype

# What dimod reports as the bound of an integer that was given none.
NO_BOUND = 2**53 - 1
# An integer with more values than this is wide.
WIDE = 256


@dataclass(frozen=True)
class Domain:
    """Variable i lies in low[i]..high[i], and is whole if it is `integral`. An open end is ±inf."""

    low: Floats
    high: Floats
    integral: Bools

    @classmethod
    def counting(cls, span: Ints) -> Self:
        """Integers that each take the values 0..span."""
        return cls(np.zeros(len(span)), span.astype(np.float64), np.ones(len(span), dtype=bool))

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, chosen: Ints | Bools) -> Self:
        return type(self)(self.low[chosen], self.high[chosen], self.integral[chosen])

    @cached_property
    def width(self) -> Floats:
        return self.high - self.low

    @cached_property
    def reach(self) -> Floats:
        """The largest absolute value of each."""
        return np.maximum(-self.low, self.high)

    @cached_property
    def bits(self) -> Bools:
        return self.integral & (self.low == 0) & (self.high == 1)

    @cached_property
    def wide(self) -> Bools:
        """The reals, and the integers with many values."""
        return ~self.integral | (self.width >= WIDE)

    @cached_property
    def dtype(self) -> type[Any]:
        """The smallest type that holds a state."""
        if not self.integral.all():
            return np.float64
        return smallest_dtype(max(-self.low.min(initial=0), self.high.max(initial=0)))

    def nearest(self, values: Any) -> Any:
        """The states closest to these values."""
        values = np.clip(np.where(self.integral, np.rint(values), values), self.low, self.high)
        limit = np.where(self.integral, NO_BOUND, np.inf)
        return (np.clip(values, -limit, limit) + 0.0).astype(self.dtype)  # −0.0 + 0.0 is 0.0

    def within(self, low: Any, high: Any) -> Self:
        """The part that lies in low..high."""
        return type(self)(np.maximum(self.low, low), np.minimum(self.high, high), self.integral)

    def fixing(self, fixed: Bools, state: Any) -> Self:
        """With the variables marked `fixed` at their values in `state`."""
        low, high = np.where(fixed, state, self.low), np.where(fixed, state, self.high)
        return type(self)(low, high, self.integral)

    def closed(self, reach: Any) -> Self:
        """A working box: each open end is put `reach` from the value nearest to zero."""
        middle = np.clip(0, self.low, self.high)
        low = np.where(np.isinf(self.low), middle - reach, self.low)
        return type(self)(
            low, np.where(np.isinf(self.high), middle + reach, self.high), self.integral
        )

    def products(self, u: Ints, v: Ints) -> tuple[Floats, Floats]:
        """The least and the greatest value of each x_u · x_v."""
        ends = self.low, self.high
        corners = [times(first[u], second[v]) for first in ends for second in ends]
        least = np.min(corners, axis=0)
        return np.where(u == v, np.maximum(least, 0), least), np.max(corners, axis=0)


def times(a: Any, b: Any) -> Floats:
    """The product, with zero times infinity as zero."""
    with np.errstate(invalid="ignore", over="ignore"):
        return np.where((a == 0) | (b == 0), 0.0, a * b)
