"""`penalty="auto"`, against the BQM's own energies and against enumeration."""

import json

import dimod
import numpy as np
import pytest

from dimod_spvar import MultiPenaltySPVARComposite, SPVARComposite, bqm_to_cqm
from tests.structure import folds
from tests.support import Spy, annealer, same_samples

pytestmark = pytest.mark.filterwarnings("error:no sample is feasible")
MUS = [0.01, 1, 10]
WAYS = [
    pytest.param({"mus": MUS}, id="published"),
    pytest.param({"assist": False, "max_calls": 6}, id="child alone"),
]


def knapsack(weight=50.0, vartype="BINARY"):
    """The best load is b and c, at -10. With a weight of 0.5 it pays to carry more."""
    bqm = dimod.BQM({"a": -3, "b": -4, "c": -6, "d": -6}, {}, 0, "BINARY")
    bqm.add_linear_inequality_constraint(zip("abcd", [2, 3, 4, 5], strict=True), weight, "w", ub=7)
    return folds.shuffled(bqm, np.random.default_rng(0)).change_vartype(vartype)


def least(bqm):
    return dimod.ExactSolver().sample(bqm).first.energy


def solve(bqm, child=None, **options):
    return MultiPenaltySPVARComposite(child).sample(bqm, penalty="auto", seed=0, **options)


def assert_is_of(bqm, result):
    dimod.testing.assert_sampleset_energies(result, bqm)
    assert list(result.variables) == list(bqm.variables) and result.vartype is bqm.vartype
    assert len(result) and "is_feasible" not in result.record.dtype.names


@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("vartype", ["BINARY", "SPIN"])
def test_the_result_is_the_bqms_own(way, vartype):
    bqm = knapsack(vartype=vartype)
    result = solve(bqm, label="load", **way)
    assert_is_of(bqm, result)
    assert result.record.energy[0] == least(bqm) == -10 and bqm == knapsack(vartype=vartype)
    assert (np.diff(result.record.energy) >= 0).all() and result.info["problem_label"] == "load"
    info = json.loads(json.dumps(result.to_serializable()))["info"]["spvar"]
    assert info["history"][-1][1] == -10 and info["bound"] is None
    assert info["recovered"] == {"num_constraints": 1, "num_slack_bits": 3, "broken": []}


@pytest.mark.parametrize(
    ("cls", "keyword"), [(SPVARComposite, "mu"), (MultiPenaltySPVARComposite, "mus")]
)
def test_the_child_is_sent_what_the_cqm_would_send_it(cls, keyword):
    rng = np.random.default_rng(0)
    bqm, options = folds.by_dimod(folds.assignment(rng, 4), rng), {keyword: "auto", "seed": 1}
    ours = cls(child := Spy()).sample_qubo(bqm.to_qubo()[0], penalty="auto", **options)
    cqm = bqm_to_cqm(dimod.BQM.from_qubo(bqm.to_qubo()[0]))[0]
    theirs = cls(other := Spy()).sample_cqm(cqm, **options)
    assert child.bqms == other.bqms and len(cqm.constraints) == 8
    assert ours.first.energy == pytest.approx(theirs.first.energy)


def test_with_assist_it_is_the_search_of_a_plain_bqm():
    plain = MultiPenaltySPVARComposite().sample(knapsack(), assist=True, seed=0)
    assert same_samples(solve(knapsack()), plain) and plain.first.energy == -10


def test_under_a_weak_penalty_the_best_sample_breaks_its_constraint():
    bqm, heard = knapsack(0.5), []
    result = solve(bqm, dimod.ExactSolver(), mus=MUS, num_reads=200, on_improvement=heard.append)
    assert result.first.energy == least(bqm) < -10
    assert result.info["spvar"]["recovered"]["broken"] == [0]
    energies = [each.first.energy for each in heard]
    assert energies == sorted(set(energies), reverse=True) and energies[-1] == least(bqm)
    assert result.info["spvar"]["history"][-1][1] == least(bqm)
    for each in heard:
        assert_is_of(bqm, each)


