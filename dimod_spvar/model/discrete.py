"""A model as bounded integers that count from zero, which is what can be written in bits."""

from dataclasses import replace

import numpy as np

from dimod_spvar.model.arrays import smallest_dtype
from dimod_spvar.model.convert import Converted
from dimod_spvar.model.definitions import eliminate
from dimod_spvar.model.domain import NO_BOUND, Domain
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.propagation import Propagator, tighten
from dimod_spvar.model.substitution import Substitution

ADVICE = "or leave out mus, since the tuning-free mode takes any variable"


def discrete(model: Converted) -> Converted:
    """Each variable keeps its place. A model that can't be put so is refused."""
    if not model.problem.domain.integral.all():
        model = _without_reals(model)
    problem, labels = model.problem, model.labels
    domain = tighten(problem.constraints, problem.domain)
    for i in np.flatnonzero(~(domain.width <= NO_BOUND)):
        raise ValueError(
            f"nothing bounds the integer {labels[i]!r}; give it a lower_bound and an upper_bound, "
            + ADVICE
        )
    span = domain.width.astype(np.int64) // model.spacing
    base = domain.low.astype(smallest_dtype(np.abs([domain.low, domain.high]).max(initial=0)))
    change = Substitution(base, np.arange(len(labels)), model.spacing, Domain.counting(span))
    rows = problem.constraints.substituted(change)
    for i in rows.index[rows.impossible(change.domain)]:
        raise ValueError(
            f"the constraint {model.constraint_labels[i]!r} can't be satisfied within its "
            "variables' bounds"
        )
    rows = rows.where(rows.breakable(change.domain))
    return model.changed(
        Problem(problem.objective.substituted(change), rows, change.domain), change
    )


def _without_reals(model: Converted) -> Converted:
    """Modelling tools write constants, and the slack of ranged rows, as reals."""
    real = ~model.problem.domain.integral
    for i in np.flatnonzero(real & model.problem.multiplied):
        raise ValueError(
            f"the real {model.labels[i]!r} is in a product; a real must appear linearly, " + ADVICE
        )
    model = _reals_fixed(model)
    costless = real & (model.problem.objective.linear == 0)
    while eliminated := eliminate(model.problem, costless, max_fill=0):
        model = model.changed(*eliminated)
    problem = model.problem
    for i in np.flatnonzero(real & (problem.domain.width > 0)):
        raise ValueError(
            f"the variable {model.labels[i]!r} is real, and can't be annealed; make it an integer, "
            + ADVICE
        )
    domain = replace(problem.domain, integral=np.ones(problem.size, dtype=bool))
    return model.changed(replace(problem, domain=domain))


def _reals_fixed(model: Converted) -> Converted:
    """Put in the value of each real that is unused, or that its bounds or rows of its own fix."""
    problem = model.problem
    rows, domain = problem.constraints, problem.domain
    own = rows.where(np.diff(rows.matrix.indptr) == 1)
    found = Propagator(own.where(own.touching(~domain.integral))).narrowed(domain) or domain
    used = np.isin(np.arange(problem.size), rows.matrix.indices) | (problem.objective.linear != 0)
    fixed = ~domain.integral & ((found.width == 0) | ~used)
    base = np.where(fixed, np.clip(0, found.low, found.high), 0.0)
    left = replace(domain, low=np.where(fixed, 0, domain.low), high=np.where(fixed, 0, domain.high))
    change = Substitution(base, np.arange(problem.size), np.ones(problem.size, np.int64), left)
    objective, rows = problem.objective, replace(rows, rhs=-rows.residuals(base[None])[0])
    objective = replace(objective, offset=objective.offset + float(np.sum(objective.linear * base)))
    rows = replace(rows, matrix=rows.matrix.multiply(~fixed).tocsr())
    rows.matrix.eliminate_zeros()
    return model.changed(Problem(objective, rows, left), change)
