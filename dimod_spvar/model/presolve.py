"""Making a model smaller and tighter before the tuning-free search. The optimum stays the same."""

from dataclasses import replace

import numpy as np

from dimod_spvar.model.arrays import entry_rows, sums
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.convert import Converted
from dimod_spvar.model.definitions import eliminate
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.parity import by_parity
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.products import linear_rows
from dimod_spvar.model.propagation import narrowed
from dimod_spvar.model.substitution import Substitution

MAX_PASSES = 10
# dimod's tolerance grows with the right-hand side, so a big-M of a million lets jobs overlap by 1.
# The search keeps within these: in a row of whole numbers, of other integers, and with reals.
WHOLE_TOLERANCE = 0.5
DISCRETE_TOLERANCE = 4e-4
REAL_TOLERANCE = 1e-7
# A coefficient is cut to what its row needs if it is this many times as large.
OVERSIZE = 1.5


def unreduced(model: Converted) -> Converted:
    """The model as it is, with bits for spins."""
    return _restricted(model, Substitution.restricting(model.problem.domain, model.spacing))


def presolve(model: Converted, *, linearize: bool) -> Converted | None:
    """Reduce an `unreduced` model. None if its bounds and rows contradict each other."""
    model = model.changed(replace(model.problem, constraints=_strict(model.problem)))
    for _ in range(MAX_PASSES):
        before = _extent(model.problem)
        if eliminated := eliminate(model.problem, np.ones(model.problem.size, dtype=bool)):
            model = model.changed(*eliminated)
        problem = model.problem
        domain = narrowed(problem.constraints, problem.domain)
        if domain is None or (domain := by_parity(problem.constraints, domain)) is None:
            return None
        model = _restricted(model, Substitution.restricting(_settled(problem, domain)))
        problem, rows = model.problem, model.problem.constraints
        if linearize:
            rows = linear_rows(rows, problem.domain)
        model = model.changed(replace(problem, constraints=_cut_big_m(rows, problem.domain)))
        if _extent(model.problem) == before:
            break
    return None if model.problem.constraints.impossible(model.problem.domain).any() else model


def _extent(problem: Problem) -> tuple[int, int, int]:
    return problem.size, len(problem.constraints), len(problem.constraints.products.row)


def _restricted(model: Converted, change: Substitution) -> Converted:
    return model.changed(model.problem.substituted(change), change)


def _strict(problem: Problem) -> Constraints:
    rows, domain = problem.constraints, problem.domain
    cap = np.where(rows.touching(~domain.integral), REAL_TOLERANCE, DISCRETE_TOLERANCE)
    cap = np.where(rows.whole(domain), WHOLE_TOLERANCE, cap + 1e-12 * np.abs(rows.rhs))
    strict = np.minimum(0.999 * rows.tolerance, cap)
    return replace(rows, tolerance=np.where(rows.hard & ~rows.ready_made, strict, rows.tolerance))


def _settled(problem: Problem, domain: Domain) -> Domain:
    """Fix each wide variable that neither the objective nor a row keeps from one of its bounds.

    Narrow ones are left, since their other values make runners-up.
    """
    if not domain.wide.any():
        return domain
    rows, cost = problem.constraints, problem.objective.linear
    matrix = rows.where(rows.breakable(domain)).one_sided().matrix
    plain = domain.wide & ~problem.multiplied
    falls = plain & (cost >= 0) & (sums(matrix.indices, matrix.data < 0, problem.size) == 0)
    rises = plain & (cost <= 0) & (sums(matrix.indices, matrix.data > 0, problem.size) == 0)
    value = np.where(falls, domain.low, domain.high)
    value = np.where(falls & rises, np.clip(0, domain.low, domain.high), value)
    fixed = (falls | rises) & np.isfinite(value)
    return domain.within(np.where(fixed, value, -np.inf), np.where(fixed, value, np.inf))


def _cut_big_m(rows: Constraints, domain: Domain) -> Constraints:
    """A bit that can switch its row off needs no larger a coefficient than does that."""
    row, a = entry_rows(rows.matrix), rows.matrix.data
    excess = rows.ranges(domain)[1] - rows.rhs
    plain = (
        rows.hard & ~rows.equality & ~rows.curved & (excess > 1e3 * rows.tolerance.clip(0, 1e-4))
    )
    cut = plain[row] & domain.bits[rows.matrix.indices] & (np.abs(a) > OVERSIZE * excess[row])
    if not cut.any():
        return rows
    matrix = rows.matrix.copy()
    matrix.data[cut] = np.sign(a[cut]) * excess[row[cut]]
    rhs = rows.rhs - sums(row, np.maximum(a - matrix.data, 0), len(rows))
    return replace(rows, matrix=matrix, rhs=rhs)
