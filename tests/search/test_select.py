from collections import Counter
from types import SimpleNamespace

import pytest

from dimod_spvar.search.select import Selector

EVEN = SimpleNamespace(shortest=0.01, growth=0.0)


def shares(priors, worth=lambda label, clock: 0.0, seconds=10, source=EVEN, idle=()):
    """`worth` is that of a turn, for each share of the elapsed work that it takes."""
    selector, had, longest = Selector(), Counter(), 0.0
    while selector.clock < seconds:
        for label in idle:
            selector.pass_over(label)
        label = next(each for each in selector.ranked(priors) if each not in idle)
        budget = selector.begin(label, source, 2.0)
        selector.end(
            label, budget, budget, worth(label, selector.clock) * budget / (selector.clock + 1)
        )
        had[label], longest = had[label] + budget, max(longest, budget)
    return [had[label] / selector.clock for label in priors], longest


def test_while_none_gains_the_time_follows_the_priors():
    assert shares({"a": 1, "b": 3, "c": 0})[0] == pytest.approx([0.25, 0.75, 0], abs=0.01)


def test_a_strategy_that_gains_has_most_of_the_time_and_each_other_its_minimum():
    (gainer, idler), _ = shares({"a": 1, "b": 1}, lambda label, _: 20 * (label == "a"))
    assert gainer > 2 / 3 and idler > 0.19


def test_larger_gains_earn_more():
    (large, small), _ = shares({"a": 1, "b": 1}, lambda label, _: {"a": 20, "b": 1}[label])
    assert large > 2 * small


def test_one_whose_gains_have_ended_gives_the_time_back():
    (early, _), _ = shares({"a": 1, "b": 1}, lambda label, t: 20 * (label == "a") * (t < 0.2))
    assert 0.5 <= early < 0.55


def test_one_with_nothing_to_do_leaves_its_minimum_to_the_others():
    (_, idler, _), _ = shares({"a": 1, "b": 1, "c": 99}, lambda k, _: 20 * (k == "a"), idle="c")
    assert idler > 0.19


def test_turns_grow_up_to_a_cap():
    growing = SimpleNamespace(shortest=0.01, growth=0.35)
    assert shares({"a": 1, "b": 1}, seconds=600, source=growing)[1] == 2


def test_a_box_grows_while_it_is_solved_and_shrinks_while_it_is_not():
    selector, sizes = Selector(), []
    hard = False, False
    for is_solved, is_quick in [(True, True), (True, False), hard, (True, False), *[hard] * 12]:
        sizes.append(selector.size("a", 50, 100, 600))
        selector.resize("a", is_solved, is_quick)
    assert sizes[:5] == pytest.approx([100, 400, 600, 600 / 2**0.5, 600 / 2**0.5 * 1.3])
    assert sizes[-1] == 50
