"""Named numbers that a kernel can change in place."""

from typing import Any, Self, cast, get_type_hints

import numpy as np


class Record:
    """A subclass declares the fields, as `int` or `float`. What `new` returns is a NumPy record."""

    @classmethod
    def new(cls, **values: Any) -> Self:
        """The fields that are given no value are zero."""
        fields = np.dtype(list(get_type_hints(cls).items()), align=True)
        record = np.zeros(1, fields).view(np.recarray)[0]
        for name, value in values.items():
            record[name] = value
        return cast(Self, record)


class Effort(Record):
    """What every search counts.

    Attributes:
        random: The state of its random numbers.
        work: A unit is about one visit to a coefficient.
    """

    random: int
    work: int
