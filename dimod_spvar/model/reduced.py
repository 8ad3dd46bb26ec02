"""A problem without the variables that a box fixes, and the way there and back."""

import numpy as np

from dimod_spvar.model.arrays import States
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.substitution import Substitution


class Reduced:
    def __init__(self, whole: Problem, box: Domain) -> None:
        self._change = Substitution.restricting(box)
        self.problem = whole.substituted(self._change)

    @property
    def needs_search(self) -> bool:
        """Not if no variable is free, or some row can't hold in the box."""
        problem = self.problem
        return bool(problem.size) and not problem.constraints.impossible(problem.domain).any()

    def contract(self, state: States) -> States:
        return np.asarray(self._change.contract(state[None])[0])

    def expand(self, values: States) -> States:
        """Any further values, such as those of a linear program's own columns, are dropped."""
        return np.asarray(self._change.expand(values[None, : self.problem.size])[0])
