from dataclasses import replace

import dimod
import numpy as np
import pytest

from dimod_spvar.runtime.outcome import rounding
from dimod_spvar.search.pool import CREEP, NUM_SAMPLES
from dimod_spvar.sources.source import Relaxation
from tests.support import make_cqm
from tests.turns import Bench, bits

X = list(dimod.Binaries(range(100)))


def bench(*states, scale=1, constant=0):
    """Bit k gains k + 1, and at most 40 may be set."""
    objective = constant - scale * dimod.quicksum((k + 1) * x for k, x in enumerate(X))
    return Bench(make_cqm(objective, dimod.quicksum(X) <= 40), *states)


def run(first, count):
    return bits(100, *range(first, first + count))


def test_it_keeps_the_best_in_order_and_drops_the_infeasible_for_a_feasible_one():
    crowded = bench(run(0, 50), run(0, 45))
    assert crowded.pool.samples.states.sum(axis=1).tolist() == [45, 50]
    for first in range(0, 96, 8):
        crowded.pool.admit(crowded.samples(run(first, 8), run(50, 50)))
    assert crowded.pool.samples.states.argmax(axis=1).tolist() == [*range(88, 0, -8)][:NUM_SAMPLES]


def test_near_copies_are_one_voter():
    far = [run(0, 20), run(20, 20), run(40, 20)]
    best, worse, better = run(70, 20), run(69, 20), run(71, 20)
    assert (bench(*far, best, worse).pool.samples.states == [best, *far[::-1]]).all()
    assert (bench(*far, best, better).pool.samples.states == [better, *far[::-1]]).all()


def test_the_sample_of_a_reduced_problem_replaces_its_anchor_or_is_dropped():
    one = bench(run(0, 10), run(50, 10))
    one.pool.admit(one.samples(run(30, 10)), rival=one.pool.samples[:1])
    one.pool.admit(one.samples(run(80, 10)), rival=one.pool.samples[:1])
    assert one.pool.samples.states.argmax(axis=1).tolist() == [80, 0]


def test_a_state_that_breaks_a_row_to_beat_the_best_votes():
    one = bench(run(60, 40))
    one.turn().offer(np.stack([run(0, 41), run(59, 41), run(58, 40)]))
    assert [state.argmax() for state in one.pool.voters(1).infeasible] == [59]


@pytest.mark.parametrize(("share", "counts"), [(1, (2, 1, 1)), (0.5, (1, 1, 0)), (0.2, (1, 0, 0))])
def test_the_elite_share_reaches_every_kind_of_voter(share, counts):
    pool = bench(run(0, 10), run(50, 10)).pool
    pool.admit_relaxation(Relaxation(np.zeros(100), np.zeros(100), True))
    pool.admit_infeasible(run(0, 100))
    samples, fractional, infeasible = pool.voters(share)
    assert (len(samples), fractional is not None, len(infeasible)) == counts


@pytest.mark.parametrize(("scale", "constant"), [(1, 0), (1e-3, 0), (1, 1e6)])
def test_a_gain_is_worth_its_share_of_the_recent_gains(scale, constant):
    """The energies are -1, -91, -96 and -100."""
    one, worths = bench(scale=scale, constant=constant), []
    for one.clock, bit in (1.0, 0), (1.1, 90), (1.2, 95), (9.0, 99):
        anchor = one.pool.samples[:1]
        worths.append(one.pool.admit(one.samples(bits(100, bit)), anchor or None))
    assert worths == pytest.approx([1, 1, 5 / 95, 1])


@pytest.mark.parametrize(("scale", "constant"), [(1, 0), (1e3, 1e6)])
def test_a_gain_that_is_slight_beside_the_way_to_the_relaxation_is_worth_less(scale, constant):
    """The energies are -1 and -2, and the relaxation's is -3,220."""
    one = bench(bits(100, 0), scale=scale, constant=constant)
    one.pool.admit_relaxation(Relaxation(run(60, 40).astype(float), np.zeros(100), True))
    worth = one.pool.admit(one.samples(bits(100, 1)), one.pool.samples[:1])
    assert worth == pytest.approx(1 / (CREEP * 3218)) and worth < 0.2


def test_a_bound_is_worth_the_share_of_the_gap_that_it_closes():
    pool = bench(bits(100, 9)).pool
    assert [pool.admit_bound(bound) for bound in (-50, -40, -45)] == [0, 0.25, 0]
    assert not pool.is_settled
    pool.admit_bound(-10)
    assert pool.is_settled


def test_a_bound_that_a_sample_refutes_is_dropped():
    """Or it would meet any `target_gap`."""
    a, b = dimod.Binaries("ab")
    bench = Bench(make_cqm(a + 2 * b), [0, 1])
    bench.pool.admit_bound(1.5)
    assert bench.pool.bound == 1.5
    bench.pool.admit(bench.samples([1, 0]))
    bench.pool.admit_bound(1.5)
    assert bench.pool.bound == -np.inf


def test_a_rough_relaxation_never_replaces_an_optimal_one():
    pool, solver = bench().pool, object()
    pool.admit_relaxation(Relaxation(run(60, 40), np.zeros(100), True))
    pool.admit_relaxation(Relaxation(np.full(100, 0.4), np.ones(100), False, solver))
    assert pool.relaxation.is_optimal and (pool.relaxation.values == run(60, 40)).all()
    assert pool.relaxation.program is solver


def test_a_gain_that_only_undoes_a_drift_by_rounding_is_worth_at_most_one():
    one = bench()
    sample, step = one.samples(run(0, 10)), 0.9 * rounding(55)
    for drift in 0, step, 2 * step, 0:
        worth = one.pool.admit(replace(sample, energy=sample.energy + drift))
    assert 0 < worth <= 1
