"""Making a model smaller and tighter before the tuning-free search. The optimum stays the same."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from dimod_spvar.model.arrays import States, entries_of, sums, with_entries
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.convert import Converted
from dimod_spvar.model.definitions import eliminate, with_tight_rows
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.parity import by_parity
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.products import linear_rows
from dimod_spvar.model.propagation import narrowed, narrowed_factors
from dimod_spvar.model.scaling import magnitudes, real_units, with_own_tolerances
from dimod_spvar.model.substitution import Substitution
from dimod_spvar.model.twins import merge
from dimod_spvar.model.units import normalised, without_constant

MAX_PASSES = 10
# A coefficient is cut to what its row needs if it is this many times as large.
OVERSIZE = 1.5


def unreduced(model: Converted) -> Converted:
    """The model as it is, with bits for spins, scaled reals and a `normalised` objective."""
    problem = model.problem
    step: States = model.spacing
    if not problem.domain.integral.all():
        magnitude = magnitudes(problem)
        model = model.changed(replace(problem, constraints=with_own_tolerances(problem, magnitude)))
        step = step * real_units(problem, magnitude)
    change = Substitution.restricting(problem.domain, step)
    return normalised(_restricted(without_constant(model), change))


def presolve(
    model: Converted, *, linearize: bool, has_ended: Callable[[], bool] = bool
) -> Converted | None:
    """Reduce an `unreduced` model. None if its bounds and rows seem to contradict each other.

    No pass begins once it `has_ended`.
    """
    objective = model.problem.objective
    for _ in range(MAX_PASSES):
        if has_ended():
            break
        before = _extent(model.problem)
        if merged := merge(model.problem):
            model = model.changed(*merged)
        if eliminated := eliminate(
            with_tight_rows(model.problem), np.ones(model.problem.size, bool)
        ):
            model = model.changed(*eliminated)
        problem = model.problem
        domain = narrowed(problem.constraints, problem.domain)
        if domain is None or (domain := by_parity(problem.constraints, domain)) is None:
            return None
        domain = narrowed_factors(problem.constraints, domain, problem.multiplied)
        model = _restricted(model, Substitution.restricting(_settled(problem, domain)))
        problem, rows = model.problem, model.problem.constraints
        if linearize:
            rows = linear_rows(rows, problem.domain)
        model = model.changed(replace(problem, constraints=_cut_big_m(rows, problem.domain)))
        if _extent(model.problem) == before:
            break
    if model.problem.constraints.impossible(model.problem.domain).any():
        return None
    return model if model.problem.objective is objective else normalised(model)


def _extent(problem: Problem) -> tuple[int, int, int]:
    return problem.size, len(problem.constraints), len(problem.constraints.products.row)


def _restricted(model: Converted, change: Substitution) -> Converted:
    problem = model.problem.substituted(change)
    problem = replace(problem, constraints=problem.constraints.without_residues(problem.domain))
    return model.changed(problem) if change.keeps_variables else model.changed(problem, change)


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
    excess = rows.ranges(domain)[1] - rows.rhs
    plain = rows.hard & ~rows.equality & ~rows.quadratic & (rows.largest > OVERSIZE * excess)
    if not (plain := plain & (excess > 1e3 * rows.tolerance)).any():
        return rows
    chosen, rhs = np.flatnonzero(plain), rows.rhs.copy()
    row, entries = entries_of(rows.matrix, chosen)
    x, a = rows.matrix.indices[entries], rows.matrix.data[entries]
    cut = domain.bits[x] & (np.abs(a) > OVERSIZE * excess[chosen][row])
    if not cut.any():
        return rows
    # The other terms are summed apart, since beside a big M they would lose their last digits.
    most, rising = a * np.where(a > 0, domain.high[x], domain.low[x]), cut & (a > 0)
    others, count = sums(row, most * ~cut, len(chosen)), sums(row, rising, len(chosen))
    needed = others + (sums(row, a * rising, len(chosen)) - rhs[chosen])
    values = rows.matrix.data.copy()
    values[entries[cut]] = np.sign(a[cut]) * needed[row[cut]]
    rhs[chosen] = np.where(count > 0, others + (count - 1) * needed, rhs[chosen])
    return replace(rows, matrix=with_entries(rows.matrix, values), rhs=rhs)
