"""Named numbers that a kernel can change in place."""

from functools import cache
from typing import Any, Self, cast, get_type_hints

import numpy as np

# Deterministic time: the units of `Effort.work` that count as a second.
WORK_PER_SECOND = 300_000_000


class Record:
    """A subclass declares the fields, as `int` or `float`. What `new` returns is a NumPy record."""

    @classmethod
    def new(cls, **values: Any) -> Self:
        """The fields that are given no value are zero."""
        record = np.zeros(1, _layout(cast(type, cls)))[0]
        for name, value in values.items():
            record[name] = value
        return cast(Self, record)


@cache
def _layout(declared: type) -> np.dtype[Any]:
    return np.dtype((np.record, np.dtype(list(get_type_hints(declared).items()), align=True)))


class Effort(Record):
    """What every search counts.

    Attributes:
        random: The state of its random numbers.
        work: A unit is about one visit to a coefficient.
    """

    random: int
    work: int
