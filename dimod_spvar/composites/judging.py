"""dimod's judgement of samples on the user's CQM, and which of them lean on its tolerance.

dimod takes as long over one row as we do over a thousand. So it is asked only about the rows where
the order of a sum could change a verdict or an energy, and the result is the same to the last bit.
"""

import math
from typing import NamedTuple

import dimod
import numpy as np

from dimod_spvar.model import tolerances
from dimod_spvar.model.arrays import Bools, Floats, States
from dimod_spvar.model.constraints import EPSILON, Constraints
from dimod_spvar.model.convert import Converted
from dimod_spvar.model.domain import NO_BOUND

# About the seconds that judging takes for each variable, each row and each term.
SECONDS = (3e-7, 1e-7, 2e-8)
# And for each soft row, whose cost may have to come from dimod.
SOFT_SECONDS = 1e-5
# A real is moved to take up at most this share of its row's terms, in at most so many steps.
NUDGE = 1e-14
MAX_NUDGES = 12


class Judgement(NamedTuple):
    """`tolerated` marks each row that dimod calls satisfied, though the sample breaks it."""

    energy: Floats
    is_satisfied: Bools
    is_feasible: Bools
    tolerated: Bools


def judging_seconds(model: Converted) -> float:
    problem, rows = model.problem, model.problem.constraints
    counts = problem.size, len(rows), problem.num_terms
    return float(np.dot(SECONDS, counts) + SOFT_SECONDS * np.count_nonzero(~rows.hard))


def judge(cqm: dimod.ConstrainedQuadraticModel, model: Converted, states: States) -> Judgement:
    """`model` is the CQM as it was converted."""
    rows, domain = model.problem.constraints, model.problem.domain
    allowed = tolerances.of_dimod(model.written_rhs)
    honest = tolerances.of_warning(rows, domain)
    counts = 4 + np.diff(rows.matrix.indptr) + np.bincount(rows.products.row, minlength=len(rows))
    sizes = rows.sizes(np.abs(states).max(axis=0, initial=0).astype(np.float64))
    sizes += np.abs(rows.rhs) + 2 * np.abs(model.written_rhs)
    exact = (sizes < NO_BOUND) & _of_whole_numbers(rows, model)
    error = np.where(exact, 0, 2 * EPSILON * counts * sizes)

    excess = _excess(rows, states)
    broken = excess > honest
    for state, row in np.argwhere((np.abs(excess - honest) < error) & (excess < allowed + error)):
        broken[state, row] = _exact_excess(rows, row, states[state]) > honest[row]

    doubtful = (np.abs(excess - allowed) < error) | (~rows.hard & ~exact & (excess > allowed))
    samples = np.ascontiguousarray(states), cqm.variables
    for row in np.flatnonzero(doubtful.any(axis=0)).tolist():
        residual = _dimods_residual(cqm.constraints[model.constraint_labels[row]], samples)
        excess[:, row] = np.abs(residual) if rows.equality[row] else residual
    satisfied = excess <= allowed

    energy = np.array(cqm.objective.energies(samples), dtype=np.float64)
    for row in np.flatnonzero(~rows.hard & ~satisfied.all(axis=0)):
        cost = np.power(excess[:, row], 2) if rows.squared[row] else excess[:, row]
        energy += rows.weight[row] * ~satisfied[:, row] * cost
    feasible = np.asarray((satisfied | ~rows.hard).all(axis=1))
    return Judgement(energy, satisfied, feasible, satisfied & broken)


def settled(cqm: dimod.ConstrainedQuadraticModel, model: Converted, states: States) -> States:
    """The states, with reals moved by a few last digits where dimod's own sum needs that.

    A row such as z = c · x, with terms of 1e8, is rounded by more than dimod's tolerance of 1e-8.
    A real that is in no other row can take that up.
    """
    rows, domain = model.problem.constraints, model.problem.domain
    if domain.integral.all() or not len(states):
        return states
    allowed, x = tolerances.of_dimod(model.written_rhs), rows.matrix.indices
    error = NUDGE * rows.sizes(np.abs(states).max(axis=0))
    lone = ~domain.integral & (domain.width > 0) & (np.bincount(x, minlength=len(domain)) == 1)
    lone &= ~model.problem.multiplied
    states, excess = states.copy(), _excess(rows, states)
    doubtful = (excess > allowed - error) & (excess < allowed + error) & rows.hard
    for row in np.flatnonzero(doubtful.any(axis=0) & rows.touching(lone)).tolist():
        entries = np.arange(*rows.matrix.indptr[row : row + 2])
        entries = entries[lone[x[entries]]]
        entry = entries[np.argmax(np.abs(rows.matrix.data[entries] * states[0, x[entries]]))]
        v, slope = x[entry], rows.matrix.data[entry]
        comparison = cqm.constraints[model.constraint_labels[row]]
        for attempt in range(MAX_NUDGES):
            residual = _dimods_residual(comparison, (states, cqm.variables))
            off = doubtful[:, row] & (
                (np.abs(residual) if rows.equality[row] else residual) > allowed[row]
            )
            if not off.any():
                break
            # Each step changes how the sum is rounded. Steps of one size could go in a cycle.
            value, step = states[off, v], residual[off] / slope * (1 + attempt % 3 / 2)
            moved = value - np.sign(step) * np.maximum(np.abs(step), np.spacing(np.abs(value)))
            states[off, v] = np.clip(moved, domain.low[v], domain.high[v])
    return states


def _excess(rows: Constraints, states: States) -> Floats:
    excess = rows.residuals(states)
    return np.abs(excess, out=excess, where=rows.equality)


def _of_whole_numbers(rows: Constraints, model: Converted) -> Bools:
    """Exactly so, which lets floats add them in any order."""
    found = (rows.rhs % 1 == 0) & (model.written_rhs % 1 == 0) & ~rows.quadratic
    uneven = np.flatnonzero(rows.matrix.data != np.rint(rows.matrix.data))
    found[np.searchsorted(rows.matrix.indptr, uneven, side="right") - 1] = False
    return found & ~rows.touching(~model.problem.domain.integral) & ~model.has_constant


def _dimods_residual(comparison: dimod.sym.Comparison, samples: tuple[States, object]) -> Floats:
    """With the sign that our rows have."""
    residual: Floats = comparison.lhs.energies(samples) - comparison.rhs
    return -residual if comparison.sense is dimod.sym.Sense.Ge else residual


def _exact_excess(rows: Constraints, row: int, state: States) -> float:
    """Rounded only once, at the end."""
    entries = slice(rows.matrix.indptr[row], rows.matrix.indptr[row + 1])
    state, (_, u, v, bias) = state.astype(np.float64), rows.products.where(rows.products.row == row)
    linear = _exact_parts(rows.matrix.data[entries], state[rows.matrix.indices[entries]])
    quadratic = _exact_parts(_exact_parts(bias, state[u]), state[v])
    parts = np.concatenate([linear.ravel(), quadratic.ravel(), -rows.rhs[row : row + 1]])
    residual = math.fsum(parts[parts != 0].tolist())
    return abs(residual) if rows.equality[row] else residual


def _exact_parts(a: Floats, b: Floats) -> Floats:
    """Four floats that add up to each a · b. Halves of 26 bits multiply with no rounding."""

    def halves(values: Floats) -> tuple[Floats, Floats]:
        mantissa, exponent = np.frexp(values)
        high = np.ldexp(np.rint(np.ldexp(mantissa, 26)), exponent - 26)
        return high, values - high

    return np.stack([p * q for p in halves(a) for q in halves(b)])
