"""What the workers of one search share: a pool, the record of turns, and the single sources."""

import threading

from dimod_spvar.search.pool import Pool
from dimod_spvar.search.select import Selector
from dimod_spvar.search.strategies import BACKGROUND, Strategy
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.source import Source

# The whole solve has its full prior on a problem with up to this many entries, and less on a larger
# one, where it is slow to begin. A product counts as many entries.
SMALL = 50_000
ENTRIES_PER_PRODUCT = 300


class Team:
    """Without a time limit each start has its own. With one, all the starts in a process share."""

    def __init__(self, prepared: Prepared, strategies: list[Strategy], bound: float) -> None:
        problem = prepared.problem
        self.prepared, self.selector = prepared, Selector(problem.constraints.matrix.nnz)
        self.pool = Pool(prepared.problem, bound, lambda: self.selector.clock)
        self.strategies = {strategy.label: strategy for strategy in strategies}
        self._idle: dict[str, list[Source]] = {}
        self._lock = threading.Lock()
        self._is_closed = False
        entries = problem.constraints.matrix.nnz + ENTRIES_PER_PRODUCT * problem.num_products
        self._whole_share = min(1.0, (SMALL / max(entries, 1)) ** 0.5)

    def priors(self) -> dict[str, float]:
        problem = self.prepared.problem
        kind = "dense" if problem.is_dense else "sparse" if problem.num_products else "linear"
        kind = "seeking" if self.pool.rank()[0] else kind
        priors = {label: getattr(strategy, kind) for label, strategy in self.strategies.items()}
        if BACKGROUND.label in priors:
            priors[BACKGROUND.label] *= self._whole_share
        return priors

    def take(self, label: str) -> Source | None:
        """A strategy's source, as its last turn left it. None if the only one is busy."""
        kind = self.strategies[label].source
        with self._lock:
            if self._idle.get(label):
                return self._idle[label].pop()
            if kind.is_single and label in self._idle:
                return None
            self._idle.setdefault(label, [])
        return kind(self.prepared)

    def may_prove(self) -> bool:
        """Whether HiGHS is still at work on a small problem, or on one with no feasible sample."""
        if BACKGROUND.label not in self.strategies:
            return False
        priors = self.priors()
        priors[BACKGROUND.label] *= priors[BACKGROUND.label] > BACKGROUND.linear / 2
        labels = [k for k, s in self.strategies.items() if s.source.is_awaited and priors[k]]
        sources = (self._idle.get(k, [])[:1] for k in labels)
        return any(all(s.is_awaited and s.applies(self.pool) for s in each) for each in sources)

    def put_back(self, label: str, source: Source) -> None:
        with self._lock:
            self._idle[label].append(source)
        if self._is_closed:
            self.close()

    def close(self) -> None:
        with self._lock:
            self._is_closed = True
            for sources in self._idle.values():
                while sources:
                    sources.pop().close()
