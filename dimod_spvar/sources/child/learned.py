"""What a start has learnt from its samples, and carries from one round to the next."""

import numpy as np

from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.outcome import Samples
from dimod_spvar.sources.child import tuning


class Learned:
    """Penalties and multipliers are in units of σ, so they suit each round's reduced problem.

    Attributes:
        corrections: To the multiplier of each of the model's constraints.
        mu: The penalty on the rows with an exact penalty.
        weak: Multiplies the weak penalty on the other rows.
        effort: Multiplies the sweeps.
    """

    def __init__(self, problem: Problem) -> None:
        self.corrections = np.zeros(problem.constraints.index.max(initial=-1) + 1)
        self.mu, self.weak, self.effort = tuning.FIRST_MU, 1.0, 1
        self._repetition = 0

    @property
    def jitter(self) -> float:
        """The size of the noise for the fields, which stirs even a child that is exact."""
        return tuning.JITTERS[self._repetition]

    def adapt_mu(self, share_holding: float) -> None:
        few, many = tuning.HOLDING
        self.mu *= tuning.MU_STEP ** (int(share_holding < few) - int(share_holding > many))

    def review(self, found: Samples) -> None:
        """Adapt to a round's samples, after descent."""
        unrepaired = np.mean(found.violation > 0)
        step = tuning.WEAK_STEP ** (1 if unrepaired > tuning.UNREPAIRED else -1)
        self.weak = min(max(1, self.weak * step), tuning.MAX_WEAK)
        more = min(self.effort * tuning.EFFORT_STEP, tuning.MAX_EFFORT)
        self.effort = more if unrepaired == 1 else 1
        repeats = len(found.best(len(found))) <= tuning.LEAST_VARIETY * len(found)
        level = self._repetition + (1 if repeats else -1)
        self._repetition = min(max(0, level), len(tuning.JITTERS) - 1)
