import itertools
from datetime import timedelta
from types import SimpleNamespace

import amplify
import dimod
import numpy as np
import pytest

from dimod_spvar import AmplifyClient, AmplifySampler, MultiPenaltySPVARComposite
from tests.samplers.amplify_clients import LocalClient


class Exact(dimod.ExactCQMSolver):
    """Keeps what it was given."""

    def sample_cqm(self, cqm, **options):
        self.cqm, self.options = cqm, options
        return super().sample_cqm(cqm)


def values_of(variable):
    if variable.type == amplify.VariableType.Integer:
        return range(int(variable.lower_bound), int(variable.upper_bound) + 1)
    return (0, 1) if variable.type == amplify.VariableType.Binary else (-1, 1)


def least(model):
    """By trying every state, with the SDK's own arithmetic."""
    variables, costs = model.variables, []
    for state in itertools.product(*map(values_of, variables)):
        values = dict(zip(variables, state, strict=True))
        holds = True
        for left, relation, bound in (c.conditional for c in model.constraints):
            ends = {"EQ": (bound, bound), "LE": (-np.inf, bound), "GE": (bound, np.inf)}
            low, high = ends.get(relation, bound)
            holds &= low <= float(left.substitute(values)) <= high
        if holds:
            costs.append(float(model.objective.substitute(values)))
    return min(costs)


def models():
    make = amplify.VariableGenerator()
    make.array("Binary", 3, name="unused")
    q, s = make.array("Binary", 4, name="a b"), make.array("Ising", 3)
    n = make.array("Integer", 2, bounds=(-2, 3))
    cost = 3 * q[0] - 2 * q[1] - q[2] * q[3] + 5
    yield "labels", cost + amplify.one_hot(q, label="just one") + amplify.less_equal(q[1], 0, "é :")
    twice = [amplify.less_equal(q[1] + q[k], 1, label="same") for k in (2, 3)]
    yield "one label twice", cost + amplify.sum(twice)
    yield "ising", s[0] * s[1] - 2 * s[2] + s[0] * q[0] + amplify.equal_to(s.sum(), -1)
    yield "integers", n[0] * n[0] + 3 * n[1] + amplify.greater_equal(n[0] + 2 * n[1], -3)
    yield "low end", n[0] + n[1] + amplify.clamp(n[0] + n[1], (1, 4))
    yield "high end", -n[0] - n[1] + amplify.clamp(n[0] + n[1], (1, 4))
    yield "one end", -n[0] - n[1] + amplify.clamp(n[0] + n[1], (None, 2))
    yield "cubic", amplify.Model(-4 * q[0] * q[1] * q[2] + q.sum() + s[0] * s[1] * s[2])
    yield "cubic row", q.sum() + amplify.equal_to(q[0] * q[1] * q[2] + q[3], 2)
    yield "cubic integer", amplify.Model(n[0] * n[1] * q[0])
    yield "domain wall", cost + amplify.domain_wall(q)
    yield "no objective", amplify.Model(amplify.equal_to(q.sum(), 3))
    yield "light weight", -100 * q.sum() + 1e-6 * amplify.one_hot(q)


@pytest.mark.parametrize("model", [pytest.param(model, id=name) for name, model in models()])
def test_the_best_solution_is_the_optimum(model):
    best = amplify.solve(model, AmplifyClient(seed=0, time_limit=20)).best
    assert best.feasible and best.objective == least(model)


def knapsack():
    q = amplify.VariableGenerator().array("Binary", 4)
    load = amplify.less_equal((q * np.array([2, 3, 4, 5])).sum(), 7, label="the load")
    return q, amplify.Model(-(q * np.array([3, 4, 6, 6])).sum(), load)


def test_constraints_arrive_as_constraints_and_the_result_is_amplifys():
    (q, model), sampler = knapsack(), Exact()
    result = amplify.solve(model, AmplifyClient(sampler, colour="red"))
    assert q.evaluate(result.best.values).tolist() == [0, 1, 1, 0]
    assert sampler.options == {"colour": "red"} and sampler.cqm.objective.is_linear()
    load = sampler.cqm.constraints["the load"]
    assert sorted(load.lhs.linear.values()) == [2, 3, 4, 5] and load.rhs == 7
    assert len(result.client_result.sampleset) == 16 and len(result) == 9
    assert timedelta(0) < result.execution_time <= result.response_time


def test_the_published_algorithm_runs_over_an_amplify_child():
    (q, model), machine = knapsack(), LocalClient()
    sampler = MultiPenaltySPVARComposite(AmplifySampler(client=machine))
    result = amplify.solve(model, AmplifyClient(sampler, mus=[1, 10], num_reads=2))
    assert q.evaluate(result.best.values).tolist() == [0, 1, 1, 0] and machine.requests


def test_reals_and_variables_with_no_bounds():
    make = amplify.VariableGenerator()
    x, n = make.scalar("Real"), make.scalar("Integer")
    model = x + n + amplify.greater_equal(2 * n, -7) + amplify.greater_equal(3 * x - 0.7 * n, -2)
    best = amplify.solve(model, AmplifyClient(seed=0, time_limit=20)).best
    assert best.values[n] == -3 and best.values[x] == pytest.approx(-4.1 / 3)


def test_a_product_of_reals_arrives_as_it_is():
    def sample_cqm(cqm):
        assert list(cqm.objective.quadratic.values()) == [2] and not dimod.REAL_INTERACTIONS
        return dimod.SampleSet.from_samples_cqm(dict.fromkeys(cqm.variables, 0.25), cqm)

    x = amplify.VariableGenerator().array("Real", 2, bounds=(0, 1))
    result = amplify.solve(2 * x[0] * x[1], AmplifyClient(SimpleNamespace(sample_cqm=sample_cqm)))
    assert result.best.objective == 0.125


def test_an_infeasible_model_has_no_solution():
    q = amplify.VariableGenerator().array("Binary", 3)
    model = amplify.one_hot(q) + amplify.equal_to(q.sum(), 2)
    assert len(amplify.solve(model, AmplifyClient(Exact()))) == 0


@pytest.mark.parametrize("name", ["time_limit_ms", "timeout"])
@pytest.mark.parametrize("limit", [1500, timedelta(seconds=1.5)])
def test_a_programs_own_settings_are_taken(name, limit):
    client = AmplifyClient(sampler := Exact(), time_limit=9)
    client.token, client.parameters.num_gpus = "unused", 1
    setattr(client.parameters, name, limit)
    amplify.solve(knapsack()[1], client)
    assert sampler.options == {"time_limit": 1.5}


def test_a_dry_run_samples_nothing():
    amplify.solve(knapsack()[1], AmplifyClient(sampler := Exact()), dry_run=True)
    assert not hasattr(sampler, "cqm")


@pytest.mark.parametrize("sampler", [dimod.ExactSolver(), "a token", MultiPenaltySPVARComposite])
def test_what_cannot_sample_a_cqm_is_refused(sampler):
    with pytest.raises(TypeError, match="with sample_cqm") as error:
        AmplifyClient(sampler)
    assert "a token" not in str(error.value)


def test_a_time_limit_that_is_no_time_is_refused():
    client = AmplifyClient()
    client.parameters.time_limit_ms = "1s"
    with pytest.raises(TypeError, match="time_limit_ms"):
        client.solve(amplify.Poly(), None)
