"""The range of β = 1 / temperature in which to anneal objective / scale + μ · penalty."""

import math
from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Floats, row_maxima
from dimod_spvar.model.quadratic import Quadratic

# A coefficient this far below the largest is left over from rounding, and sets no temperature.
NEGLIGIBLE = 1e-10
# A fitted anneal begins at this share of the largest coefficient, and ends at these shares of a
# modest one: of the penalty's, and of the objective's, where small differences still count.
HOT = 0.12
COLD_PENALTY, COLD_OBJECTIVE = 1 / 40, 1 / 15


class _Profile(NamedTuple):
    """The sizes in a function of bits. The first three are those of its Ising model.

    Attributes:
        largest: Its largest coupling, or the largest linear bias of a bit that has none.
        modest: The lower quartile, over the bits, of their mean coefficient.
    """

    fields: Floats
    coupling_sums: Floats
    smallest: float
    largest: float
    modest: float


class Temperatures:
    def __init__(self, objective: Quadratic, scale: float, penalty: Quadratic) -> None:
        self._objective, self._scale, self._penalty = _profile(objective), scale, _profile(penalty)

    def neals(self, mu: float) -> tuple[float, float]:
        """From where any bit flips freely to where none does: neal's own rule, from arrays."""
        objective, penalty, scale = self._objective, self._penalty, self._scale
        fields = np.abs(objective.fields / scale + mu * penalty.fields)
        sums = objective.coupling_sums / scale + mu * penalty.coupling_sums
        largest = float((fields + sums).max(initial=0))
        smallest = min(objective.smallest / scale, mu * penalty.smallest if mu else math.inf)
        if not largest or math.isinf(smallest):
            return 0.1, 1.0
        return math.log(2) / (2 * largest), math.log(100 * len(fields)) / (2 * smallest)

    def fitted(self, mu: float) -> tuple[float, float]:
        """A narrower range, so that more of the sweeps come where the constraints freeze.

        Near its lowest states a penalty's terms cancel, so one coupling is the barrier, and not
        their sum. And the very smallest biases are those of slack bits, which decide nothing.
        """
        objective, penalty, scale = self._objective, self._penalty, self._scale
        pull = float(np.abs(objective.fields).max(initial=0)) + objective.largest
        hot = HOT * max(pull / scale, mu * penalty.largest)
        cold = min(COLD_OBJECTIVE * objective.modest / scale, COLD_PENALTY * mu * penalty.modest)
        return (1 / hot, 1 / cold) if 0 < cold < hot else self.neals(mu)


def _profile(function: Quadratic) -> _Profile:
    parts, smallest, linear = [], math.inf, np.abs(function.linear)
    for block in function.row_blocks():
        sizes, is_dense = abs(block), function.is_stored_dense
        most = sizes.max(axis=1, initial=0) if is_dense else row_maxima(sizes, sizes.data)
        counts = np.count_nonzero(sizes, axis=1) if is_dense else np.diff(sizes.indptr)
        parts.append((block.sum(axis=1), sizes.sum(axis=1), most, counts))
        smallest = min(smallest, _smallest(sizes if is_dense else sizes.data))
    totals, sums, most, counts = map(np.concatenate, zip(*parts, strict=True))
    means = np.where(sums > 0, sums / np.maximum(counts, 1), linear)
    means = means[means > NEGLIGIBLE * means.max(initial=0)]
    return _Profile(
        function.linear / 2 + totals / 4,
        sums / 4,
        min(smallest / 4, _smallest(linear) / 2),
        float(np.where(sums > 0, most, linear).max(initial=0)),
        float(np.quantile(means, 0.25)) if len(means) else math.inf,
    )


def _smallest(magnitudes: Floats) -> float:
    floor = NEGLIGIBLE * magnitudes.max(initial=0)
    return float(np.where(magnitudes > floor, magnitudes, np.inf).min(initial=np.inf))
