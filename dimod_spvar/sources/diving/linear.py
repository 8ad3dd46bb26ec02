"""Fractional diving: round a few fractions, propagate, let PDHG follow, and repeat."""

import numpy as np

from dimod_spvar.cdcl.solver import CDCL
from dimod_spvar.continuous.pdhg import PDHG, has_linear_relaxation
from dimod_spvar.continuous.reals import with_best_reals
from dimod_spvar.model.arrays import Floats
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source, Standing, Turn

# A dive has at most this many stages.
STAGES = 80
# A dive rounds a fraction down if it is under one of these. As a rule it takes the one that has
# done best: covers and partitions want none rounded down, and fixed charges want many.
THRESHOLDS = (0.0, 0.5, 0.2)
# A fraction under this is none, and one this near to 1 is rounded up at once.
NEARLY = (1e-3, 0.95)
# A dive that is not finished is lost, so this share of a turn is kept for its last rounding.
RESERVE = 1 / 3


class Diving(Source):
    name = "walk"
    growth = 0.2

    def __init__(self, prepared: Prepared) -> None:
        super().__init__(prepared)
        self._cdcl = CDCL(self.problem.constraints, self.problem.domain)
        self._best: dict[float, tuple[float, float]] = {}  # the best rank with each threshold
        self.shortest = max(Source.shortest, 2.2e-6 * self.problem.num_terms)

    @classmethod
    def suits(cls, prepared: Prepared) -> bool:
        return has_linear_relaxation(problem := prepared.problem) and bool(
            problem.domain.integral.any()
        )

    load_kernels = staticmethod(CDCL.load_kernels)

    def applies(self, standing: Standing) -> bool:
        if (voter := self.fractional_voter(standing)) is None or voter.program is None:
            return False
        return self._cdcl.is_full or not self._cdcl.is_exhausted

    def solve(self, turn: Turn) -> None:
        relaxation = turn.standing.relaxation
        assert relaxation is not None and relaxation.program is not None
        if self._cdcl.is_full:
            self._cdcl = CDCL(self.problem.constraints, self.problem.domain)
        cdcl = self._cdcl
        program = relaxation.program.forked()
        cdcl.release()
        threshold = self._threshold(turn.rng)
        values = self._dive(cdcl, program, threshold, turn)
        if turn.spent() > 0.8 * (1 - RESERVE) * turn.budget:  # it had to round many at a time
            self.shortest *= 1.5
        order = cdcl.integral[np.argsort(-np.minimum(values, 1)[cdcl.integral], kind="stable")]
        cdcl.plan_values(np.rint(values), order)
        if cdcl.decide(turn):
            found = turn.offer(with_best_reals(turn, np.clip(values, cdcl.low, cdcl.high))[None])
            self._best[threshold] = min(self._best[threshold], found.rank())

    def _threshold(self, rng: np.random.Generator) -> float:
        """Each in turn at first. Then the best so far, or one time in four any."""
        for threshold in THRESHOLDS:
            if threshold not in self._best:
                self._best[threshold] = np.inf, np.inf
                return threshold
        best = min(THRESHOLDS, key=self._best.__getitem__)
        explores = np.isfinite(self._best[best][0]) and rng.random() < 0.25
        return float(rng.choice(THRESHOLDS)) if explores else best

    def _dive(self, cdcl: CDCL, program: PDHG, threshold: float, turn: Turn) -> Floats:
        domain, whole, noise = self.problem.domain, cdcl.integral, turn.rng.uniform(0, 0.3)
        stages = STAGES

        def left() -> float:
            return max(0.0, turn.left() - RESERVE * turn.budget)

        while True:
            began, seconds = turn.spent(), left() / max(stages, 4)
            low = np.where(domain.integral, cdcl.low, domain.low)
            program.restrict(low, np.where(domain.integral, cdcl.high, domain.high))
            turn.spend(program.advance())
            while turn.spent() < began + seconds and not program.has_converged and left():
                turn.spend(program.advance())
            values = program.values()
            open_ = whole[values[whole] > cdcl.low[whole] + NEARLY[0]]
            above = np.ceil(values[open_] - NEARLY[0])
            part = values[open_] - above + 1
            is_sure = part > NEARLY[1]
            if not left() or is_sure.all():
                return values
            stages = min(stages - 1, int(left() / (turn.spent() - began)))
            falls = part < threshold
            doubt = np.where(falls, part / max(threshold, 1e-9), (1 - part) / (1 - threshold))
            doubt += noise * turn.rng.random(len(part))
            order = np.argsort(np.where(is_sure, -1, doubt))
            weights = np.where(falls, 1, part) * ~is_sure
            count = np.searchsorted(np.cumsum(weights[order]), weights.sum() / max(stages / 2, 1))
            order = order[: count + 1]
            cdcl.extend_plan(
                2 * open_[order] + falls[order], np.where(falls, 1 - above, above)[order]
            )
            if not cdcl.decide(turn):
                return values
