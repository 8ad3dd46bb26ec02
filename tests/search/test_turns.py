from collections import Counter

import pytest

from dimod_spvar.search.pool import GAIN
from dimod_spvar.search.turns import Turns
from dimod_spvar.sources.source import Source


class Scripted(Source):
    """Its turns are short and even, and gain until it has had `gaining` seconds."""

    growth = 0.0

    def __init__(self, label, claim=1.0, gaining=0.0):
        self.label, self._claim, self.gaining = label, claim, gaining

    def claim(self, standing):
        return self._claim

    def solve(self, turn):
        raise NotImplementedError


def shares(*sources, seconds=10):
    turns, had = Turns(), Counter()
    while turns.clock < seconds:
        source = turns.choose(sources, None, had)
        budget = turns.begin(source, seconds)
        turns.end(source, budget, budget, GAIN * (had[source.label] < source.gaining))
        had[source.label] += budget
    return [had[source.label] / turns.clock for source in sources]


def test_while_none_gains_the_time_follows_the_claims():
    sources = Scripted("a", claim=1), Scripted("b", claim=3), Scripted("c", claim=0)
    assert shares(*sources) == pytest.approx([0.25, 0.75, 0], abs=0.01)


def test_a_source_that_gains_has_nearly_all_the_time_but_shuts_none_out():
    gainer, idler = shares(Scripted("a", gaining=10), Scripted("b"))
    assert gainer > 0.95
    assert idler > 0


def test_a_source_whose_gains_have_ended_gives_the_time_back():
    early, _ = shares(Scripted("a", gaining=0.2), Scripted("b"))
    assert 0.5 <= early < 0.6
