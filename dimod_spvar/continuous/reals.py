"""Reals that follow the integers, by a linear program."""

from dimod_spvar.continuous.local import local_optimum
from dimod_spvar.highs import calls as highs
from dimod_spvar.model.arrays import Floats
from dimod_spvar.model.linearization import linearize
from dimod_spvar.model.reduced import Reduced
from dimod_spvar.runtime.work import Work


def with_best_reals(work: Work, values: Floats) -> Floats:
    """The integers rounded, and the best reals for them; those given, if no reals fit."""
    problem, domain = work.problem, work.problem.domain
    if problem.has_real_products:
        return local_optimum(work, values)
    state: Floats = domain.nearest(values)
    if domain.integral.all() or work.ended():
        return state
    reduced = Reduced(problem, domain.fixing(domain.integral, state))
    if not reduced.needs_search:
        return state
    program = linearize(reduced.problem)
    result = highs.solve_for(work, program, max(work.budget, 0.5), **highs.STRICT)
    return state if result.values is None or not result.optimal else reduced.expand(result.values)
