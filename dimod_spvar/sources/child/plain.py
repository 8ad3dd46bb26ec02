"""A reduced problem as the paper's Hamiltonian, for a machine that can search under a penalty.

Every constraint gets its exact penalty, so the machine's lowest states are the problem's best.
"""

from dataclasses import replace
from typing import Any, Self

import dimod
import numpy as np

from dimod_spvar.model.arrays import Floats, Ints, is_whole
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.problem import Problem
from dimod_spvar.penalties.blend import Blend
from dimod_spvar.penalties.slack import SlackLayout
from dimod_spvar.penalties.weights import balancing
from dimod_spvar.runtime.options import Options, encodings_of, relative_penalties
from dimod_spvar.samplers.sizes import most_couplings


class Plain:
    """The BQMs of one round. μ is in units of the objective's mean pull on a bit, at `centre`."""

    def __init__(
        self, problem: Problem, layout: SlackLayout, centre: Floats, relative_penalty: float
    ) -> None:
        objective, self._layout = problem.objective, layout
        pull = np.abs(objective.linear + objective.coupled(centre))
        self.scale = float(pull[pull > 0].mean()) if pull.any() else 1.0
        objective = layout.whole_objective(objective)
        rows, weights = layout.rows, balancing(layout, len(problem.constraints))
        # A row that is broken by its least step then costs as much as that step can gain.
        weights[rows.index] *= rows.units() / _steps(rows)
        penalty = layout.penalty(relative_penalty, weights)
        self._blend = Blend(replace(objective, offset=0.0), self.scale, penalty.expanded())

    @classmethod
    def within(cls, problem: Problem, centre: Floats, room: int, options: Options) -> Self | None:
        """None if it needs more than `room` auxiliary bits, or too many couplings."""
        # Presolve may have made several rows of one constraint, and each needs its own weight.
        rows, encodings = problem.constraints, encodings_of(options)
        encodings = encodings._replace(by_place=dict(enumerate(encodings.of(rows.index))))
        layout = SlackLayout.plan(replace(rows, index=np.arange(len(rows))), encodings)
        couplings = min(layout.couplings().sum(), layout.size**2 / 2)
        if layout.size > problem.size + room or couplings > most_couplings(options):
            return None
        return cls(problem, layout, centre, relative_penalties(options)[0])

    def mu(self, multiple: float) -> float:
        """The penalty, in the objective's own units."""
        return multiple * self.scale

    def at(self, multiple: float) -> tuple[dimod.BinaryQuadraticModel, dict[str, Any]]:
        return self._blend.bqm(multiple), {}

    def complete(self, bits: Ints) -> Ints:
        """The problem's bits, and then the auxiliary ones."""
        return self._layout.complete(bits)


def _steps(rows: Constraints) -> Floats:
    """The least change of each row's left-hand side; its mean coefficient, if that is unknown."""
    row, values = rows.coefficients()
    whole = is_whole(values) & (np.abs(values) < np.iinfo(np.int32).max)
    steps = np.zeros(len(rows), np.int64)
    np.gcd.at(steps, row[whole], np.rint(values[whole]).astype(np.int64))
    steps[row[~whole]] = 0
    return np.where(steps > 0, steps, rows.units())
