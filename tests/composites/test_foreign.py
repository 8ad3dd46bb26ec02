import importlib

import dimod
import pytest

from dimod_spvar import LocalBQMSampler, LocalCQMSampler, MultiPenaltySPVARComposite


@pytest.mark.parametrize(
    ("module", "kind", "advice"),
    [
        ("amplify", "Model", "Amplify's.*AmplifyClient"),
        ("pyomo.core", "ConcreteModel", r"Pyomo's.*model\.write\("),
        ("pulp", "LpProblem", "PuLP's.*writeLP"),
        ("pathlib", "Path", r"read\(path\)"),
    ],
)
def test_another_tools_model_is_named_with_its_way_out(module, kind, advice):
    model, composite = (
        getattr(importlib.import_module(module), kind)(),
        MultiPenaltySPVARComposite(),
    )
    for solve in composite.sample_cqm, composite.sample, LocalCQMSampler().sample_cqm:
        with pytest.raises(TypeError, match=advice):
            solve(model)


@pytest.mark.parametrize("sampler", [MultiPenaltySPVARComposite(), LocalBQMSampler()])
def test_a_polynomial_is_told_two_ways_that_work(sampler):
    cubic = {("a", "b", "c"): -4, ("a", "a"): 1}
    poly = dimod.BinaryPolynomial(cubic, "BINARY")
    for solve, model in [
        (sampler.sample, (poly,)),
        (sampler.sample, (cubic,)),
        (sampler.sample_qubo, (cubic,)),
        (sampler.sample_ising, ({}, cubic)),
    ]:
        with pytest.raises((TypeError, ValueError), match=r"make_quadratic_cqm.*HigherOrder"):
            solve(*model)
    assert (
        dimod.HigherOrderComposite(sampler).sample_poly(poly, penalty_strength=9).first.energy == -3
    )
    assert LocalCQMSampler().sample_cqm(dimod.make_quadratic_cqm(poly, "BINARY")).first.energy == -3


def test_a_dqm_is_told_a_way_that_works():
    dqm, sampler = dimod.DQM(), MultiPenaltySPVARComposite()
    dqm.set_linear(dqm.add_variable(3), [4, 2, 3])
    with pytest.raises(TypeError, match="from_discrete_quadratic_model"):
        sampler.sample(dqm)
    assert sampler.sample_cqm(dimod.CQM.from_discrete_quadratic_model(dqm)).first.energy == 2


@pytest.mark.filterwarnings("error")
def test_plain_spvar_says_how_to_use_a_time_limit_that_it_leaves():
    bqm, sampler = dimod.BQM({"b": 1, "a": -1}, {}, 0, "SPIN"), MultiPenaltySPVARComposite()
    with pytest.warns(UserWarning, match="time_limit=900 unused; pass assist=True") as caught:
        assert list(sampler.sample(bqm, time_limit=900).variables) == ["b", "a"]
    assert caught[0].filename == __file__
    for options in {}, {"time_limit": 900, "assist": False}, {"time_limit": 1e-9}:
        assert sampler.sample(bqm, seed=0, **options).first.energy == -2
