"""The constraints that are found in a QUBO, and taking their penalties out of it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints, entry_rows, pointers, sums, with_entries
from dimod_spvar.model.quadratic import BLOCK, Quadratic

# A sum of biases is rounded by at most this many times the precision of their sizes.
ROUNDINGS = 32
# A penalty stands out if it is this many times stronger than this share of the other couplings.
# Normally distributed couplings do once in two million.
CONTRAST = 3.0
QUANTILE = 0.9
# The trace of a row of fewer bits than this occurs by chance.
LONG = 5
# Rows that hold this share of the bits do not.
COVERED = 0.95


class Row(NamedTuple):
    """low ≤ coefficients · x[bits] ≤ high, in whole numbers."""

    bits: Ints
    coefficients: Floats
    low: float
    high: float
    weight: float


@dataclass(frozen=True)
class Rows:
    """low ≤ matrix · x ≤ high, in whole numbers, for bits x.

    A row's `weight` is the w of its penalty. With r = matrix · x, that is w (r + slack − high)²
    if it has a slack, and otherwise w (r − low)(r − high).
    """

    matrix: sparse.csr_array
    low: Floats
    high: Floats
    weight: Floats

    @classmethod
    def of(cls, rows: Sequence[Row], size: int) -> Self:
        bits = np.concatenate([np.zeros(0, np.int32), *(row.bits for row in rows)])
        values = np.concatenate([np.zeros(0), *(row.coefficients for row in rows)])
        starts = pointers(np.array([len(row.bits) for row in rows], np.int64))
        # Wider indices here would have SciPy widen those of the couplings too.
        places = bits.astype(np.int32), starts.astype(np.int32)
        matrix = sparse.csr_array((values, *places), shape=(len(rows), size))
        low, high, weight = np.array([row[2:] for row in rows], float).reshape(-1, 3).T
        return cls(matrix, low, high, weight)

    def __len__(self) -> int:
        return len(self.weight)

    def __add__(self, other: "Rows") -> "Rows":
        return Rows(
            sparse.vstack([self.matrix, other.matrix], format="csr"),
            np.append(self.low, other.low),
            np.append(self.high, other.high),
            np.append(self.weight, other.weight),
        )

    def where(self, keep: Bools) -> "Rows":
        return Rows(self.matrix[keep], self.low[keep], self.high[keep], self.weight[keep])

    def extremes(self) -> tuple[Floats, Floats]:
        """The least and the greatest value of each row."""
        row, values = entry_rows(self.matrix), self.matrix.data
        least = sums(row, np.minimum(values, 0), len(self))
        return least, sums(row, values, len(self)) - least

    def taken_from(self, qubo: Quadratic, precision: float) -> Quadratic:
        """qubo − Σ w (r − low)(r − high), without the couplings that are only rounding."""
        if not len(self):
            return qubo
        weighted = (self.matrix.T @ sparse.diags_array(self.weight)).tocsr()
        squares = self.matrix.power(2).T @ self.weight
        size, parts = np.sqrt(2 * squares), []
        # A few bits at a time, so that the penalty's couplings are never all in memory.
        step = max(1, BLOCK * qubo.size // qubo.couplings.nnz)
        for start in range(0, qubo.size, step):
            bits = slice(start, start + step)
            part = qubo.couplings[bits] - (2 * weighted[bits]) @ self.matrix
            row = start + entry_rows(part)
            # By the Cauchy-Schwarz inequality, this product bounds the terms of each coupling.
            noise = ROUNDINGS * precision * size[row] * size[part.indices]
            part.data[(np.abs(part.data) <= noise) | (row == part.indices)] = 0
            part.eliminate_zeros()
            parts.append(part)
        rest = sparse.vstack(parts, format="csr")
        linear = qubo.linear - squares + weighted @ (self.low + self.high)
        offset = qubo.offset - float(np.sum(self.weight * self.low * self.high))
        return Quadratic(linear, qubo.squares, rest, offset)


def linear_noise(qubo: Quadratic, precision: float) -> Floats:
    """The rounding of each linear bias. A change of vartype adds a bit's couplings into it."""
    sizes = with_entries(qubo.couplings, np.abs(qubo.couplings.data))
    return ROUNDINGS * precision * (np.abs(qubo.linear) + sizes.sum(axis=1))


def has_field(qubo: Quadratic, precision: float) -> Bools:
    """Whether each bit has a linear bias as a spin. In a cut none has."""
    return np.abs(qubo.linear + qubo.couplings.sum(axis=1) / 2) > linear_noise(qubo, precision)


def standing_out(others: Floats, total: int) -> float:
    """The least coupling that is far stronger than these. The rest of the `total` count as zero."""
    place = len(others) - 1 - int((1 - QUANTILE) * total)
    return CONTRAST * float(np.partition(np.abs(others), place)[place]) if place >= 0 else 0.0
