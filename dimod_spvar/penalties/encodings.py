"""Ways to write a slack S in 0..W with bits. Each is a class, and a line in `ENCODINGS`."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.model.substitution import Substitution


class Validity(NamedTuple):
    """Σ bias · y_u · y_v, plus (Σ y − 1)² if it `is_one_hot`: zero only on the valid codes."""

    u: Ints
    v: Ints
    bias: Floats
    is_one_hot: bool = False


class Unary:
    """S is the number of bits that are set. The others override what differs from this."""

    def num_bits(self, width: int) -> int:
        return width

    def worth(self, width: int) -> Ints:
        """What each bit adds to S."""
        return np.ones(width, dtype=np.int64)

    def code(self, value: int, width: int) -> Ints:
        """The bits for S = value."""
        return (np.arange(width) < value).astype(np.int8)

    def validity(self, width: int) -> Validity | None:
        """The encoding's own penalty; None if every code is valid."""
        return None


class DomainWall(Unary):
    """Ones, then zeros, with the penalty Σ y_{k+1} (1 − y_k)."""

    def validity(self, width: int) -> Validity:
        later = np.arange(1, width)
        bias = np.repeat([1.0, -1.0], len(later))
        return Validity(np.tile(later, 2), np.concatenate([later, later - 1]), bias)


class OneHot(Unary):
    """S is the position of the one bit that is set, with the penalty (Σ y − 1)²."""

    def num_bits(self, width: int) -> int:
        return width + 1

    def worth(self, width: int) -> Ints:
        return np.arange(width + 1)

    def code(self, value: int, width: int) -> Ints:
        return (np.arange(width + 1) == value).astype(np.int8)

    def validity(self, width: int) -> Validity:
        return Validity(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0), True)


class Binary(Unary):
    """Powers of two, with the last cut so that S never exceeds W."""

    def num_bits(self, width: int) -> int:
        return width.bit_length()

    def worth(self, width: int) -> Ints:
        return self._bits(width).factor

    def code(self, value: int, width: int) -> Ints:
        return self._bits(width).contract(np.array([[value]]))[0]

    def _bits(self, width: int) -> Substitution:
        return Substitution.to_bits(np.array([0]), np.array([width]))


# "slack-free" has no bits: `inequalities.slack_free` gives its penalty. "auto" is binary slack
# on the coarsest grid, for a row that `rewriting` has put in its best form.
ENCODINGS: dict[str, Unary | None] = {
    "one-hot": OneHot(),
    "domain-wall": DomainWall(),
    "binary": Binary(),
    "unary": Unary(),
    "slack-free": None,
    "auto": Binary(),
}


class SlackEncodings(NamedTuple):
    """The name of each constraint's encoding, by its place in the model."""

    default: str
    by_place: Mapping[int, str] = {}

    def of(self, places: Ints) -> np.ndarray:
        return np.array([self.by_place.get(k, self.default) for k in places.tolist()], dtype=str)
