"""Finds the equalities of a QUBO that have coefficients other than 1, and no slack.

Two bits that only the penalty w (a · x − b)² couples give a and w, as slack bits do. Their costs
blur the linear biases, so b is the whole number that all of those are near to.
"""

import numpy as np

from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.penalties.inequalities import common_step
from dimod_spvar.structure.rows import ROUNDINGS, Row, Rows, has_field
from dimod_spvar.structure.twins import Twins, find_twins, has_square

# How far from b, in steps of the row, a cost may move a bit's estimate of it.
MAX_SHIFT = 0.25


def take_equalities(qubo: Quadratic, precision: float) -> tuple[Rows, Quadratic]:
    """The rows, and the QUBO without their penalties."""
    found, is_read = [], np.zeros(qubo.size, bool)
    is_cut = ~has_field(qubo, precision)
    for twins in find_twins(qubo.couplings, np.zeros(qubo.size, bool)):
        if is_read[twins.bits].any() or is_cut[twins.bits].all():
            continue
        for alike in twins.proportional(ROUNDINGS * precision):
            if (row := _read(alike, qubo)) is not None:
                found.append(row)
                is_read[row.bits] = True
                break
    rows = Rows.of(found, qubo.size)
    return rows, rows.taken_from(qubo, precision)


def _read(twins: Twins, qubo: Quadratic) -> Row | None:
    scaled, own = twins.first_row(), twins.own
    # Any three couplings of the right signs are in proportion, and so are those of two copies of
    # one bit. A row of ones is left to `cardinality`.
    if len(scaled) < 4 or scaled[own[0]] <= 0 or np.allclose(scaled[own] / scaled[own[0]], 1):
        return None
    if (step := common_step(scaled / np.abs(scaled).min())) is None:
        return None
    coefficients = np.rint(scaled / np.abs(scaled).min() / step)
    ours = coefficients[own]
    weight = scaled[own[0]] / (2 * ours[0] ** 2)
    estimates = (ours - qubo.linear[twins.bits] / (weight * ours)) / 2
    rhs = np.rint(np.median(estimates))
    if (
        np.abs(estimates - rhs).max() <= MAX_SHIFT
        and np.minimum(coefficients, 0).sum() < rhs < np.maximum(coefficients, 0).sum()
        and has_square(qubo.couplings, twins.columns, coefficients)
    ):
        return Row(twins.columns, coefficients, rhs, rhs, weight)
    return None
