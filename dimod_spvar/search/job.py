"""The starts of a tuning-free search: what each begins from, and how long it may go on."""

import math
from typing import NamedTuple

import numpy as np

from dimod_spvar.runtime.outcome import Samples
from dimod_spvar.runtime.start import Start
from dimod_spvar.search import budgets
from dimod_spvar.search.loop import Loop
from dimod_spvar.search.pool import Pool
from dimod_spvar.search.prepared import Prepared
from dimod_spvar.search.turns import Turns

# From start MERGE_FIRST on, one in MERGE_EVERY begins from the winners of the last MERGE_BACK.
MERGE_FIRST = 4
MERGE_EVERY = 4
MERGE_BACK = 9


class Shared(NamedTuple):
    pool: Pool
    turns: Turns


class TunedJob(Prepared):
    _shared: Shared | None = None

    def share(self, num_threads: int) -> None:
        self._shared = Shared(Pool(self.problem, self.bound), Turns())
        if self.exact is not None and num_threads > 1:
            self.exact.prover, self.exact.share, self.exact.shared = num_threads - 1, 0.98, True

    def parents(self, index: int) -> range:
        """The start just before is left out, so that a second worker need not wait for it."""
        if self.options["assist"]:
            return range(index - 1 if index > 1 and index % 2 else 0)
        if index < MERGE_FIRST or (index - MERGE_FIRST) % MERGE_EVERY:
            return range(0)
        return range(max(0, index - MERGE_BACK), index - 1)

    def condense(self, samples: list[Samples]) -> list[Samples]:
        if not samples:
            return []
        joined = Samples.joined(samples)
        joined = joined.best(len(joined))
        kinds = 2 * joined.stage + (joined.violation > 0)
        return [joined[kinds == kind][: self.num_kept] for kind in np.unique(kinds)]

    def run(self, start: Start) -> None:
        pool, turns = self._shared or (Pool(self.problem, self.bound), Turns())
        open_ended = self.deadline is not None and self.options["num_starts"] is None
        endless = open_ended and (self._shared is not None or not start.index)
        longest = math.inf if endless else budgets.LONGEST_START
        Loop(self, start, pool, turns, longest).run()
