"""A reduced problem as BQMs that an annealer can search.

A penalty strong enough to hold the objective back freezes the annealer. So Lagrange multipliers
first cancel the objective's pull at the centre, and the penalty resists only the spread σ that is
left. Everything is in units of σ and of each constraint's mean coefficient.
"""

from dataclasses import dataclass, field, replace

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints, csr, entry_rows, sums
from dimod_spvar.model.blend import Blend
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.penalty import multiply_out
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.model.slack import SlackLayout
from dimod_spvar.search import tuning
from dimod_spvar.search.centre import find_centre, find_multipliers


@dataclass
class Lessons:
    """What a start has learnt from its samples, in units of σ.

    Attributes:
        mu: The penalty on the rows that count: those whose coefficients are all ±1.
        corrections: To the multiplier of each of the model's constraints.
    """

    corrections: Floats
    mu: float = field(default_factory=lambda: tuning.FIRST_MU)


class Shape:
    """The BQMs for one round.

    Attributes:
        mu: The round's middle penalty, in units of σ.
    """

    def __init__(self, problem, lessons, rng, room, encoding, relative_penalty, centre=None):
        rows = problem.constraints.divided(problem.constraints.units())
        self._rows, self._lessons, self.size = rows, lessons, problem.size
        if centre is None:
            centre = find_centre(rows, problem.span)
        slopes = rows.slopes(centre)
        least, _ = rows.ranges(problem.span)
        width = np.floor(rows.rhs - least + 1e-6)
        uneven = sums(entry_rows(rows.matrix), np.abs(np.abs(rows.matrix.data) - 1) > 1e-9, len(rows))
        counting = (uneven == 0) & ~rows.curved
        definite = rows.curved & ~rows.equality & (rows.ready_made | (rows.rhs - least <= rows.tolerance))
        narrow = counting & ~rows.equality & (width <= 3) & (width >= 0)
        slack = narrow & (width >= 2)
        slack &= np.cumsum(slack) <= room
        narrow &= (width < 2) | slack
        self._firm = firm = (counting & rows.equality) | narrow | definite
        self._priced = priced = ~narrow & ~definite

        gradient = problem.objective.linear + problem.objective.coupled(centre)
        multipliers = find_multipliers(slopes, gradient, priced, rows.equality) * tuning.USE_MULT
        self.sigma = sigma = _spread(problem.objective, centre, gradient + slopes.T @ multipliers)
        multipliers = multipliers + priced * sigma * lessons.corrections[rows.index] * tuning.USE_MULT
        cap = np.where(rows.squared, np.inf, rows.weight)
        multipliers = np.clip(multipliers, np.where(rows.equality, -cap, 0), cap)
        self._multipliers = multipliers

        loose_mu = 10 ** rng.uniform(*tuning.LOOSE_MU_EXPONENTS)
        self.mu = lessons.mu if firm.any() or not len(rows) else loose_mu
        pulled = priced & (rows.equality | (multipliers > 0) | (rows.residuals(centre[None])[0] > -1e-2))
        weight = np.where(firm, lessons.mu, loose_mu * pulled)
        self._weight = weight = np.minimum(weight, rows.weight / sigma)

        # A curved row is pulled by its tangent at the centre.
        target = slopes @ centre - rows.residuals(centre[None])[0]
        low = np.where(narrow, least + width - np.minimum(width, 1), target)
        high = np.where(narrow, least + width, target)
        owners = np.flatnonzero(slack)
        extra = csr(np.full(len(owners), 2.0), owners, np.arange(len(owners)), (len(rows), len(owners)))
        matrix = sparse.hstack([slopes, extra], format="csr") if len(owners) else slopes
        penalty = multiply_out(matrix, low, high, weight * ~definite / self.mu)
        if definite.any():
            penalty = _weighted(rows, weight * definite / self.mu).plus(penalty)
        objective = problem.objective
        if len(owners) or rows.curved.any():
            objective = objective.plus(_weighted(rows, multipliers, matrix.shape[1]))
        else:
            objective = replace(objective, linear=objective.linear + rows.matrix.T @ multipliers)
        self._blend = Blend(replace(objective, offset=0.0), sigma, penalty)

    def bqm(self, multiple):
        return self._blend.bqm(multiple * self.mu)

    def beta_range(self, multiple):
        mu = multiple * self.mu
        return tuning.HOT / max(mu, 1), tuning.COLD / min(mu, 1)

    def learn(self, bits):
        rows, lessons = self._rows, self._lessons
        if not len(rows):
            return
        residuals = rows.residuals(bits)
        holds = np.where(rows.equality, np.abs(residuals), residuals) <= rows.tolerance
        judged = self._firm & rows.hard
        if judged.any():
            share = holds[:, judged].mean()
            few, many = tuning.HOLDING
            lessons.mu *= tuning.MU_STEP ** (int(share < few) - int(share > many))
        drift = np.where(rows.equality, residuals.mean(axis=0) / 2, np.median(residuals, axis=0))
        change = tuning.LEARN * self._priced * np.maximum(self._weight, 0.01) * drift
        change = np.where(rows.equality, change, np.maximum(change, -self._multipliers / self.sigma))
        lessons.corrections[rows.index] = tuning.KEEP * lessons.corrections[rows.index] + np.clip(change, -1, 1)


def _spread(objective, centre, gradient):
    """σ: how much the local fields vary, over the variables and over states near the centre."""
    squares = objective.couplings * objective.couplings
    noise = np.mean(squares.sum(axis=0) * centre * (1 - centre))
    sigma = float(np.sqrt(noise + gradient.var()))
    size = float(np.abs(objective.linear).max(initial=0))
    return sigma if sigma > 1e-9 * size else size or 1.0


def _weighted(rows, weights, size=None):
    size = size or rows.matrix.shape[1]
    row, u, v, bias = rows.products
    linear = np.pad(rows.matrix.T @ weights, (0, size - rows.matrix.shape[1]))
    return Quadratic.on_bits(linear, csr(bias * weights[row], u, v, (size, size)))
