"""Weights w_m that make constraints alike, and what goes wrong when they are not."""

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.model.constraints import EPSILON
from dimod_spvar.model.convert import Converted
from dimod_spvar.penalties.hamiltonian import Encoded
from dimod_spvar.penalties.inequalities import common_step
from dimod_spvar.penalties.slack import SlackLayout

# Constraints whose penalties differ by this factor can't share a μ.
UNLIKE = 1000
# The objective is lost once rounding in the penalty is this share of its largest coefficient.
LOST = 1e-2
# A sum of many biases must still be a float.
LARGEST_BIAS = 1e290
CURE = "pass mus='auto' and slack_encoding='auto', or penalty_weights of your own"


def sizes(layout: SlackLayout, num_constraints: int) -> Floats:
    """The penalty of each constraint when it is off by its mean coefficient; 0 if it has none."""
    found, rows = np.zeros(num_constraints), layout.rows
    np.maximum.at(found, rows.index, np.where(layout.in_objective, 0, rows.units() ** 2))
    np.maximum.at(found, layout.ready_made.index, layout.ready_made.units())
    return found


def balancing(layout: SlackLayout, num_constraints: int) -> Floats:
    """The weights with which each constraint, when it is off by its mean coefficient, costs 1."""
    found = sizes(layout, num_constraints)
    return 1 / np.where(found > 0, found, 1)


def families(layout: SlackLayout, num_constraints: int) -> Ints:
    """A number for each constraint. Like ones share it, whatever each was multiplied by.

    Two are alike in their kind of penalty, their length, and how uneven their coefficients are.
    """
    traits = np.zeros((num_constraints, 6))
    for rows in layout.ready_made, layout.rows:
        counts = np.bincount(rows.coefficients()[0], minlength=len(rows))
        sizes = np.log([np.maximum(counts, 1), np.maximum(rows.largest / rows.units(), 1)])
        kinds = rows.ready_made, rows.equality, rows.quadratic, rows.hard
        traits[rows.index] = np.column_stack([*kinds, *np.ceil(sizes / np.log(3) - 1e-9)])
    return np.unique(traits, axis=0, return_inverse=True)[1].ravel()


def refuse_overflow(encoded: Encoded, mu: float, weights: Floats) -> None:
    with np.errstate(over="ignore"):
        penalty = mu * float(_largest_terms(encoded.layout, weights).max(initial=0))
        objective = float(np.abs(encoded.objective.linear).max(initial=1)) / encoded.scale
    if not penalty < LARGEST_BIAS:
        raise ValueError(
            f"a penalty of {mu:g} makes biases too large for floats; use a smaller one"
        )
    if not objective < LARGEST_BIAS:
        raise ValueError(f"objective_scale={encoded.scale:g} makes biases too large for floats")


def misfit(model: Converted, encoded: Encoded, mu: float, weights: Floats) -> str | None:
    """Why no ladder of μ that begins at `mu` can suit this model, with the cure; if that is so."""
    layout, labels = encoded.layout, model.constraint_labels
    if not (penalties := sizes(layout, len(weights)) * weights).any():
        return None
    terms = mu * _largest_terms(layout, weights)
    if EPSILON * terms.max() > LOST * model.scale / encoded.scale:
        return (
            f"the penalty of {labels[int(terms.argmax())]!r} has terms of {terms.max():.1g} even "
            f"at the least μ, and floats lose the objective beside them; {CURE}"
        )
    large, small = int(penalties.argmax()), int(np.where(penalties > 0, penalties, np.inf).argmin())
    if (ratio := penalties[large] / penalties[small]) >= UNLIKE:
        return (
            f"no single penalty suits every constraint: the coefficients of {labels[large]!r} are "
            f"about {ratio**0.5:.3g} times those of {labels[small]!r}, so a penalty that holds the "
            f"one freezes the other; {CURE}"
        )
    for slack in layout.slacks:
        if layout.rows.hard[slack.row] and slack.grid.step % 1:
            terms = layout.matrix.data[slice(*layout.matrix.indptr[slack.row : slack.row + 2])]
            if common_step(terms) is None:
                return (
                    f"the coefficients of {labels[layout.rows.index[slack.row]]!r} have no common "
                    "step, so its slack is approximate, and a large μ weighs that rounding above "
                    f"the objective; {CURE}"
                )
    return None


def _largest_terms(layout: SlackLayout, weights: Floats) -> Floats:
    """About the largest number in each constraint's weighted penalty, once it is multiplied out."""
    found, rows = np.zeros(len(weights)), layout.rows
    np.maximum.at(found, rows.index, np.maximum(rows.largest, np.abs(layout.high)) ** 2)
    np.maximum.at(found, layout.ready_made.index, layout.ready_made.largest)
    return found * weights
