"""The values that a linear constraint's slack can take, for a left-hand side over bits."""

import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Floats

# Coefficients share a step if each is a whole number of them, the smallest at most this many.
FINEST_DIVISION = 10**6
# Where they share none, the slack's range is cut into this many steps.
APPROXIMATE_STEPS = 1023
# Floats stop counting whole numbers near here.
WIDEST = 2**52


class Grid(NamedTuple):
    """lhs + step · S = top, for a slack S in 0..width."""

    top: float
    step: float
    width: int


def common_step(values: Floats) -> float | None:
    """The largest number that every value is a multiple of; None if it would be too fine."""
    sizes = np.unique(np.abs(values[values != 0]))
    if not len(sizes):
        return 1.0
    if (sizes == np.round(sizes)).all():
        return float(math.gcd(*map(int, sizes)))
    division = 1
    for ratio in sizes / sizes[0]:
        fraction = Fraction(ratio).limit_denominator(FINEST_DIVISION)
        division = math.lcm(division, fraction.denominator)
        if division > FINEST_DIVISION or not math.isclose(fraction, ratio, rel_tol=1e-14):
            return None
    return float(sizes[0] / division)


def whole_steps(length: float, step: float) -> int:
    """How many steps fit in `length`, forgiving rounding."""
    return max(0, math.floor(length / step * (1 + 1e-15) + 1e-6))


def hard_grid(coefficients: Floats, rhs: float) -> Grid:
    """The slack of lhs ≤ rhs. Whole coefficients count in ones, as in the paper."""
    least = float(np.minimum(coefficients, 0).sum())
    whole = (coefficients == np.round(coefficients)).all()
    step = 1.0 if whole else common_step(coefficients)
    if step is None or rhs - least > step * WIDEST:
        return Grid(rhs, (rhs - least) / APPROXIMATE_STEPS, APPROXIMATE_STEPS * int(rhs > least))
    width = whole_steps(rhs - least, step)
    return Grid(least + width * step, step, width)


def coarsest_grid(coefficients: Floats, rhs: float, least: float = -np.inf) -> tuple[Grid, float]:
    """The slack of least ≤ lhs ≤ rhs with the fewest values, and how far apart its two roots lie.

    The penalty (r − top)(r − top + step) is zero at two neighbouring values of r = lhs + slack,
    and positive at all others. So the slack can count in double steps, which saves a bit.
    """
    lowest, step = float(np.minimum(coefficients, 0).sum()), common_step(coefficients)
    if step is None or rhs - lowest > step * WIDEST:
        return hard_grid(coefficients, rhs), 0.0
    top = lowest + whole_steps(rhs - lowest, step) * step
    width = whole_steps(top - max(least, lowest), step)
    return Grid(top, 2 * step, width // 2), step if width else 0.0


def soft_grids(coefficients: Floats, rhs: float) -> tuple[Grid, Grid]:
    """How far lhs can fall below rhs, and (with a negative step) how far it can rise above."""
    below = max(0.0, rhs - float(np.minimum(coefficients, 0).sum()))
    above = max(0.0, float(np.maximum(coefficients, 0).sum()) - rhs)
    step = common_step(np.append(coefficients, rhs))
    if step is None or below + above > step * WIDEST:
        step = (below + above) / APPROXIMATE_STEPS
    return Grid(rhs, step, whole_steps(below, step)), Grid(rhs, -step, whole_steps(above, step))


def slack_free(coefficients: Floats, rhs: float) -> tuple[float, float]:
    """The roots of a penalty (lhs − low)(lhs − high) for lhs ≤ rhs.

    Where only two values of lhs are feasible, they are the roots and the penalty is exact.
    Elsewhere the roots are the two feasible steps nearest to rhs.
    """
    least = float(np.minimum(coefficients, 0).sum())
    sizes = np.sort(np.abs(coefficients))
    fitting = sizes[sizes <= (rhs - least) * (1 + 1e-12)]
    if not len(fitting):
        return least, least
    if len(fitting) == 1 or (fitting[-1] == fitting[0] and whole_steps(rhs - least, sizes[0]) < 2):
        return least, least + float(sizes[0])
    step = common_step(coefficients)
    if step is None:
        return rhs, rhs
    top = least + whole_steps(rhs - least, step) * step
    return top - step, top
