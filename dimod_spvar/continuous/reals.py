"""Reals that follow the integers, by a linear program."""

import numpy as np

from dimod_spvar.continuous.local import local_optimum
from dimod_spvar.highs import calls as highs
from dimod_spvar.model.arrays import Floats
from dimod_spvar.model.linearization import linearize
from dimod_spvar.model.substitution import Substitution
from dimod_spvar.runtime.work import Work


def with_best_reals(work: Work, values: Floats) -> Floats:
    """The integers rounded, and the best reals for them; those given, if no reals fit."""
    problem, domain = work.problem, work.problem.domain
    if problem.has_real_products:
        return local_optimum(work, values)
    state: Floats = domain.nearest(values)
    change = Substitution.restricting(domain.fixing(domain.integral, state))
    if not change.size or work.ended():
        return state
    reduced = problem.substituted(change)
    if reduced.constraints.impossible(reduced.domain).any():
        return state
    program = linearize(reduced)
    result = highs.solve(
        program, max(work.budget, 0.5), work.ended, timed=work.timed, **highs.STRICT
    )
    work.spend(highs.deterministic_time(program, result))
    if result.values is None or not result.optimal:
        return state
    return np.asarray(change.expand(result.values[None, : change.size])[0])
