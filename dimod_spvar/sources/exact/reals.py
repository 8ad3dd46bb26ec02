"""Reals that follow the integers, by a linear program."""

import numpy as np

from dimod_spvar.model.arrays import Floats
from dimod_spvar.model.substitution import Substitution
from dimod_spvar.sources.exact import highs
from dimod_spvar.sources.exact.program import linearize
from dimod_spvar.sources.products.local import local_optimum
from dimod_spvar.sources.source import Turn


def with_best_reals(turn: Turn, values: Floats) -> Floats:
    """The integers rounded, and the best reals for them; those given, if no reals fit."""
    problem, domain = turn.problem, turn.problem.domain
    if problem.has_real_products:
        return local_optimum(turn, values)
    state: Floats = domain.nearest(values)
    change = Substitution.restricting(domain.fixing(domain.integral, state))
    if not change.size or turn.ended():
        return state
    reduced = problem.substituted(change)
    if reduced.constraints.impossible(reduced.domain).any():
        return state
    program = linearize(reduced)
    result = highs.solve(
        program, max(turn.budget, 0.5), turn.ended, timed=turn.timed, **highs.STRICT
    )
    turn.spend(highs.deterministic_time(program, result))
    if result.values is None or not result.optimal:
        return state
    return np.asarray(change.expand(result.values[None, : change.size])[0])
