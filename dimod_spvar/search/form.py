"""One formulation of the problem in a team: its pool, its strategies, and their sources."""

import threading
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from dimod_spvar.search.job import Job
from dimod_spvar.search.pool import Pool
from dimod_spvar.search.strategies import Strategy
from dimod_spvar.sources.source import Source

# The whole solve has its full prior on a problem with up to this many entries for each second that
# a turn may last, and less on a larger one, where it is slow to begin. A product counts as many.
SMALL = 25_000
ENTRIES_PER_PRODUCT = 300


class Form:
    """Its `strategies` are by their labels, which begin with the `prefix`.

    Its `share` multiplies their priors.
    """

    def __init__(
        self, job: Job, prefix: str, bound: float, clock: Callable[[], float], share: float = 1.0
    ) -> None:
        self._share = share
        self.job, self._prefix, self.pool = job, prefix, Pool(job.problem, bound, clock)
        self.strategies = {prefix + strategy.label: strategy for strategy in job.strategies}
        self._idle: dict[str, list[Source]] = {}
        self._lock, self._is_closed = threading.Lock(), False
        problem = job.problem
        entries = problem.constraints.matrix.nnz + ENTRIES_PER_PRODUCT * problem.num_products
        self._whole_share = min(1.0, SMALL * job.prepared.longest_turn / max(entries, 1))

    def take_background(self) -> None:
        if (background := self.job.background) is not None:
            self.strategies = {**self.strategies, self._prefix + background.label: background}

    def priors(self) -> dict[str, float]:
        return {label: self._prior(strategy) for label, strategy in self.strategies.items()}

    def _prior(self, strategy: Strategy) -> float:
        problem = self.job.problem
        kind = "dense" if problem.is_dense else "sparse" if problem.num_products else "linear"
        kind = "nonlinear" if problem.has_real_products else kind
        prior: float = getattr(strategy, "seeking" if self.pool.rank()[0] else kind)
        return prior * (self._whole_share if strategy is self.job.background else self._share)

    def may_prove(self) -> bool:
        """Whether HiGHS is still at work on a small problem, or on one with no feasible sample."""
        if (background := self.job.background) not in self.strategies.values():
            return False
        return not self.pool.is_settled and any(
            all(s.is_awaited and s.applies(self.pool) for s in self._idle.get(label, [])[:1])
            for label, each in self.strategies.items()
            if each.source.is_awaited
            and self._prior(each) > (each.linear / 2 if each is background else 0)
        )

    @contextmanager
    def source(self, label: str) -> Iterator[Source | None]:
        """Lends a strategy's source, as its last turn left it. None if the only one is busy."""
        kind = self.strategies[label].source
        with self._lock:
            is_busy = kind.is_single and self._idle.get(label) == []
            idle = self._idle.setdefault(label, [])
            source = idle.pop() if idle else None
        if is_busy:
            yield None
            return
        source = source or kind(self.job.prepared)
        try:
            yield source
        finally:
            idle.append(source)
            if self._is_closed:
                self.close()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for sources in self._idle.values():
                while sources:
                    sources.pop().close()
