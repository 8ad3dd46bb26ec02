import _thread
import itertools
import pickle
import threading
import time
import tracemalloc
import unittest

import dimod
import numpy as np
import pytest

from dimod_spvar import CompoundAnnealingSampler, MultiPenaltySPVARComposite, penalized_bqm
from dimod_spvar.problems import random_qap, random_qkp
from dimod_spvar.samplers.compound.tables import QuboTables

sample = CompoundAnnealingSampler().sample


@dimod.testing.load_sampler_bqm_tests(CompoundAnnealingSampler)
class TestDimodsOwnTests(unittest.TestCase):
    def test_api(self):
        dimod.testing.assert_sampler_api(CompoundAnnealingSampler())


def glass(size, num_couplings, vartype="SPIN", seed=0):
    rng = np.random.default_rng(seed)
    u = rng.integers(size, size=num_couplings)
    v = (u + rng.integers(1, size, num_couplings)) % size
    quadratic = u, v, rng.normal(size=num_couplings)
    return dimod.BQM.from_numpy_vectors(rng.normal(size=size), quadratic, 1.5, vartype)


def lowest(bqm):
    return dimod.ExactSolver().sample(bqm).first.energy


def layout(bqm):
    tables = QuboTables.of(bqm)
    return len(tables.couplings) > 0, len(tables.matrix) > 0


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
@pytest.mark.parametrize("scale", [1e-300, 1e-9, 1, 1e12, 1e300])
def test_every_read_of_a_small_dense_model_is_optimal_at_any_scale(vartype, scale):
    bqm = glass(13, 200, vartype)
    bqm.scale(scale)
    energies = sample(bqm, num_reads=3, seed=0).record.energy
    assert energies == pytest.approx([lowest(bqm)] * 3, rel=1e-9, abs=0)


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_a_sparse_model_of_small_parts_reaches_the_sum_of_their_optima(vartype):
    parts = [glass(8, 16, vartype, seed) for seed in range(20)]
    bqm = dimod.quicksum(
        part.relabel_variables({v: (k, v) for v in range(8)}, inplace=False)
        for k, part in enumerate(parts)
    )
    assert layout(bqm) == (True, False)
    assert sample(bqm, seed=0).first.energy == pytest.approx(sum(map(lowest, parts)))


@pytest.mark.parametrize("mu", [10, 1e3, 1e6])
def test_no_penalty_freezes_an_assignment(mu):
    qap = random_qap(7, seed=2)
    optimum = min((qap.a * qap.b[np.ix_(p, p)]).sum() for p in itertools.permutations(range(7)))
    bqm, decode = penalized_bqm(qap.to_cqm(), mu)
    best = decode(sample(bqm, num_moves=100_000, seed=0)).first
    assert (best.is_feasible, best.energy) == (True, optimum)


def test_chains_that_follow_only_the_strong_couplings_find_a_planted_assignment():
    size, rng = 20, np.random.default_rng(0)
    planted = np.eye(size, dtype=int)[rng.permutation(size)].ravel()
    costs = rng.random((size**2, size**2)) * (1 - np.outer(planted, planted))
    bqm = dimod.BQM(np.triu(costs, 1), "BINARY")
    grid = np.arange(size**2).reshape(size, size)
    for line in [*grid.tolist(), *grid.T.tolist()]:
        bqm.add_linear_equality_constraint([(v, 1) for v in line], 1000, -1)
    assert layout(bqm) == (True, True)
    assert sample(bqm, num_moves=200_000, seed=0).first.energy == pytest.approx(0, abs=1e-6)


def test_an_assignment_reduced_to_three_permutations_gives_the_planted_one():
    """Its valid states lie long cycles apart."""
    size, rng = 40, np.random.default_rng(0)
    planted, *others = (size * np.arange(size) + rng.permutation(size) for _ in range(3))
    bits = np.unique([planted, *others])
    is_planted = np.isin(bits, planted)
    costs = 0.01 * rng.random((len(bits), len(bits))) * ~np.outer(is_planted, is_planted)
    bqm = dimod.BQM(np.triu(costs, 1), "BINARY")
    for lines in bits // size, bits % size:
        for line in range(size):
            terms = [(v, 1) for v in np.flatnonzero(lines == line).tolist()]
            bqm.add_linear_equality_constraint(terms, 100, -1)
    energies = sample(bqm, num_reads=4, num_moves=100_000, seed=0).record.energy
    assert energies == pytest.approx([0] * 4, abs=1e-6)


@pytest.mark.parametrize(("encoding", "relative"), [("one-hot", 0.5), ("domain-wall", 0.6)])
def test_the_published_algorithm_gets_the_papers_slack_right(encoding, relative):
    cqm = random_qkp(12, seed=3).to_cqm()
    optimum = dimod.ExactCQMSolver().sample_cqm(cqm).filter(lambda row: row.is_feasible).first
    result = MultiPenaltySPVARComposite(CompoundAnnealingSampler()).sample_cqm(
        cqm, mus=[0.1, 100], num_reads=3, slack_encoding=encoding, relative_penalty=relative, seed=0
    )
    record = result.record
    assert record.energy[(record.stage == 1) & (record.penalty == 0)].min() == optimum.energy


