"""Which kind of penalty each constraint of a reduced problem gets."""

from dataclasses import dataclass
from typing import Self

import numpy as np

from dimod_spvar.model.arrays import Bools, Floats, entry_rows, sums
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.domain import Domain


@dataclass(frozen=True)
class Treatment:
    """Marks on the rows, which are over bits and divided by their mean coefficient.

    Attributes:
        narrow: Inequalities that count bits, and hold at only the values `top` − `gap` and `top`.
        with_bit: Narrow rows that hold at three or four values, so take a slack bit worth 2.
        definite: Rows with products whose lhs − rhs is never negative, and so is a penalty.
        encoded: Inequalities with the slack encoding that the user asked for.
        exact: The rows whose penalty is exact, and equalities that count bits. They get μ; the
            others get a weak quadratic term, since a strong one would freeze the annealer.
    """

    narrow: Bools
    with_bit: Bools
    definite: Bools
    encoded: Bools
    exact: Bools
    top: Floats
    gap: Floats

    @classmethod
    def choose(cls, rows: Constraints, encoded: Bools, room: int) -> Self:
        """`room` is how many slack bits may be added."""
        least, _ = rows.ranges(Domain.counting(np.ones(rows.matrix.shape[1], np.int64)))
        width = np.floor(rows.rhs - least + 1e-6)
        uneven = np.abs(np.abs(rows.matrix.data) - 1) > 1e-9
        counting = (sums(entry_rows(rows.matrix), uneven, len(rows)) == 0) & ~rows.quadratic
        narrow = counting & ~rows.equality & ~encoded & (width >= 0) & (width <= 3)
        with_bit = narrow & (width >= 2)
        with_bit &= np.cumsum(with_bit) <= room
        narrow &= (width < 2) | with_bit
        definite = rows.quadratic & (rows.ready_made | (rows.rhs - least <= rows.tolerance))
        exact = (counting & rows.equality) | narrow | definite | encoded
        return cls(narrow, with_bit, definite, encoded, exact, least + width, np.minimum(width, 1))

    @property
    def priced(self) -> Bools:
        """The rows that get a Lagrange multiplier."""
        return ~(self.narrow | self.definite | self.encoded)
