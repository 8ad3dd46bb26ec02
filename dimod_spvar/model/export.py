"""From arrays back to a dimod model, over the variables 0, 1, 2, ..."""

from dataclasses import replace

import dimod
import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import pointers
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.quadratic import Quadratic

# A squared row of integers is multiplied out if it has at most this many terms.
MAX_SQUARED_TERMS = 1000


def to_cqm(problem: Problem) -> dimod.ConstrainedQuadraticModel:
    """For a problem with bounded variables. Each constraint is labelled by its position."""
    problem = _with_squares_multiplied_out(problem)
    domain, objective = problem.domain, problem.objective
    kinds = np.where(domain.bits, "BINARY", np.where(domain.integral, "INTEGER", "REAL")).tolist()
    model = dimod.QuadraticModel()
    for k, kind in enumerate(kinds):
        model.add_variable(kind, k, lower_bound=domain.low[k], upper_bound=domain.high[k])
    model.add_linear_from(enumerate(objective.linear.tolist()))
    model.add_quadratic_from(zip(*(part.tolist() for part in objective.products()), strict=True))
    model.offset = objective.offset
    cqm = dimod.ConstrainedQuadraticModel()
    cqm.set_objective(model)
    _add_constraints(cqm, problem)
    return cqm


def _with_squares_multiplied_out(problem: Problem) -> Problem:
    """Presolve turns y², with y = a · x − b, into a squared soft row, but dimod squares only bits.

    A row that is too long, or has products, is left; its violation is then charged unsquared.
    """
    rows, domain = problem.constraints, problem.domain
    chosen = ~rows.hard & rows.squared & rows.equality & ~rows.quadratic
    chosen &= rows.touching(~domain.bits) & ~rows.touching(~domain.integral)
    chosen &= np.diff(rows.matrix.indptr) <= MAX_SQUARED_TERMS
    if not chosen.any():
        return problem
    soft = rows.where(chosen)
    gram = soft.matrix.T @ sparse.diags_array(soft.weight) @ soft.matrix
    squares, linear = gram.diagonal(), -2 * (soft.matrix.T @ (soft.weight * soft.rhs))
    cost = Quadratic(
        linear + squares * domain.bits,
        squares * ~domain.bits,
        sparse.csr_array(2 * (gram - sparse.diags_array(squares))),
        float(np.sum(soft.weight * soft.rhs**2)),
    )
    return replace(problem, objective=problem.objective.plus(cost), constraints=rows.where(~chosen))


def _add_constraints(cqm: dimod.ConstrainedQuadraticModel, problem: Problem) -> None:
    rows, bits = problem.constraints, problem.domain.bits
    products = rows.products.merged()
    linear = list(zip(rows.matrix.indices.tolist(), rows.matrix.data.tolist(), strict=True))
    quadratic = list(zip(*(part.tolist() for part in products[1:]), strict=True))
    ends = rows.matrix.indptr, pointers(np.bincount(products.row, minlength=len(rows)))
    unmarked = bits.copy()  # a variable may be in only one discrete constraint
    for k, hard in enumerate(rows.hard):
        terms = [*linear[ends[0][k] : ends[0][k + 1]], *quadratic[ends[1][k] : ends[1][k + 1]]]
        variables = [v for term in terms for v in term[:-1]]
        sense, rhs, soft = "==" if rows.equality[k] else "<=", float(rows.rhs[k]), {}
        if not hard:  # dimod squares a violation only where every variable is binary
            squared = rows.squared[k] and bits[variables].all()
            soft = {"weight": rows.weight[k], "penalty": "quadratic" if squared else "linear"}
        cqm.add_constraint_from_iterable(terms, sense, rhs, label=k, **soft)
        one_hot = hard and (sense, rhs) == ("==", 1) and all(term[1:] == (1,) for term in terms)
        if one_hot and len(terms) > 1 and unmarked[variables].all():
            cqm.constraints[k].lhs.mark_discrete()
            unmarked[variables] = False
