"""Outer approximation in a box, and successive linearisation, which keeps near the anchor.

HiGHS chooses the box's integers on a linear stand-in, and the reals then follow.
"""

from dataclasses import replace

import numpy as np

from dimod_spvar.continuous.local import scales, seems_convex
from dimod_spvar.highs import calls as highs
from dimod_spvar.model.arrays import Bools, Floats, Ints, csr, sums
from dimod_spvar.model.linearization import linearize, product_columns
from dimod_spvar.model.problem import MAX_PRODUCTS, Problem
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.model.soft import Hardened
from dimod_spvar.model.substitution import Substitution
from dimod_spvar.sources.outer_approximation.source import offer_with_best_reals, outer_of
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source, Standing, Turn
from dimod_spvar.structure.convexity import forms


class _OnPart(Source):
    """A box's integers are chosen on a stand-in, whose first variables are the problem's."""

    name = "exact"
    shortest, growth = 0.3, 0.1

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return prepared.problem.has_real_products and bool(prepared.problem.domain.integral.any())

    def sizes(self, standing: Standing) -> tuple[float, float, float]:
        count = int(self.problem.domain.integral.sum())
        return 2, min(100, max(10, count / 5)), count

    def _choose(self, turn: Turn, stand_in: Problem, start: Floats | None) -> Floats | None:
        extra = 0, stand_in.size - self.problem.size
        box = stand_in.domain.within(
            np.pad(turn.domain.low, extra, constant_values=-np.inf),
            np.pad(turn.domain.high, extra, constant_values=np.inf),
        )
        change = Substitution.restricting(box)
        part, turn.is_solved = stand_in.substituted(change), False
        turn.spend(2e-3 + 2e-8 * stand_in.num_terms)
        if not part.size or part.constraints.impossible(part.domain).any():
            turn.is_solved = True
            return None
        if product_columns(part) > MAX_PRODUCTS:
            return None
        start = None if start is None else change.contract(start[None])[0]
        program, began = linearize(part, start), turn.spent()
        result = highs.solve(
            program,
            max(turn.left(), self.shortest / 2),
            turn.ended,
            timed=turn.timed,
            start=None if start is None else program.extend(start),
            **(highs.SHORT_SOLVE | {"mip_rel_gap": 1e-5}),
        )
        turn.spend(highs.deterministic_time(program, result))
        is_quick = turn.spent() - began < highs.QUICK * turn.budget
        turn.is_solved = (result.optimal or result.infeasible) and is_quick
        if result.values is None:
            return None
        return np.asarray(change.expand(result.values[None, : change.size])[0], np.float64)


class OuterPart(_OnPart):
    """The stand-in is the outer approximation, which keeps the tangents that a turn finds."""

    def applies(self, standing: Standing) -> bool:
        return standing.relaxation is not None

    def solve(self, turn: Turn) -> None:
        outer, cuts, start = outer_of(self.prepared, turn), turn.standing.cuts, None
        if turn.ended():
            return
        if turn.state is not None and turn.is_feasible and np.all(turn.box.base == turn.state):
            outer.cut(cuts, start := outer.extend(turn.state), 0)
        if (values := self._choose(turn, outer.relaxation(cuts), start)) is not None:
            outer.cut(cuts, values)
            offer_with_best_reals(turn, values, outer)


class TangentPart(_OnPart):
    """The stand-in has the slopes of the products of reals at the anchor, and keeps near it.

    Half of the time it fixes one factor of each product instead, and is then exact.
    """

    explores = True

    def applies(self, standing: Standing) -> bool:
        return len(standing.samples) > 0 and not self.prepared.built(seems_convex)

    def solve(self, turn: Turn) -> None:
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
        if (values := self._choose(turn, stand_in, x)) is not None:
            offer_with_best_reals(turn, values, None)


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
