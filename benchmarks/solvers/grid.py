"""Real variables as whole numbers of small steps, for a solver that has only integers."""

from dataclasses import replace

import numpy as np

from benchmarks.solvers.run import CannotTake
from benchmarks.terms import Expression, Row, Terms

# The steps in one unit of a real.
STEPS = 1000


def on_grid(terms: Terms) -> Terms:
    """Only linear terms change, so no real may be in a product."""
    if terms.integral.all():
        return terms
    for _, products in (terms.objective, *(row.lhs for row in terms.rows)):
        if not (terms.integral[products["u"]] & terms.integral[products["v"]]).all():
            raise CannotTake("products with reals")
    steps = np.where(terms.integral, 1, STEPS)
    linear = terms.objective.linear.copy()
    linear["bias"] /= steps[linear["v"]]
    return replace(
        terms,
        low=np.ceil(terms.low * steps - 1e-6),
        high=np.floor(terms.high * steps + 1e-6),
        integral=np.ones_like(terms.integral),
        objective=Expression(linear, terms.objective.quadratic),
        rows=[_row(row, ~terms.integral[row.lhs.linear["v"]]) for row in terms.rows],
    )


def _row(row: Row, real: np.ndarray) -> Row:
    """The row times STEPS. An equality that no real can be sure to meet gets half a step's play."""
    linear, quadratic = row.lhs.linear.copy(), row.lhs.quadratic.copy()
    if not (sizes := np.abs(linear["bias"][real & (linear["bias"] != 0)])).size:
        return row
    linear["bias"][~real] *= STEPS
    quadratic["bias"] *= STEPS
    low, high, lhs = row.low * STEPS, row.high * STEPS, Expression(linear, quadratic)
    if row.weight is not None:
        return Row(lhs, low, high, row.weight / STEPS**row.power, row.power)
    if low == high:
        multiples = np.r_[linear["bias"], quadratic["bias"], low] / sizes.min()
        play = 0 if np.allclose(multiples, np.rint(multiples), 0, 1e-7) else sizes.max() / 2
        low, high = low - play, high + play
    return Row(lhs, low, high, None, 1)
