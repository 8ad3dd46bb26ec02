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
        push: The size of the fields that drive the child away from the anchor, and stir it. They
            make even an exact child find something new.
    """

    def __init__(self, problem: Problem) -> None:
        self.corrections = np.zeros(problem.constraints.index.max(initial=-1) + 1)
        self.mu, self.weak, self.effort = tuning.FIRST_MU, 1.0, 1
        self.push = 0.0

    def adapt_mu(self, share_holding: float) -> None:
        few, many = tuning.HOLDING
        self.mu *= tuning.MU_STEP ** (int(share_holding < few) - int(share_holding > many))

    def review(self, found: Samples, anchor: Samples) -> None:
        """Adapt to a round's samples, after descent."""
        unrepaired, step = np.mean(found.violation > 0), tuning.STEP
        weak = self.weak * step ** (1 if unrepaired > tuning.FEW else -1)
        self.weak = min(max(1, weak), tuning.MOST)
        self.effort = min(self.effort * step, tuning.MOST) if unrepaired == 1 else 1
        distinct = len(Samples.joined([anchor, found]).best(len(found) + 1)) - len(anchor)
        least, most = tuning.PUSHES
        if distinct <= tuning.FEW * len(found):
            self.push = min(max(least, self.push * 2), most)
        else:
            self.push = self.push / 2 if self.push > least else 0.0
