"""`mus="auto"` on a model with several kinds of constraint, and the warnings without it."""

import warnings

import dimod
import numpy as np
import pytest

from dimod_spvar import (
    CompoundAnnealingSampler,
    MultiPenaltySPVARComposite,
    penalized_bqm,
    suggest_mus,
)
from tests.support import Spy, make_cqm, same_samples

a, b, c = dimod.Binaries("abc")
AUTO = {"mus": "auto", "slack_encoding": "auto", "num_reads": 4, "seed": 0}
COST, HOURS, PRICE = np.random.default_rng(3).integers(
    [[[1]], [[5]], [[100]]], [[[50]], [[25]], [[900]]], (3, 8, 3)
)
LIMIT, BUDGET = 44, 3400


def jobs(budget_unit=1.0, hours_unit=1.0):
    """Eight jobs go to three machines, within each machine's hours and within a budget."""
    x = np.array([[dimod.Binary((j, m)) for m in range(3)] for j in range(8)])
    cqm = make_cqm((COST * x).sum(), *(row.sum() == 1 for row in x))
    for m in range(3):
        cqm.add_constraint(hours_unit * (HOURS * x)[:, m].sum() <= hours_unit * LIMIT, f"hours{m}")
    cqm.add_constraint(budget_unit * (PRICE * x).sum() <= budget_unit * BUDGET, "budget")
    return cqm


def least_cost():
    x = np.eye(3, dtype=int)[np.indices([3] * 8).reshape(8, -1).T]
    fits = ((HOURS * x).sum(axis=1) <= LIMIT).all(axis=1) & ((PRICE * x).sum(axis=(1, 2)) <= BUDGET)
    return (COST * x[fits]).sum(axis=(1, 2)).min()


def compound(cqm, **options):
    sampler = MultiPenaltySPVARComposite(CompoundAnnealingSampler())
    return sampler.sample_cqm(cqm, num_moves=20_000, **options)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("units", [(1, 1), (1e6, 1e-3)])
def test_auto_finds_the_optimum_in_any_units(units):
    best = compound(jobs(*units), **AUTO).first
    assert (best.is_feasible, best.energy) == (True, least_cost())


def test_auto_weights_make_the_papers_ladder_suit():
    options = AUTO | {"mus": [0.1, 1, 10, 100], "penalty_weights": "auto", "seed": 5}
    result = compound(jobs(), **options)
    assert (result.first.is_feasible, result.first.energy) == (True, least_cost())
    weights, encoding = dict(result.info["spvar"]["penalty_weights"]), {"slack_encoding": "auto"}
    assert weights["budget"] < weights["hours0"] / 100
    chosen, given = (
        penalized_bqm(jobs(), 1, penalty_weights=w, **encoding) for w in ("auto", weights)
    )
    assert chosen[0] == given[0]


def test_what_auto_reports_repeats_its_run_and_the_child_had_no_part_in_choosing():
    auto = MultiPenaltySPVARComposite(spy := Spy()).sample_cqm(jobs(), **AUTO)
    info = auto.info["spvar"]
    assert auto.first.is_feasible and len(spy.bqms) == 5
    assert not any("initial_states" in keywords for keywords in spy.keywords)
    assert set(auto.record.source) == {0} and info["sources"][0]["name"] == "child"
    again = AUTO | {"mus": info["mus"], "penalty_weights": dict(info["penalty_weights"])}
    assert same_samples(auto, MultiPenaltySPVARComposite().sample_cqm(jobs(), **again))
    with pytest.warns(UserWarning, match="no single penalty"):
        assert suggest_mus(jobs(), slack_encoding="auto") == info["mus"]


def test_given_weights_are_kept_and_the_penalties_follow_them():
    cqm = make_cqm(-a - 2 * b, a + b <= 1)
    options = {"mus": "auto", "penalty_weights": {"c0": 0.001}, "seed": 0}
    info = MultiPenaltySPVARComposite().sample_cqm(cqm, **options).info["spvar"]
    assert info["penalty_weights"] == [("c0", 0.001)]
    assert [mu > 500 for mu in info["mus"]] == [False, True, True, True]


def test_temperatures_are_fitted_to_a_weighted_model():
    ranges = []
    for options in {}, {"penalty_weights": {"budget": 1.01}}:
        with warnings.catch_warnings(action="ignore"):
            MultiPenaltySPVARComposite(spy := Spy()).sample_cqm(jobs(), mus=[1e-3], **options)
        ranges.append(spy.keywords[0]["beta_range"])
    (hot, cold), (fitted_hot, fitted_cold) = ranges
    assert hot < fitted_hot < fitted_cold < cold


def test_fitted_temperatures_end_cold_enough_for_a_model_with_no_objective():
    x = np.array([[dimod.Binary((node, colour)) for colour in range(12)] for node in range(30)])
    clashes = [x[k, colour] * x[k - 1, colour] == 0 for k in range(30) for colour in range(12)]
    cqm = make_cqm(dimod.QM(), *(row.sum() == 1 for row in x), *clashes)
    options = AUTO | {"mus": [1], "keep_infeasible": True}
    assert MultiPenaltySPVARComposite().sample_cqm(cqm, **options).record.is_feasible.all()


@pytest.mark.filterwarnings("ignore:no sample is feasible")
@pytest.mark.parametrize(
    ("cqm", "words"),
    [
        (jobs(), "no single penalty suits every constraint: the coefficients of 'budget'"),
        (make_cqm(-a - b, 3e8 * a + 5e8 * b <= 7e8), "'c0' .* floats lose the objective"),
        (make_cqm(-a - b, np.pi * a + np.e * b + c <= 4), "'c0' have no common step"),
    ],
)
def test_a_model_that_one_penalty_cannot_suit_is_named_with_the_cure(cqm, words):
    with pytest.warns(UserWarning, match=words + ".*mus='auto'") as caught:
        MultiPenaltySPVARComposite().sample_cqm(cqm, mus=[0.1, 1, 10], num_reads=1)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"mus": {1: 5, 10: 3}}, "not a dict.*penalty_weights"),
        ({"mus": [1e308]}, "too large for floats"),
        ({"mus": [1], "num_reads": 10**9}, "num_reads must be at most"),
        ({"mus": range(1, 200), "num_reads": 10**7}, "the limit is 4,000,000,000 values"),
        ({"penalty_weights": "auto"}, "penalty_weights belongs to the published algorithm"),
    ],
)
def test_bad_penalties_are_refused_before_any_call(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        MultiPenaltySPVARComposite(Spy(fail_at=0)).sample_cqm(make_cqm(a, a + b <= 1), **options)


def test_penalties_with_nothing_to_weigh_draw_a_warning():
    with pytest.warns(UserWarning, match="mus is ignored, since no penalty"):
        assert MultiPenaltySPVARComposite().sample(a - b, mus=[1, 2]).first.energy == -1


@pytest.mark.parametrize("encoding", ["auto", {"hours1": "domain-wall"}])
def test_the_tuning_free_mode_takes_the_same_encodings(encoding):
    sampler = MultiPenaltySPVARComposite(spy := Spy())
    options = {"assist": False, "max_calls": 3, "seed": 0}
    assert sampler.sample_cqm(jobs(), slack_encoding=encoding, **options).first.is_feasible
    assert (len(spy.bqms[0].variables) > 24 + LIMIT // 2) == (encoding != "auto")
