"""Whether an annealer's best sample is far from a local optimum, by a short search.

Its moves are ejection chains (Glover, 1996): change one variable, and then those that best mend the
constraints. It uses NumPy alone, since the published mode compiles nothing.
"""

from collections.abc import Iterator

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints, States, csr
from dimod_spvar.model.problem import Problem

# The steps of a chain. Four exchange two places in a permutation.
DEPTH = 4
# The chains that are followed side by side, and the most entries in an array for them.
BATCH = 32
MOST_ENTRIES = 10**6


def descend(problem: Problem, state: States, work: float) -> Iterator[float]:
    """The energy of each better feasible state. `work` counts terms, for each step of a chain."""
    rng, rows = np.random.default_rng(0), problem.constraints
    terms = problem.size + rows.matrix.nnz + 2 * len(rows.products.row)
    width = min(BATCH, MOST_ENTRIES // terms, problem.size)
    order, x = rng.permutation(problem.size), state.astype(np.float64)
    least, tried = problem.evaluate(x[None])[0][0], 0
    for batch in range(int(work // (DEPTH * terms * width)) if width else 0):
        firsts = order.take(batch * width + np.arange(width), mode="wrap")
        # An integer that is within its bounds may go either way.
        steps = np.where(rng.random(problem.size) * problem.span < x, -1.0, 1.0)
        tried += width
        if (moved := _best_chain(problem, x, steps * (problem.span > 0), firsts)) is not None:
            (energy,), (violation,) = problem.evaluate(moved[None])
            if not violation and energy < least:
                x, least, tried = moved, energy, 0
                yield least
        if tried >= problem.size:
            return


def _best_chain(problem: Problem, x: Floats, steps: Floats, firsts: Ints) -> Floats | None:
    """The state that seems best, with the hard rows taken as linear; None if no chain gains."""
    objective, rows = problem.objective, problem.constraints.where(problem.constraints.hard)
    entries, chains = rows.slopes(x).tocoo(), np.arange(len(firsts))
    row, column, units = entries.row, entries.col, rows.units()
    shifts = entries.data * steps[column]
    by_variable = csr(1 / units[row], column, np.arange(len(row)), (problem.size, len(row)))
    below = np.where(rows.equality, -1.0, 0.0)[:, None]

    # These have a column for each chain.
    residuals = np.tile(rows.residuals(x[None]).T, len(chains))
    costs = np.tile(
        (steps * objective.slopes(x) + steps**2 * objective.squares)[:, None], len(chains)
    )
    is_used, totals = np.zeros(costs.shape, bool), np.zeros(len(chains))
    best, least, chosen = None, 0.0, firsts
    for depth in range(1, DEPTH + 1):
        is_used[chosen, chains] = True
        totals += costs[chosen, chains]
        entry, chain = np.nonzero(column[:, None] == chosen)
        residuals[row[entry], chain] += shifts[entry]
        excess = np.maximum(residuals, below * residuals)
        gains = np.where((excess <= rows.tolerance[:, None]).all(axis=0), totals, 0.0)
        if gains.min() < least:
            best, least = x + steps * is_used[:, gains.argmin()], gains.min()
        if depth < DEPTH:
            coupled = objective.couplings[chosen]
            coupled = coupled if objective.is_stored_dense else coupled.toarray()
            costs += coupled.T * steps[:, None] * steps[chosen]
            after = residuals[row] + shifts[:, None]
            harm = by_variable @ (np.maximum(after, below[row] * after) - excess[row])
            harm[is_used] = np.inf
            chosen = np.where(harm <= harm.min(axis=0) + 1e-9, costs, np.inf).argmin(axis=0)
    return best
