"""Whose turn it is, for how long, and on how many variables.

A strategy's rate is its recent gains over its share of the recent work. Both sums fall to a quarter
each time that the elapsed work doubles. A part of the time goes by the priors, which gives each a
minimum share, and the rest by the rates. The next turn goes to whoever is furthest behind.
"""

import threading
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from dimod_spvar.sources.source import Source

# The least share of the time that goes by the priors. It is more while the rates add up to little:
# those of a search that is still gaining add up to 1 or more.
BY_PRIOR = 0.4
# Each strategy counts as having had these seconds, and more for each term of a row. So the largest
# prior goes first, and on a large problem a small one waits.
HEAD_START = (0.005, 1e-7)
# The search counts as this old at first, or its first turns would be forgotten at once.
FIRST_AGE = 0.1
# A box grows by a factor after it was solved, twice if that was quick; otherwise it shrinks. The
# factor is 2 until the size first turns back, and then falls at each reversal to this.
GROWTH = 1.3


@dataclass
class StrategyRecord:
    """`work` and `gain` are recent; `seconds` is all that a strategy has had.

    One that `is_idle` had nothing to do when it was last asked, so the others have its share.
    """

    seconds: float = 0.0
    work: float = 0.0
    gain: float = 0.0
    size: float | None = None
    factor: float = 2.0
    has_grown: bool | None = None
    is_idle: bool = False


class Selector:
    """Knows each strategy by its label. Threads may share it; `clock` is the work of them all."""

    def __init__(self, num_terms: int = 0) -> None:
        self.clock, self._head_start = 0.0, HEAD_START[0] + HEAD_START[1] * num_terms
        self._records: dict[str, StrategyRecord] = defaultdict(StrategyRecord)
        self._lock = threading.Lock()

    def ranked(self, priors: Mapping[str, float]) -> list[str]:
        """Those with a prior above zero, the most deserving first."""
        with self._lock:
            records = {label: self._records[label] for label, prior in priors.items() if prior}
            all_work = sum(record.work for record in records.values()) + self._head_start
            work = {label: record.work + self._head_start for label, record in records.items()}
            rates = {label: records[label].gain * all_work / work[label] for label in records}
            busy = [label for label, record in records.items() if not record.is_idle]
        all_rates, all_priors = sum(rates[k] for k in busy), sum(priors[k] for k in busy)
        by_rate = (1 - BY_PRIOR) / (all_rates + BY_PRIOR)
        by_prior = (1 - by_rate * all_rates) / (all_priors or 1)
        return sorted(work, key=lambda k: work[k] / (by_rate * rates[k] + by_prior * priors[k]))

    def pass_over(self, label: str) -> None:
        self._records[label].is_idle = True

    def begin(self, label: str, source: Source, most: float) -> float:
        """The turn's budget. It is charged at once, so that another thread looks elsewhere."""
        with self._lock:
            record = self._records[label]
            budget = min(max(source.shortest, source.growth * record.seconds), most)
            record.work, record.is_idle = record.work + budget, False
        return budget

    def end(self, label: str, budget: float, seconds: float, worth: float) -> None:
        with self._lock:
            own, age = self._records[label], self.clock + FIRST_AGE
            own.work = max(own.work - budget, 0.0)
            kept = (age / (age + seconds)) ** 2
            for record in self._records.values():
                record.work *= kept
                record.gain *= kept / (
                    1 + 2 * min(worth, 1)
                )  # beside a large gain, earlier ones are small
            own.seconds += seconds
            own.work += seconds
            own.gain += worth
            self.clock += seconds

    def size(self, label: str, least: float, first: float, most: float) -> float:
        """How many variables to free."""
        with self._lock:
            record = self._records[label]
            record.size = min(max(record.size or first, least), most)
            return record.size

    def resize(self, label: str, is_solved: bool, is_quick: bool) -> None:
        with self._lock:
            if (record := self._records[label]).size is None:
                return
            if record.has_grown not in (None, is_solved):
                record.factor = max(record.factor**0.5, GROWTH)
            record.size *= record.factor ** (1 + is_quick if is_solved else -1)
            record.has_grown = is_solved
