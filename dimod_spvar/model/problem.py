"""An objective and its constraints, over variables that count from zero."""

from dataclasses import dataclass

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.model.substitution import Substitution


@dataclass(frozen=True)
class Problem:
    """Minimise `objective` subject to `constraints`, with variable i in 0..span[i]."""

    objective: Quadratic
    constraints: Constraints
    span: Ints

    @property
    def size(self) -> int:
        return len(self.span)

    def substituted(self, change: Substitution) -> "Problem":
        """The problem in new variables, less the constraints that can no longer be violated."""
        constraints = self.constraints.substituted(change)
        constraints = constraints.where(constraints.breakable(change.span))
        return Problem(self.objective.substituted(change), constraints, change.span)

    def evaluate(self, states: Ints) -> tuple[Floats, Floats]:
        """Each state's energy, soft constraints included, and its violation of the hard ones."""
        rows = self.constraints
        violations = rows.violations(states)
        costs = np.where(rows.squared, violations**2, violations)[:, ~rows.hard]
        energies = self.objective.energies(states) + (costs * rows.weight[~rows.hard]).sum(axis=1)
        return energies, (violations / rows.units())[:, rows.hard].sum(axis=1)
