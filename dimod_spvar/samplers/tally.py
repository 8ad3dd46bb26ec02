"""The reads that a round's requests have had, and the further calls that a child's faults need."""

from collections.abc import Callable
from itertools import zip_longest
from typing import NamedTuple

from dimod_spvar.runtime.caller import Caller
from dimod_spvar.samplers.answers import Reads
from dimod_spvar.samplers.child import Child


class CountedCall(NamedTuple):
    """A call for the request at `position`.

    Attributes:
        num_reads: In place of the request's own.
        extra: Whether it is a retry or a trial, which must leave the start's random numbers alone.
    """

    position: int
    num_reads: int | None = None
    extra: bool = False


class Tally:
    """Passes each answer on to `receive`, once it is known whether a seed repeats one read.

    Attributes:
        wanted: The reads that each request has asked for.
    """

    def __init__(
        self, start: Caller, child: Child, receive: Callable[[int, Reads], None], fill: bool
    ) -> None:
        self._child, self._receive, self._fill = child, receive, fill
        self.wanted: dict[int, int] = {}
        self._got: dict[int, list[int]] = {}  # the number of reads in each answer
        self._held: list[tuple[int, Reads]] = []
        self._tried: Reads | None = None
        self._num_topped_up = -1
        # For each child that the start has tried: whether a seed makes it repeat one read.
        self._verdicts: dict[int, bool] = start.learned.setdefault("repeats", {})

    @property
    def repeats(self) -> bool | None:
        return self._verdicts.get(id(self._child), None if self._child.may_repeat else False)

    @property
    def has_answers(self) -> bool:
        return bool(self._got or self._held)

    def add(self, position: int, reads: Reads) -> None:
        if self.repeats is None and self._tried is not None:
            differs = bool((reads.bits != self._tried.bits[0]).any())
            self._verdicts[id(self._child)] = differs
            self._held += [(position, reads)] * differs
        else:
            self._held.append((position, reads))
            if self.repeats is None and len(reads.bits) and not reads.are_alike:
                self._verdicts[id(self._child)] = False
        if self.repeats is not None:
            self.release()

    def release(self) -> None:
        while self._held:
            position, reads = self._held.pop(0)
            reads = reads.first() if self.repeats and reads.are_alike else reads
            self._got.setdefault(position, []).append(int(reads.counts.sum()))
            self._receive(position, reads)

    def trial(self) -> list[CountedCall]:
        """If no answer has had two different reads: one call, to try another seed."""
        several = [answer for answer in self._held if answer[1].counts.sum() > 1]
        if self._tried is not None or not several:
            return []
        position, self._tried = several[-1]  # as a rule the largest penalty, and the hardest
        return [CountedCall(position, 1, extra=True)]

    def top_ups(self) -> list[CountedCall]:
        """Calls for the missing reads, for each request in turn, while they bring answers."""
        self.release()
        num_answers = sum(map(len, self._got.values()))
        if not (self._fill or self.repeats) or num_answers == self._num_topped_up:
            return []
        self._num_topped_up = num_answers
        each = zip_longest(*map(self._top_ups_of, sorted(self._got)))
        return [call for turn in each for call in turn if call is not None]

    def missing_reads(self) -> int:
        return sum(map(self._missing, self._got)) if self._fill else 0

    def unanswered(self) -> int:
        return sum(not got[-1] for got in self._got.values())

    def _missing(self, position: int) -> int:
        wanted = self.wanted[position]
        if (given := self._child.given.get("num_reads") or 1) > 1:
            wanted = min(wanted, given)
        return max(0, wanted - sum(self._got[position]))

    def _top_ups_of(self, position: int) -> list[CountedCall]:
        """Each is for as many reads as the child has given."""
        got = self._got[position]
        if not got[-1]:
            return [CountedCall(position)] if got == [0] and self._child.takes("num_reads") else []
        most = max(got)
        return [
            CountedCall(position, min(most, left))
            for left in range(self._missing(position), 0, -most)
        ]
