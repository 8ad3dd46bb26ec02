"""A reduced problem as BQMs that an annealer can search.

A penalty strong enough to hold the objective back freezes the annealer. So the objective is first
balanced, and the penalty resists only the spread σ that is left. Everything here is in units of σ,
and of each constraint's mean coefficient.
"""

from dataclasses import replace
from typing import Any

import dimod
import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints, csr
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.penalties.blend import Blend
from dimod_spvar.penalties.encodings import SlackEncodings
from dimod_spvar.penalties.penalty import multiply_out
from dimod_spvar.penalties.slack import SlackLayout
from dimod_spvar.penalties.weights import balancing
from dimod_spvar.runtime.options import Options, encodings_of, relative_penalties
from dimod_spvar.sources.child import tuning
from dimod_spvar.sources.child.balance import NEAR, find_centre, find_multipliers, flatten
from dimod_spvar.sources.child.learned import Learned
from dimod_spvar.sources.child.least_squares import Linearized
from dimod_spvar.sources.child.treatment import Treatment


class Shape:
    """The BQMs of one round, over the problem's bits and then at most `room` slack bits."""

    def __init__(
        self,
        problem: Problem,
        learned: Learned,
        room: int,
        options: Options,
        rng: np.random.Generator,
    ) -> None:
        self._learned = learned
        self._rows = rows = problem.constraints.divided(problem.constraints.units())
        encodings = encodings_of(options)
        encoded = _encodable(problem.constraints, encodings, room)
        spare = room if encodings.default == "auto" else 0
        self._treatment = treatment = Treatment.choose(rows, encoded, spare)

        system = Linearized(rows)
        objective = flatten(problem.objective, system)
        self.centre = centre = find_centre(system, problem.domain)
        slopes, residuals = rows.slopes(centre), rows.residuals(centre[None])[0]
        multipliers, sigma = find_multipliers(objective, system, centre, treatment.priced)
        multipliers += sigma * treatment.priced * learned.corrections[rows.index]

        weak = learned.weak * 10 ** rng.uniform(*tuning.WEAK_EXPONENTS)
        self.scale = sigma
        self._mu = learned.mu if treatment.exact.any() or not len(rows) else weak
        binding = rows.equality | (multipliers > 0) | (residuals > -NEAR)
        wanted = np.where(treatment.exact, learned.mu, weak * binding)
        # A soft row pushes no harder than its own cost does.
        self._weights = np.minimum(wanted, rows.weight / sigma)
        most = np.where(rows.squared, np.where(self._weights < wanted, 0, np.inf), rows.weight)
        self._multipliers = np.clip(multipliers, np.where(rows.equality, -most, 0), most)

        penalty = self._penalty(slopes, slopes @ centre - residuals)
        self._layout = None
        if encoded.any():
            self._layout = layout = SlackLayout.plan(problem.constraints.where(encoded), encodings)
            penalty = penalty.plus(_encoded(layout, rng.choice(relative_penalties(options))))
        if penalty.size > problem.size or rows.quadratic.any():
            objective = objective.plus(_weighted(rows, self._multipliers, penalty.size))
        else:
            linear = objective.linear + rows.matrix.T @ self._multipliers
            objective = replace(objective, linear=linear)
        self._blend = Blend(replace(objective, offset=0.0), sigma, penalty)

    def mu(self, multiple: float) -> float:
        """The penalty, in the objective's own units."""
        return multiple * self._mu * self.scale

    def at(self, multiple: float) -> tuple[dimod.BinaryQuadraticModel, dict[str, Any]]:
        """The BQM at this multiple of μ, and keywords for a child that anneals."""
        mu = multiple * self._mu
        bqm = self._blend.bqm(mu)
        hot, cold = tuning.BETAS
        sweeps = tuning.SWEEP_WORK / (bqm.num_interactions + 10 * bqm.num_variables)
        sweeps = int(np.clip(sweeps, *tuning.SWEEPS))
        most = max(sweeps, tuning.MOST * bqm.num_variables)
        sweeps = min(sweeps * self._learned.effort, most)
        return bqm, {"beta_range": (hot / max(mu, 1), cold / min(mu, 1)), "num_sweeps": sweeps}

    def complete(self, bits: Ints) -> Ints:
        """The problem's bits, and then the auxiliary ones."""
        if self._layout is not None:
            return self._layout.complete(bits)
        room = self._treatment.top - self._rows.matrix @ bits.astype(np.float64)
        return np.concatenate([bits, room[self._treatment.with_bit] > 1.5]).astype(np.int8)

    def learn(self, bits: Ints) -> None:
        """Adapt μ and the multipliers to the child's own samples."""
        rows, treatment = self._rows, self._treatment
        residuals = rows.residuals(bits)
        holds = np.where(rows.equality, np.abs(residuals), residuals) <= rows.tolerance
        if (judged := treatment.exact & rows.hard).any():
            self._learned.adapt_mu(holds[:, judged].mean())
        drift = np.where(rows.equality, residuals.mean(axis=0) / 2, np.median(residuals, axis=0))
        change = (
            treatment.priced * np.maximum(self._weights, 10 ** tuning.WEAK_EXPONENTS[0]) * drift
        )
        floor = np.where(rows.equality, -1, np.maximum(-1, -self._multipliers / self.scale))
        self._learned.corrections[rows.index] += np.clip(change, floor, 1)

    def _penalty(self, slopes: sparse.csr_array, target: Floats) -> Quadratic:
        """Of all rows but the encoded. One with products is replaced by its tangent."""
        rows, treatment = self._rows, self._treatment
        weights = self._weights / self._mu * ~treatment.encoded
        low = np.where(treatment.narrow, treatment.top - treatment.gap, target)
        high = np.where(treatment.narrow, treatment.top, target)
        if count := int(treatment.with_bit.sum()):
            owners = np.flatnonzero(treatment.with_bit)
            slack = csr(np.full(count, 2.0), owners, np.arange(count), (len(rows), count))
            slopes = sparse.hstack([slopes, slack], format="csr")
        squared = np.flatnonzero(weights * ~treatment.definite)
        penalty = multiply_out(slopes[squared], low[squared], high[squared], weights[squared])
        if treatment.definite.any():
            penalty = penalty.plus(_weighted(rows, weights * treatment.definite, penalty.size))
        return penalty


def _encodable(rows: Constraints, encodings: SlackEncodings, room: int) -> Bools:
    """The hard linear inequalities whose given encoding fits in `room` bits, the smallest first."""
    encoded = np.zeros(len(rows), dtype=bool)
    if encodings.default != "auto":
        wanted = rows.hard & ~rows.equality & ~rows.quadratic & ~rows.ready_made
        wanted &= ~np.isin(encodings.of(rows.index), ["auto", "slack-free"])
        bits = SlackLayout.plan(rows.where(wanted), encodings).slack_bits()
        order = np.argsort(bits, kind="stable")
        encoded[np.flatnonzero(wanted)[order[np.cumsum(bits[order]) <= room]]] = True
    return encoded


def _encoded(layout: SlackLayout, relative_penalty: float) -> Quadratic:
    weights = balancing(layout, layout.rows.index.max() + 1)
    return layout.penalty(relative_penalty, weights).expanded()


def _weighted(rows: Constraints, weights: Floats, size: int) -> Quadratic:
    """Σ weight · lhs, over `size` bits."""
    row, u, v, bias = rows.products
    linear = np.pad(rows.matrix.T @ weights, (0, size - rows.matrix.shape[1]))
    return Quadratic.on_bits(linear, csr(bias * weights[row], u, v, (size, size)))
