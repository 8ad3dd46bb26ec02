"""Which rungs of the ladder get a machine's calls."""

from dimod_spvar.sources.child.rungs import Rungs


def climb(rank_of, rounds):
    """The calls of each round, where each rung's samples always have the same rank."""
    rungs, chosen = Rungs(), []
    for _ in range(rounds):
        chosen.append(rungs.choose(3))
        rungs.review([(rung, rank_of(rung)) for rung in chosen[-1]])
    return chosen


def test_the_best_rung_gets_most_calls_and_the_others_are_tried_again():
    first, *later = climb(lambda rung: (0, rung), 20)
    calls = [rung for round_ in later for rung in round_]
    assert first == [0, 1, 2]
    assert calls.count(0) > len(calls) / 2 and set(calls[-30:]) == {0, 1, 2}


def test_it_climbs_while_a_higher_rung_does_better():
    assert climb(lambda rung: (0, -rung), 6)[-1].count(4) >= 2


def test_it_climbs_while_nothing_is_feasible():
    assert 4 in climb(lambda rung: (rung < 4, 0), 4)[-1]
