"""Successive linear programming in a trust region (Palacios-Gomez, Lasdon and Engquist, 1982).

A sub-MIP in which each product of reals is replaced by its slopes at the anchor.
"""

from dataclasses import replace

import numpy as np

from dimod_spvar.continuous.local import scales, seems_convex
from dimod_spvar.model.arrays import Bools, Floats, Ints, States, csr, sums
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.model.soft import Hardened
from dimod_spvar.sources.mip.sub_mip import SubMIP
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Standing, Turn
from dimod_spvar.structure.convexity import forms


class SuccessiveLinear(SubMIP):
    """Half of the time it fixes one factor of each product instead, and is then exact."""

    explores = True

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return prepared.problem.has_real_products and super().suits(prepared)

    def applies(self, standing: Standing) -> bool:
        return len(standing.samples) > 0 and not self.prepared.built(seems_convex)

    def stand_in(self, turn: Turn) -> tuple[Problem, States | None]:
        assert turn.state is not None
        hardened, rng = self.prepared.built(Hardened), turn.rng
        problem, x = hardened.problem, hardened.extend(turn.state)
        stand_in, u, v = _by_slopes(problem, x)
        radius = np.full(problem.size, np.inf)
        if rng.random() < 0.5:
            radius[_cover(u, v, problem.size, rng)] = 0
        else:
            scale = scales(problem.domain, x) * 10 ** rng.uniform(-1.5, 0)
            radius[u], radius[v] = scale[u], scale[v]
        stand_in = replace(stand_in, domain=problem.domain.within(x - radius, x + radius))
        if not turn.is_feasible:
            rows = problem.constraints
            loose = rows.quadratic | (rows.violations(x[None])[0] > 0)
            stand_in = stand_in.elastic(loose, rng.lognormal(size=len(rows)) / rows.units())
        return stand_in, x


def _by_slopes(problem: Problem, x: Floats) -> tuple[Problem, Ints, Ints]:
    """With each product of two reals replaced by its tangent at `x`; and their factors."""
    rows, products, last = problem.constraints, forms(problem), len(problem.constraints)
    is_real = ~problem.domain.integral[products.u] & ~problem.domain.integral[products.v]
    (row, u, v, bias), left = products.where(is_real), products.where(~is_real)
    values = np.concatenate([bias * x[v], bias * x[u]])
    slopes = csr(values, np.tile(row, 2), np.concatenate([u, v]), (last + 1, problem.size))
    drops = sums(row, bias * x[u] * x[v], last + 1)
    rows = replace(
        rows,
        matrix=rows.matrix + slopes[:last],
        products=left.where(left.row < last),
        rhs=rows.rhs + drops[:last],
    )
    linear = problem.objective.linear + slopes[[last]].toarray()[0]
    objective = Quadratic.from_terms(linear, *left.where(left.row == last)[1:], 0.0)
    return Problem(objective, rows, problem.domain), u, v


def _cover(u: Ints, v: Ints, size: int, rng: np.random.Generator) -> Bools:
    """A factor of each product. As a rule it is those in more products, or else those in fewer."""
    degree = np.bincount(np.concatenate([u, v]), minlength=size)
    keys = degree * rng.choice([-1, 1]) + rng.random(size)
    return np.isin(np.arange(size), np.where(keys[u] > keys[v], u, v))
