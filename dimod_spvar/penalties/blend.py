"""From arrays back to dimod: the BQM objective / scale + μ · penalty, for any μ."""

import math
from functools import cached_property
from typing import NamedTuple

import dimod
import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Floats
from dimod_spvar.model.quadratic import Quadratic

# A coefficient this far below the largest is left over from rounding, and sets no temperature.
NEGLIGIBLE = 1e-10


class _Profile(NamedTuple):
    """A function of bits, seen as an Ising model."""

    fields: Floats
    coupling_sums: Floats
    smallest: float


class Blend:
    """Builds one objective's BQMs, sharing one work matrix between all μ."""

    def __init__(self, objective: Quadratic, scale: float, penalty: Quadratic) -> None:
        self.objective, self.scale, self.penalty = objective, scale, penalty
        self._entries = penalty.couplings.tocoo()
        if objective.is_stored_dense:
            # dimod adds the two triangles, so each holds half.
            self._matrix = objective.couplings * (0.5 / scale)
            self._underneath = self._matrix[self._entries.row, self._entries.col]

    def bqm(self, mu: float) -> dimod.BinaryQuadraticModel:
        """The BQM over the bits 0, 1, 2, ..."""
        objective, entries = self.objective, self._entries
        linear = objective.linear / self.scale + mu * self.penalty.linear
        offset = objective.offset / self.scale + mu * self.penalty.offset
        if objective.is_stored_dense and objective.size:
            self._matrix[entries.row, entries.col] = self._underneath + mu / 2 * entries.data
            bqm = dimod.BinaryQuadraticModel(objective.size, dimod.BINARY)
            bqm.add_quadratic_from_dense(self._matrix)
            bqm.add_linear_from_array(linear)
            bqm.offset = offset
            return bqm
        couplings = sparse.csr_array(objective.couplings / self.scale + mu * self.penalty.couplings)
        couplings.sort_indices()
        upper = sparse.triu(couplings, 1, format="coo")
        return dimod.BinaryQuadraticModel.from_numpy_vectors(
            linear, (upper.row, upper.col, upper.data), offset, dimod.BINARY
        )

    def beta_range(self, mu: float) -> tuple[float, float]:
        """From where any bit flips freely to where none does: neal's rule, from arrays."""
        objective, penalty = self._profiles
        fields = np.abs(objective.fields / self.scale + mu * penalty.fields)
        sums = objective.coupling_sums / self.scale + mu * penalty.coupling_sums
        largest = float((fields + sums).max(initial=0))
        smallest = min(objective.smallest / self.scale, mu * penalty.smallest if mu else math.inf)
        if not largest or math.isinf(smallest):
            return 0.1, 1.0
        return math.log(2) / (2 * largest), math.log(100 * len(fields)) / (2 * smallest)

    @cached_property
    def _profiles(self) -> tuple[_Profile, _Profile]:
        return _profile(self.objective), _profile(self.penalty)


def _profile(function: Quadratic) -> _Profile:
    totals, sizes, smallest = [], [], math.inf
    for block in function.row_blocks():
        magnitudes = abs(block)
        totals.append(block.sum(axis=1))
        sizes.append(magnitudes.sum(axis=1))
        smallest = min(
            smallest, _smallest(magnitudes if function.is_stored_dense else magnitudes.data)
        )
    fields = function.linear / 2 + np.concatenate(totals) / 4
    smallest = min(smallest / 4, _smallest(np.abs(function.linear)) / 2)
    return _Profile(fields, np.concatenate(sizes) / 4, smallest)


def _smallest(magnitudes: Floats) -> float:
    floor = NEGLIGIBLE * magnitudes.max(initial=0)
    return float(np.where(magnitudes > floor, magnitudes, np.inf).min(initial=np.inf))
