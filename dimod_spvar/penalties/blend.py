"""From arrays back to dimod: the BQM objective / scale + μ · penalty, for any μ."""

from functools import cached_property

import dimod
from scipy import sparse

from dimod_spvar.model.arrays import Floats
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.penalties.temperatures import Temperatures

# A work matrix of more bits, at 400 MB, is not kept while the child works.
MAX_KEPT_BITS = 7000


class Blend:
    """Builds one objective's BQMs, sharing one work matrix between all μ."""

    def __init__(self, objective: Quadratic, scale: float, penalty: Quadratic) -> None:
        self.objective, self.scale, self.penalty = objective, scale, penalty
        self._matrix: Floats | None = None

    def bqm(self, mu: float) -> dimod.BinaryQuadraticModel:
        """The BQM over the bits 0, 1, 2, ..."""
        objective = self.objective
        linear = objective.linear / self.scale + mu * self.penalty.linear
        offset = objective.offset / self.scale + mu * self.penalty.offset
        if objective.size and (objective.is_stored_dense or self.penalty.is_stored_dense):
            bqm = self._dense_couplings(mu)
            bqm.add_linear_from_array(linear)
            bqm.offset = offset
            return bqm
        couplings = sparse.csr_array(objective.couplings / self.scale + mu * self.penalty.couplings)
        couplings.sort_indices()
        upper = sparse.triu(couplings, 1, format="coo")
        return dimod.BinaryQuadraticModel.from_numpy_vectors(
            linear, (upper.row, upper.col, upper.data), offset, dimod.BINARY
        )

    def _dense_couplings(self, mu: float) -> dimod.BinaryQuadraticModel:
        objective, penalty = self.objective, self.penalty
        bqm = dimod.BinaryQuadraticModel(objective.size, dimod.BINARY)
        if not penalty.is_stored_dense:
            half = 0.5 / self.scale  # dimod adds the two triangles
            matrix = objective.couplings * half if self._matrix is None else self._matrix
            entries = penalty.couplings.tocoo()
            places = entries.row, entries.col
            matrix[places] = objective.couplings[places] * half + mu / 2 * entries.data
            bqm.add_quadratic_from_dense(matrix)
            self._matrix = matrix if objective.size <= MAX_KEPT_BITS else None
            return bqm
        bqm.add_quadratic_from_dense(penalty.couplings)  # it is too large to copy
        bqm.scale(mu / 2)
        if objective.is_stored_dense:
            bqm.add_quadratic_from_dense(objective.couplings * (0.5 / self.scale))
        else:
            u, v, bias = objective.products()
            bqm.add_quadratic_from(zip(u.tolist(), v.tolist(), bias / self.scale, strict=True))
        return bqm

    @cached_property
    def temperatures(self) -> Temperatures:
        return Temperatures(self.objective, self.scale, self.penalty)
