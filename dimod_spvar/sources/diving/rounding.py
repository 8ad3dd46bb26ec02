"""Which fractions a dive rounds next, and which way."""

import numpy as np

from dimod_spvar.cdcl.solver import CDCL
from dimod_spvar.model.arrays import Floats, Ints

# A dive rounds a fraction down if it is under one of these. As a rule it takes the one that has
# done best: covers and partitions want none rounded down, and fixed charges want many.
THRESHOLDS = (0.0, 0.5, 0.2)
# A fraction this near to 1 is rounded up at once.
SURE = 0.95


class Rounding:
    """It serves one dive after another, and remembers the best rank with each threshold."""

    def __init__(self) -> None:
        self._best: dict[float, tuple[float, float]] = {}
        self._threshold = self._noise = 0.0

    def begin(self, rng: np.random.Generator) -> None:
        """Each threshold in turn at first. Then the best so far, or one time in four any."""
        self._noise = rng.uniform(0, 0.3)
        if new := [each for each in THRESHOLDS if each not in self._best]:
            self._threshold, self._best[new[0]] = new[0], (np.inf, np.inf)
            return
        best = min(THRESHOLDS, key=self._best.__getitem__)
        explores = np.isinf(self._best[best][0]) or rng.random() < 0.25
        self._threshold = float(rng.choice(THRESHOLDS)) if explores else best

    def end(self, rank: tuple[float, float]) -> None:
        self._best[self._threshold] = min(self._best[self._threshold], rank)

    def plan(
        self, cdcl: CDCL, values: Floats, open_: Ints, share: float, rng: np.random.Generator
    ) -> None:
        """Round this share of the variables that are `open_`, the least doubtful first."""
        above, threshold = np.ceil(values[open_] - 1e-6), self._threshold
        part = values[open_] - above + 1
        is_sure, falls = part > SURE, part < threshold
        doubt = np.where(falls, part / max(threshold, 1e-9), (1 - part) / (1 - threshold))
        order = np.argsort(np.where(is_sure, -1, doubt + self._noise * rng.random(len(part))))
        weights = np.where(falls, 1, part) * ~is_sure
        order = order[: 1 + np.searchsorted(np.cumsum(weights[order]), share * weights.sum())]
        cdcl.extend_plan(2 * open_[order] + falls[order], np.where(falls, 1 - above, above)[order])