@pytest.mark.parametrize("num_couplings", [600, 20_000])
def test_a_seed_repeats_on_any_number_of_threads_and_its_reads_differ(num_couplings):
    bqm = glass(300, num_couplings)
    one, three, other = (
        sample(bqm, num_reads=5, num_moves=300, seed=seed, num_threads=threads).record.sample
        for seed, threads in [(7, 1), (7, 3), (8, 1)]
    )
    assert (one == three).all()
    assert len(np.unique(np.concatenate([one, other]), axis=0)) == 10


def test_a_variable_in_no_term_does_not_look_persistent():
    bqm = glass(10, 30, "BINARY")
    bqm.add_variable("idle")
    result = sample(bqm, num_reads=20, seed=0)
    assert {row["idle"] for row in result.samples()} == {0, 1}


def test_any_labels_and_the_model_is_left_alone():
    bqm = dimod.BQM({("a", 1): 1, "b": -2, frozenset({3}): 1}, {("b", 0): -4}, 0, "SPIN")
    before = bqm.copy()
    assert sample(bqm).first.sample == {("a", 1): -1, "b": 1, frozenset({3}): -1, 0: 1}
    assert bqm == before


def test_an_empty_model_gives_its_offset_for_each_read():
    assert sample(dimod.BQM({}, {}, 2.5, "SPIN"), num_reads=3).record.energy.tolist() == [2.5] * 3


def test_a_read_ends_no_higher_than_its_initial_state():
    bqm = glass(400, 1200)
    good = sample(bqm, num_reads=2, num_moves=50_000, seed=0)
    states = good.change_vartype("BINARY", inplace=False)
    for moves in 1, 1000:
        again = sample(bqm, initial_states=states, num_moves=moves, seed=1)
        assert (again.record.energy <= good.record.energy + 1e-9).all()
    more = sample(bqm, initial_states=states, num_reads=3, num_moves=1, seed=1)
    assert more.record.energy[2] > good.record.energy.max()


def test_it_pickles():
    bqm, copy = glass(50, 100), pickle.loads(pickle.dumps(CompoundAnnealingSampler()))
    assert copy.sample(bqm, seed=1) == sample(bqm, seed=1)


def test_the_first_budget_to_run_out_ends_a_read():
    bqm = glass(12, 30)
    began = time.perf_counter()
    by_time = sample(bqm, time_limit=0.05, num_moves=10**15, num_reads=2, num_threads=1)
    assert time.perf_counter() - began >= 0.1
    assert len(by_time) == 2
    assert sample(bqm, time_limit=10**6, num_moves=2000, seed=0).first.energy == pytest.approx(
        lowest(bqm)
    )


def test_ctrl_c_ends_endless_reads_and_their_threads():
    bqm, threads = glass(200, 600), threading.active_count()
    sample(bqm, num_moves=1)
    timer = threading.Timer(0.1, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):
        timer.start()
        sample(bqm, num_reads=4, num_moves=10**15, num_threads=2)
    timer.join()
    assert threading.active_count() == threads


def test_interrupt_function_keeps_the_reads_under_way():
    bqm = glass(200, 600)
    result = sample(
        bqm, num_reads=9, num_moves=10**15, num_threads=1, interrupt_function=lambda: True
    )
    assert len(result) == 1
    dimod.testing.assert_sampleset_energies(result, bqm)


def test_memory_is_linear_in_a_sparse_models_size():
    bqm = glass(20_000, 60_000)
    sample(glass(30, 30), num_moves=1)
    tracemalloc.start()
    try:
        sample(bqm, num_moves=100)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 200 * (20_000 + 60_000)


@pytest.mark.parametrize(
    "keywords",
    [
        {"num_reads": 0},
        {"num_reads": 1.5},
        {"num_reads": 10**9},
        {"num_moves": -1},
        {"time_limit": 0},
        {"time_limit": float("nan")},
        {"time_limit": float("inf")},
        {"num_threads": 0},
        {"seed": -1},
        {"seed": "a"},
        {"interrupt_function": 3},
        {"initial_states": {0: 1}},
        {"initial_states": {0: 1, 1: 0, 2: 1}},
    ],
    ids=str,
)
def test_a_bad_keyword_is_named(keywords):
    with pytest.raises((TypeError, ValueError), match=next(iter(keywords))):
        sample(glass(3, 3), **keywords)


@pytest.mark.parametrize("bias", [np.inf, -np.inf, np.nan])
def test_a_bias_that_is_not_finite_is_refused(bias):
    for linear, quadratic in [({0: bias}, {}), ({}, {(0, 1): bias})]:
        with pytest.raises(ValueError, match="infinite or not a number"):
            sample(dimod.BQM(linear, quadratic, 0, "BINARY"))


def test_a_cqm_is_refused():
    with pytest.raises(TypeError, match="ConstrainedQuadraticModel"):
        sample(dimod.ConstrainedQuadraticModel())


def test_the_label_is_kept():
    result = CompoundAnnealingSampler().sample(dimod.BQM("SPIN"), label="trial")
    assert result.info["problem_label"] == "trial"
