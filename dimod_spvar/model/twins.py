"""Merging the bits that equalities of two terms tie together: a = b, or a + b = 1."""

from dataclasses import dataclass, replace

import numpy as np

from dimod_spvar.model.arrays import Bools, Ints, States, components, csr, entry_rows, sums
from dimod_spvar.model.problem import Problem


@dataclass(frozen=True)
class Twins:
    """Each of `variables` equals its `leader`, or the opposite if `flipped`.

    In the problem that is left, the variables are fixed at zero.
    """

    variables: Ints
    leader: Ints
    flipped: Bools

    def expand(self, new: States) -> States:
        old = new.copy()
        old[:, self.variables] = np.where(
            self.flipped, 1 - new[:, self.leader], new[:, self.leader]
        )
        return old

    def contract(self, old: States) -> States:
        return old


def merge(problem: Problem) -> tuple[Problem, Twins] | None:
    """None if no bits are tied. Ties that contradict each other leave a row that can't hold."""
    if (step := _twins(problem)) is None:
        return None
    rows, objective, domain, size = (
        problem.constraints,
        problem.objective,
        problem.domain,
        problem.size,
    )
    # old = base + spread · new
    leader, base = np.arange(size), np.zeros(size)
    leader[step.variables], base[step.variables] = step.leader, step.flipped
    spread = csr(1 - 2 * base, np.arange(size), leader, (size, size))
    offset = objective.offset + float(np.sum(objective.linear * base))
    objective = replace(objective, linear=spread.T @ objective.linear, offset=offset)
    matrix = rows.matrix @ spread
    matrix.eliminate_zeros()
    matrix.sort_indices()
    rows = replace(rows, matrix=matrix, rhs=rows.rhs - rows.matrix @ base)
    return Problem(objective, rows, domain.fixing(leader != np.arange(size), 0)), step


def _twins(problem: Problem) -> Twins | None:
    rows, size, matrix = problem.constraints, problem.size, problem.constraints.matrix
    pairs = np.flatnonzero(
        rows.equality & rows.hard & ~rows.quadratic & (np.diff(matrix.indptr) == 2)
    )
    if not len(pairs):
        return None
    entries = matrix.indptr[pairs] + np.arange(2)[:, None]
    (u, v), (a, b), rhs = matrix.indices[entries], matrix.data[entries], rows.rhs[pairs]
    plain, opposite = problem.domain.bits & ~problem.multiplied, (a == b) & (rhs == a)
    tied = (opposite | ((a == -b) & (rhs == 0))) & plain[u] & plain[v]
    tied &= np.abs(a) > rows.tolerance[pairs]
    # 1 − a in place of a bit would hide a longer one-hot row, whose form the walk relies on.
    row, lengths = entry_rows(matrix), np.diff(matrix.indptr)
    one_hot = (
        rows.equality & (lengths > 2) & (sums(row, matrix.data != rows.rhs[row], len(rows)) == 0)
    )
    grouped = sums(matrix.indices, one_hot[row], size) > 0
    tied &= ~(opposite & (grouped[u] | grouped[v]))
    if not tied.any():
        return None
    # Node 2 · i says that bit i is 0, and the next that it is 1. Edges join what holds together.
    first, second = 2 * u[tied], 2 * v[tied] + opposite[tied]
    ends = np.concatenate([first, first ^ 1]), np.concatenate([second, second ^ 1])
    component = components(2 * size, *ends)
    node = np.unique(component, return_index=True)[1][component[::2]]
    variables = np.flatnonzero(node // 2 != np.arange(size))
    return Twins(variables, node[variables] // 2, node[variables] % 2 == 1)