@pytest.mark.filterwarnings("ignore:no constraints were found")
@pytest.mark.parametrize("way", WAYS)
@pytest.mark.parametrize("bounds", [(5, 7), (0, 0), (14, 14), (16, 19)])
def test_nothing_is_proven_or_refused_whatever_the_constraints(way, bounds):
    """They contradict each other, leave one state, or can't be met at all."""
    bqm = knapsack(0.5)
    terms = [*zip("abcd", [2, 3, 4, 5], strict=True), *[("s", -1), ("t", -2)] * (bounds[0] % 7 > 0)]
    bqm.add_linear_equality_constraint(terms, 0.25, -bounds[0])
    result = solve(bqm, target_gap=1, **way)
    assert_is_of(bqm, result)
    info = result.info["spvar"]
    assert info["stop_reason"] in ("completed", "stalled", "max_calls")
    assert info["bound"] is None and info["conflict"] is None


@pytest.mark.parametrize("size", [0, 6])
def test_with_nothing_found_the_bqm_is_the_objective(size):
    bqm = dimod.BQM.from_ising(
        dict.fromkeys(range(size), 0.3), {(k, k + 1): -1 - k for k in range(size - 1)}
    )
    with pytest.warns(UserWarning, match="no constraints were found"):
        result = solve(bqm, mus="auto")
    assert_is_of(bqm, result)
    assert result.first.energy == pytest.approx(least(bqm) if size else 0)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("as_set", [False, True])
def test_a_start_with_its_slack_bits_can_meet_the_target(as_set):
    start, child = dimod.ExactSolver().sample(knapsack()).truncate(1), Spy()
    given = start if as_set else [start.first.sample]
    result = solve(knapsack(), child, assist=False, initial_states=given, target_energy=-10)
    assert result.first.energy == -10 and result.info["spvar"]["stop_reason"] == "target"
    assert not child.bqms


def test_the_child_begins_at_the_initial_states():
    start = dimod.ExactSolver().sample(knapsack()).first.sample
    solve(knapsack(), child := Spy(), mus=[1], num_reads=1, initial_states=start)
    given = child.keywords[0]["initial_states"]
    assert child.bqms[0].energies(given) == pytest.approx([-10 / 6])


def test_a_reduction_decodes_to_the_bqm_and_its_pool_can_be_given_back():
    bqm, sampler = knapsack(vartype="SPIN"), MultiPenaltySPVARComposite()
    reduction = sampler.reduce(bqm, penalty="auto", seed=0)
    decoded = reduction.decode(annealer().sample(reduction.bqm, num_reads=20, seed=0))
    assert_is_of(bqm, decoded)
    pool = dimod.SampleSet.from_serializable(
        json.loads(json.dumps(reduction.pool.to_serializable()))
    )
    result = solve(bqm, child := Spy(), pool=pool)
    assert result.first.energy == decoded.first.energy == -10 and len(child.bqms) <= 1


@pytest.mark.parametrize("method", ["sample", "reduce"])
def test_a_failure_leaves_with_samples_of_the_bqm(method):
    call = getattr(MultiPenaltySPVARComposite(Spy(fail_at=1)), method)
    with pytest.raises(RuntimeError, match="down") as error:
        call(knapsack(), penalty="auto", mus=MUS)
    assert_is_of(knapsack(), error.value.partial_sampleset)


@pytest.mark.parametrize(
    ("model", "options", "words"),
    [
        (knapsack(), {"penalty": "Auto"}, "or 'auto'"),
        (knapsack(), {"assist": True}, "leave out one"),
        (knapsack(), {"on_improvement": 3}, "on_improvement must be"),
        (knapsack(), {"initial_states": {"a": 1}}, "initial_states has no value"),
        (knapsack(), {"target_gap": -1}, "target_gap must be"),
        (dimod.BQM({"a": np.nan}, {}, 0, "BINARY"), {}, "NaN"),
        (dimod.CQM(), {}, "to sample_cqm"),
    ],
)
def test_bad_input_is_refused_before_any_call(model, options, words):
    sampler = MultiPenaltySPVARComposite(child := Spy())
    with pytest.raises((TypeError, ValueError), match=words):
        sampler.sample(model, **{"penalty": "auto", "mus": MUS} | options)
    assert not child.bqms
