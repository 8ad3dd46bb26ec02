"""dimod's judgement of samples on the user's CQM, and which of them lean on its tolerance.

dimod takes as long over one row as we do over a thousand. So it is asked only about the rows where
the order of a sum could change a verdict or an energy, and the result is the same to the last bit.
"""

import math
from typing import NamedTuple

import dimod
import numpy as np

from dimod_spvar.model import tolerances
from dimod_spvar.model.arrays import Bools, Floats, Ints, States
from dimod_spvar.model.constraints import EPSILON, Constraints
from dimod_spvar.model.convert import Converted
from dimod_spvar.model.domain import NO_BOUND

# About the seconds that judging takes for each variable, each row and each term.
SECONDS = (3e-7, 1e-7, 2e-8)
# And for each soft row; and for one with products, whose cost may have to come from dimod.
SOFT_SECONDS = (4e-6, 3e-5)
# Our sums in dimod's order are used only if they match its own on this many rows.
CHECKED_ROWS = 50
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
    soft = np.count_nonzero(~rows.hard), np.count_nonzero(~rows.hard & rows.quadratic)
    return float(np.dot(SECONDS, counts) + np.dot(SOFT_SECONDS, soft))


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
    asked = np.flatnonzero(doubtful.any(axis=0))
    residuals = _dimods_residuals(cqm, model, asked, samples[0])
    excess[:, asked] = np.where(rows.equality[asked], np.abs(residuals), residuals)
    satisfied = excess <= allowed

    paid = np.flatnonzero(~rows.hard & ~satisfied.all(axis=0))
    costs = np.where(rows.squared[paid], excess[:, paid] ** 2, excess[:, paid])
    costs = rows.weight[paid] * ~satisfied[:, paid] * costs
    # A running sum, as dimod's is.
    energy = np.column_stack([cqm.objective.energies(samples), costs]).cumsum(axis=1)[:, -1]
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


def _dimods_residuals(
    cqm: dimod.ConstrainedQuadraticModel, model: Converted, chosen: Ints, states: States
) -> Floats:
    """A column for each chosen row. Linear soft rows may be very many, so we add those up."""

    def asked(places: Ints) -> Floats:
        comparisons = (
            cqm.constraints[model.constraint_labels[row]] for row in chosen[places].tolist()
        )
        found = [_dimods_residual(each, (states, cqm.variables)) for each in comparisons]
        return np.reshape(found, (len(places), len(states))).T

    rows, x = model.problem.constraints, np.vstack([states.T, np.ones(len(states))])
    residuals = (model.soft_sums[chosen] @ x).T - model.written_rhs[chosen]
    is_ours = ~(rows.hard | rows.quadratic)[chosen]
    checked = np.flatnonzero(is_ours)[:: 1 + is_ours.sum() // CHECKED_ROWS]
    is_ours &= np.array_equal(residuals[:, checked], asked(checked))
    residuals[:, ~is_ours] = asked(np.flatnonzero(~is_ours))
    return np.asarray(residuals)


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
