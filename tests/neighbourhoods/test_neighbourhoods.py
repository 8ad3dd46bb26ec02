from functools import partial
from itertools import pairwise

import dimod
import numpy as np
import pytest

from dimod_spvar.neighbourhoods import constraint_graph as near_module
from dimod_spvar.neighbourhoods import persistent as persistent_module
from dimod_spvar.neighbourhoods import request
from dimod_spvar.neighbourhoods.constraint_graph import constraint_graph
from dimod_spvar.neighbourhoods.persistent import (
    persistent,
    persistent_and_cheap,
    persistent_or_cheap,
)
from dimod_spvar.neighbourhoods.relaxation_induced import rens, rins
from dimod_spvar.neighbourhoods.released import released
from dimod_spvar.neighbourhoods.whole import whole
from dimod_spvar.sources.source import Relaxation
from tests.support import make_cqm
from tests.turns import Bench, bits

N = 200
X = list(dimod.Binaries(range(N)))
# No two neighbours on a path may both be set. Bit k gains k + 1.
PATH = make_cqm(
    -dimod.quicksum((k + 1) * x for k, x in enumerate(X)), *(u + v <= 1 for u, v in pairwise(X))
)
BEST = bits(N, 10, 50, 190)


@pytest.fixture(autouse=True)
def _no_scatter(monkeypatch):
    monkeypatch.setattr(near_module, "SCATTER", 0)


def fractional(bench, values, cheapest=()):
    x = BEST.astype(float)
    x[list(values)] = list(values.values())
    bench.pool.admit_relaxation(Relaxation(x, np.where(bits(N, *cheapest), 0.0, 1.0), True))
    return bench


def test_the_whole_fixes_nothing():
    one = Bench(PATH, BEST)
    assert (one.turn(box=one.box(whole, 5)).domain.width == 1).all()


@pytest.mark.parametrize("neighbourhood", [persistent, persistent_or_cheap])
def test_each_kind_of_voter_frees_what_it_disputes(neighbourhood):
    one = fractional(Bench(PATH, BEST, bits(N, 10, 50, 120)), {77: 0.5})
    one.pool.admit_infeasible(bits(N, 10, 11, 50, 190))
    box = one.box(neighbourhood, 4)
    assert set(box.free) == {11, 77, 120, 190}
    assert (one.turn(box=box).domain.low == bits(N, 10, 50)).all()


@pytest.mark.parametrize(
    ("options", "disputed"),
    [
        ({}, {50, 120, 190}),
        ({"fixing_threshold": 0.6}, {190}),
        ({"elite_threshold": 0.5}, {120, 190}),
    ],
)
def test_the_thresholds_decide_what_persists(options, disputed):
    one = Bench(PATH, BEST, bits(N, 10, 50, 120), bits(N, 10), **options)
    assert set(one.box(partial(persistent_module.disputed, size=50), 50)) == disputed


def test_too_many_differences_are_taken_in_whole_components():
    """Each difference moves a set bit one place along."""
    ones = np.arange(1, N, 10)
    free = Bench(PATH, bits(N, *ones), bits(N, *ones - 1)).free(persistent, 6)
    assert len(free) == 6 and all(v ^ 1 in free and v % 10 < 2 for v in free)


def test_couplings_hold_a_component_together_as_constraints_do():
    chain = make_cqm(dimod.quicksum(X) + dimod.quicksum(u * v for u, v in pairwise(X)))
    runs = [k for k in range(N) if k % 10 < 3]
    free = Bench(chain, bits(N), bits(N, *runs)).free(persistent, 12)
    assert len(free) == 12 and len({v // 10 for v in free}) == 4


def test_half_of_a_small_box_is_kept_for_cheap_moves():
    one = Bench(PATH, BEST, bits(N, *range(0, 30, 2)))
    disputed = {*range(0, 30, 2), 50, 190} - {10}
    assert one.free(persistent_or_cheap, 10) <= disputed
    free = one.free(persistent_and_cheap, 10)
    assert len(free & disputed) >= 5 and len(free - disputed) >= 4


def test_cheap_moves_make_up_the_size():
    free = Bench(PATH, BEST).free(persistent_or_cheap, 20)
    assert len(free) == 20 and np.median(list(free)) > 0.85 * N


@pytest.mark.parametrize("seed", range(3))
def test_near_variables_are_at_most_two_stretches_of_the_path(seed):
    free = sorted(Bench(PATH, BEST, seed=seed).free(constraint_graph, 30))
    assert len(free) == 30 and np.count_nonzero(np.diff(free) > 1) <= 1


@pytest.mark.parametrize("neighbourhood", [constraint_graph, persistent])
def test_before_anything_is_feasible_the_box_holds_the_violated_row(neighbourhood):
    free = Bench(PATH, bits(N, 10, 150, 151)).free(neighbourhood, 6)
    assert {150, 151} <= free <= set(range(145, 157))


def test_relaxed_frees_the_differences_and_then_the_least_reduced_costs():
    one = fractional(Bench(PATH, BEST), {10: 0.5, 30: 1}, cheapest=[99, 101])
    assert one.free(rins, 4) == {10, 30, 99, 101}


def test_rounded_needs_no_sample():
    box = fractional(Bench(PATH), {10: 0.5, 30: 1}, cheapest=[99]).box(rens, 2)
    assert set(box.free) == {10, 99} and box.base[[30, 50, 190]].all()


def test_released_frees_only_what_could_take_the_place_of_a_set_variable():
    ones = set(range(1, N, 2))
    free = Bench(PATH, bits(N, *ones)).free(released, 20)
    assert 5 <= len(free & ones) <= 11 and free - ones
    assert all({v - 1, v + 1} & ones <= free for v in free - ones)


@pytest.mark.parametrize("neighbourhood", [constraint_graph, persistent, rins, rens, released])
def test_with_no_voter_there_is_no_box(neighbourhood):
    assert Bench(PATH).box(neighbourhood, 5) is None


def test_reals_follow_and_of_too_many_those_beside_a_free_variable(monkeypatch):
    reals = [dimod.Real(("r", k), upper_bound=9) for k in range(N)]
    rows = [r - 9 * x <= 0 for r, x in zip(reals, X, strict=True)]
    cqm = make_cqm(dimod.quicksum(X) - dimod.quicksum(reals), *rows)
    one = Bench(cqm, np.zeros(2 * N), bits(2 * N, 7))
    assert one.free(persistent, 1) == {7, *range(N, 2 * N)}
    monkeypatch.setattr(request, "MAX_FOLLOWERS", 10)
    assert {7, N + 7} <= (free := one.free(persistent, 1)) and len(free) == 11


def test_nearness_visits_only_about_as_many_nodes_as_it_frees(monkeypatch):
    from dimod_spvar.structure import graph

    spread, seen = graph._spread, []

    def watched(*arguments):
        done = spread(*arguments)
        seen.append(np.count_nonzero(arguments[-1]))
        return done

    monkeypatch.setattr(graph, "_spread", watched)
    Bench(PATH, BEST).free(constraint_graph, 10)
    assert 10 <= sum(seen) <= 30
