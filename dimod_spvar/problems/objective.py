"""A CQM with a large binary objective, built without a Python step per coupling."""

from collections.abc import Hashable, Iterable, Sequence

import dimod
import numpy as np
from numpy.typing import NDArray

# The record of one coupling in dimod's file format, version 2.
_COUPLING = np.dtype([("u", np.int32), ("v", np.int32), ("bias", np.float64)])


def binary_cqm(
    labels: Sequence[Hashable], linear: NDArray[np.float64], blocks: Iterable[NDArray[np.float64]]
) -> dimod.ConstrainedQuadraticModel:
    """Return an unconstrained CQM that minimises Σ linear[u] x_u + Σ_{v<u} Q[u, v] x_u x_v.

    ``blocks`` are consecutive groups of rows of Q, so that Q is never held whole. A block may end
    at the diagonal; what lies on or above the diagonal is ignored.
    """
    couplings = _lower_triangle(blocks)
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.add_variables("BINARY", labels)
    if _can_load_directly(cqm):
        cqm.set_objective(zip(labels, linear.tolist(), strict=True))
        cqm.objective._iquadratic_load(couplings.view(np.uint8), len(couplings))
    else:
        quadratic = couplings["u"], couplings["v"], couplings["bias"]
        cqm.set_objective(
            dimod.BQM.from_numpy_vectors(linear, quadratic, 0, "BINARY", variable_order=labels)
        )
    return cqm


def _can_load_directly(cqm: dimod.ConstrainedQuadraticModel) -> bool:
    """Whether dimod's private loader, which saves a whole copy of the model, takes our records."""
    objective = cqm.objective
    return (
        hasattr(objective, "_iquadratic_load")
        and hasattr(objective, "_iquadratic")
        and objective._iquadratic().dtype == _COUPLING
    )


def _lower_triangle(blocks: Iterable[NDArray[np.float64]]) -> NDArray[np.void]:
    """The non-zero couplings, sorted by row and then column as dimod's loader requires."""
    parts, first_row = [], 0
    for block in blocks:
        kept = np.tril(block != 0, first_row - 1)
        rows, columns = np.nonzero(kept)
        part = np.empty(len(rows), _COUPLING)
        part["u"], part["v"], part["bias"] = rows + first_row, columns, block[kept]
        parts.append(part)
        first_row += len(block)
    return np.concatenate(parts)
