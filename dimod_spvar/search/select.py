"""Whose turn it is, for how long, and on how many variables.

A strategy's weight is its recent gains over its share of the recent work, plus a part of its prior,
which is its minimum share. The next turn goes to the one that has had least for its weight. Both
sums fall to a quarter each time that the elapsed work doubles.
"""

import threading
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from dimod_spvar.sources.source import Source

# What all the priors together weigh. The gains of a search that is still gaining add up to about 1.
PRIOR_WEIGHT = 0.5
# Each strategy counts as having had these seconds, so that the largest prior goes first. The search
# counts as this many times as old, or its first turns would be forgotten at once.
HEAD_START = 0.005
FIRST_AGE = 20
LONGEST_TURN = 2.0
# A box grows by this factor after it was solved, and shrinks by it after it was not.
GROWTH = 1.3


@dataclass
class Record:
    """`work` and `gain` are recent; `seconds` is all that a strategy has had."""

    seconds: float = 0.0
    work: float = 0.0
    gain: float = 0.0
    size: float | None = None


class Selector:
    """Knows each strategy by its label. Threads may share it; `clock` is the work of them all."""

    def __init__(self) -> None:
        self.clock = 0.0
        self._records: dict[str, Record] = defaultdict(Record)
        self._lock = threading.Lock()

    def ranked(self, priors: Mapping[str, float]) -> list[str]:
        """Those with a prior above zero, the most deserving first."""
        with self._lock:
            records = {label: self._records[label] for label, prior in priors.items() if prior}
            all_work = sum(record.work for record in records.values()) + HEAD_START
            unit = PRIOR_WEIGHT / (sum(priors.values()) or 1)

            def lead(label: str) -> float:
                work = records[label].work + HEAD_START
                return work / (records[label].gain * all_work / work + unit * priors[label])

            return sorted(records, key=lead)

    def begin(self, label: str, source: Source, most: float) -> float:
        """The turn's budget. It is charged at once, so that another thread looks elsewhere."""
        with self._lock:
            record = self._records[label]
            budget = min(max(source.shortest, source.growth * record.seconds), LONGEST_TURN, most)
            record.work += budget
        return budget

    def end(self, label: str, budget: float, seconds: float, worth: float) -> None:
        with self._lock:
            own, age = self._records[label], self.clock + FIRST_AGE * HEAD_START
            own.work = max(own.work - budget, 0.0)
            kept = (age / (age + seconds)) ** 2
            for record in self._records.values():
                record.work *= kept
                record.gain *= kept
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

    def resize(self, label: str, is_solved: bool) -> None:
        with self._lock:
            if (record := self._records[label]).size is not None:
                record.size *= GROWTH if is_solved else 1 / GROWTH
