"""The rungs of a machine's ladder, and which of them have earned its calls."""

from collections.abc import Sequence
from itertools import permutations

import numpy as np

from dimod_spvar.runtime.outcome import improves

# The penalties of the rungs 1, 2, ... Rung 0 is the shaped problem.
PLAIN_MUS = (1.0, 8.0, 64.0, 512.0)
# A call that beats another rung's takes this much of its score. After each round a score keeps the
# share MEMORY, so that a rung that has lost is tried again in time.
WIN, MEMORY = 0.5, 0.85


class Rungs:
    """A rung's share of the calls goes as 2 ** score. At first only the lowest three have any."""

    def __init__(self) -> None:
        self._scores = np.where(np.arange(1 + len(PLAIN_MUS)) < 3, 0.0, -np.inf)

    def choose(self, count: int) -> list[int]:
        """The rung of each of a round's calls, by D'Hondt's rule."""
        quotients = 2 ** self._scores[:, None] / np.arange(1, count + 1)
        return sorted((np.argsort(-quotients.ravel(), kind="stable")[:count] // count).tolist())

    def review(self, calls: Sequence[tuple[int, tuple[float, float]]]) -> None:
        """Each call's rung, and the rank of its best sample."""
        scores, top = self._scores, max(rung for rung, _ in calls)
        scores *= MEMORY
        for (rung, rank), (other, its_rank) in permutations(calls, 2):
            if improves(rank, its_rank):
                scores[rung] += WIN
                scores[other] -= WIN
        if top + 1 == len(scores):
            return
        if all(violation for _, (violation, _) in calls):  # the penalties may all be too small
            scores[top + 1] = scores.max() + WIN
        elif np.isinf(scores[top + 1]) and scores[top] > scores[:top].max():
            scores[top + 1] = scores[top] - WIN
