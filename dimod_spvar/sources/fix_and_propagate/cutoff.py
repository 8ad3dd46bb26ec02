"""Neighbourhood search with an objective cutoff: fix-and-propagate in a box, near the anchor."""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from dimod_spvar.cdcl.solver import CDCL
from dimod_spvar.continuous.reals import with_best_reals
from dimod_spvar.model.arrays import Floats, States
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.linearization import linearize, product_columns
from dimod_spvar.model.problem import MAX_PRODUCTS, Problem
from dimod_spvar.model.program import Program
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.reduced import ReducedSource
from dimod_spvar.sources.source import Turn


class CutoffSearch(ReducedSource):
    name, shortest, growth = "walk", 0.05, 0.03

    load_kernels = staticmethod(CDCL.load_kernels)

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        problem = prepared.problem
        is_linear_enough = not (problem.is_dense or problem.has_real_products)
        return is_linear_enough and bool(problem.constraints.hard.any())

    def search(self, problem: Problem, start: States | None, turn: Turn) -> Iterator[States]:
        assert start is not None
        turn.spend(2e-7 * problem.num_terms)
        turn.is_solved = False
        if product_columns(problem) <= MAX_PRODUCTS:
            program = linearize(problem, start)
            if (values := _with_cutoff(program, program.extend(start), turn)) is not None:
                yield values

    def offer(self, turn: Turn, state: States) -> None:
        turn.offer(with_best_reals(turn, state)[None])


def _with_cutoff(program: Program, values: Floats, turn: Turn) -> Floats | None:
    """The last of a series of ever better states, if there is one."""
    cost, best = program.cost, None
    if not cost.any():
        turn.is_solved = True
        return None
    # Reals can take up any small margin, so it is a share of what a variable typically costs.
    typical = np.median(np.abs(cost[cost != 0]))
    margin = 0.5 * program.scale if turn.problem.has_whole_energies else 0.01 * typical
    cdcl = CDCL(_rows(program, float(np.sum(cost * values)) - margin), program.columns)
    order = turn.rng.permutation(cdcl.integral)
    cdcl.plan_values(values, order)
    while (best is None or turn.left()) and cdcl.decide(turn):
        cheapest = np.where(cost > 0, cdcl.low, np.where(cost < 0, cdcl.high, values))
        best = values = np.clip(cheapest, cdcl.low, cdcl.high)
        cdcl.tighten_last_row(float(np.sum(cost * values)) - margin)
        cdcl.plan_values(values, order)
    turn.is_solved = cdcl.is_exhausted
    return best


def _rows(program: Program, ceiling: float) -> Constraints:
    """As inequalities, with the objective last."""
    upper, lower = (np.flatnonzero(np.isfinite(end)) for end in (program.ceiling, program.floor))
    parts = program.matrix[upper], -program.matrix[lower], sparse.csr_array(program.cost[None])
    rhs = np.concatenate([program.ceiling[upper], -program.floor[lower], [ceiling]])
    return Constraints.inequalities(sparse.vstack(parts, "csr"), rhs, 0 * rhs, np.arange(len(rhs)))
