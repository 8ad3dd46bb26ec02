"""Whose turn it is. A source's share of the time follows its recent gains."""

import threading
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from dimod_spvar.search.pool import ENTRY
from dimod_spvar.sources.source import Source, Standing

# A source that gains nothing still has this weight for each unit of its claim; a gain is worth 1.
PATIENCE = 0.03
# Each gain leaves this share of all earlier credit.
FADING = 0.75
# Every source counts as having had this many seconds, so that the largest claim goes first.
HEAD_START = 0.003
# Credit wears out as the search grows older, and again as its own source's time grows: quick gains
# are often all that a source has to give. Both ages are counted from these seconds.
YOUTH = 0.1


@dataclass
class Record:
    """`recent` seconds, like `credit`, count for less as the search grows older."""

    seconds: float = 0.0
    recent: float = 0.0
    credit: float = 0.0


class Turns:
    """Threads may share it. `clock` is the seconds of all the turns so far."""

    def __init__(self) -> None:
        self.clock = self.last_gain = 0.0
        self._records: dict[str, Record] = defaultdict(Record)
        self._lock = threading.Lock()

    def choose(
        self, sources: Sequence[Source], standing: Standing, had: dict[str, float]
    ) -> Source | None:
        """`had` is the seconds that each of these sources has had from its own start."""
        claims = {source: claim for source in sources if (claim := source.claim(standing))}
        total = sum(had.values()) or 1e-9
        owed = {s: s.reserve(standing) * total - had.get(s.label, 0.0) for s in claims}
        if owed and max(owed.values()) > 0:
            return max(owed, key=owed.__getitem__)

        def lead(source: Source) -> float:
            record = self._records[source.label]
            return (record.recent + HEAD_START) / (record.credit + PATIENCE * claims[source])

        with self._lock:
            return min(claims, key=lead, default=None)

    def begin(self, source: Source, most: float) -> float:
        """The turn's budget. It is charged at once, so that another thread looks elsewhere."""
        with self._lock:
            record = self._records[source.label]
            budget = min(max(source.shortest, source.growth * record.seconds), most)
            record.recent += budget
        return budget

    def end(self, source: Source, budget: float, seconds: float, worth: float) -> None:
        with self._lock:
            ageing = (self.clock + YOUTH) / (self.clock + YOUTH + seconds)
            own = self._records[source.label]
            own.seconds += seconds
            own.recent = max(own.recent + seconds - budget, seconds)
            for record in self._records.values():
                record.recent *= ageing
                record.credit *= ageing * FADING**worth
            own.credit = own.credit * (1 - seconds / (own.recent + YOUTH)) + worth
            self.clock += seconds
            if worth > ENTRY:
                self.last_gain = self.clock
