"""An objective without its constant and its scale, so that neither can change a decision."""

from collections.abc import Iterator
from dataclasses import replace
from fractions import Fraction

import numpy as np

from dimod_spvar.model.arrays import Floats, with_entries
from dimod_spvar.model.constraints import RESIDUE
from dimod_spvar.model.convert import Converted
from dimod_spvar.model.domain import NO_BOUND
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.quadratic import BLOCK, Quadratic

# Fractional costs are made whole only if the largest then stays under this.
MAX_UNITS = 1e7
# Such a cost may be this share away from a whole number of units.
ROUNDING = 2e-15


def without_constant(model: Converted) -> Converted:
    objective = model.problem.objective
    if not objective.offset:
        return model
    offset = model.offset + Fraction(model.unit) * Fraction(objective.offset)
    problem = replace(model.problem, objective=replace(objective, offset=0.0))
    return replace(model, problem=problem, offset=offset)


def normalised(model: Converted) -> Converted:
    """The unit is the costs' greatest common divisor, or else about the least of them."""
    model = without_constant(model)
    objective, rows = model.problem.objective, model.problem.constraints
    unit, divides = _unit(model.problem)
    if unit == 1:
        return model

    def scaled(costs: Floats) -> Floats:
        quotient = costs / unit
        return np.rint(quotient, out=quotient) if divides else quotient

    if objective.is_stored_dense:
        couplings = scaled(objective.couplings)
    else:
        couplings = with_entries(objective.couplings, scaled(objective.couplings.data))
    objective = Quadratic(scaled(objective.linear), scaled(objective.squares), couplings)
    rows = rows if rows.hard.all() else replace(rows, weight=scaled(rows.weight))
    problem = Problem(objective, rows, model.problem.domain)
    return replace(model, problem=problem, unit=model.unit * unit, scale=model.scale / unit)


def _costs(problem: Problem) -> Iterator[Floats]:
    """The sizes of those that are not zero, a block at a time."""
    objective, rows = problem.objective, problem.constraints
    pairs = objective.couplings.ravel() if objective.is_stored_dense else objective.couplings.data
    for part in objective.linear, objective.squares, rows.weight[~rows.hard], pairs:
        for start in range(0, len(part), BLOCK):
            block = part[start : start + BLOCK]
            if len(block := block[block != 0]):
                yield np.abs(block)


def _unit(problem: Problem) -> tuple[float, bool]:
    """With whether every cost is a whole multiple of it."""
    least, most, divisor, whole = np.inf, 0.0, 0, True
    for costs in _costs(problem):
        least, most = min(least, costs.min()), max(most, costs.max())
        whole = whole and most <= NO_BOUND and bool((costs == np.rint(costs)).all())
        if whole and divisor != 1:
            divisor = np.gcd.reduce(costs.astype(np.int64), initial=divisor)
    if whole:
        return float(divisor or 1), True
    if (unit := _common_fraction(problem, least, most)) is not None:
        return unit, True
    residue = RESIDUE * min(most, 1)
    least = min(costs[costs > residue].min(initial=most) for costs in _costs(problem))
    return float(2.0 ** np.floor(np.log2(max(least, RESIDUE * most)))), False


def _common_fraction(problem: Problem, least: float, most: float) -> float | None:
    parts = 1  # into which the least cost is divided
    for costs in _costs(problem):
        while most * parts <= MAX_UNITS * least:
            units = costs / (least / parts)
            uneven = units[np.abs(units - np.rint(units)) > ROUNDING * units]
            if not len(uneven):
                break
            if (more := Fraction(uneven[0]).limit_denominator(int(MAX_UNITS)).denominator) == 1:
                return None
            parts *= more
        else:
            return None
    return float(least / parts)
