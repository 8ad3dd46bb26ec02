import dimod
import numpy as np
import pytest

amplify = pytest.importorskip("amplify")

from dimod_spvar import AmplifySampler  # noqa: E402
from tests.samplers.amplify_clients import ConstraintClient, LocalClient  # noqa: E402
from tests.support import make_cqm, optimum, random_cqm  # noqa: E402

a, b, c = dimod.Binaries("abc")


def solve(cqm, **keywords):
    client = ConstraintClient()
    return AmplifySampler(client=client).sample_cqm(cqm, **keywords), client


@pytest.mark.parametrize("soft", [0, 0.5])
@pytest.mark.parametrize("seed", range(25))
def test_an_exact_engine_gives_the_optimum(seed, soft):
    cqm = random_cqm(seed, size=4, rows=2, products=1, soft=soft, widest=2, steps=(1, 0.5))
    result, _ = solve(cqm)
    assert result.first.is_feasible
    assert result.first.energy == pytest.approx(optimum(cqm))
    assert result.info["constraint_labels"] == list(cqm.constraints)


@pytest.mark.parametrize("unit", [0.1, 1 / 3, 1e-6, 1e9, np.pi])
def test_rows_reach_the_engine_whole_and_without_slack(unit):
    cqm = make_cqm(a + b + c / 1000, unit * (a + 2 * b - c) == 3 * unit, unit * (a + 3 * c) <= unit)
    result, client = solve(cqm)
    assert result.first.sample == {"a": 1, "b": 1, "c": 0}
    assert client.rows == [({(0,): 1, (1,): 2, (2,): -1}, "EQ", 3), ({(0,): 1, (2,): 3}, "LE", 1)]


def test_a_soft_row_of_any_numbers_is_paid_for():
    for weight, taken in [(0.3, 1), (0.4, 0)]:  # taking both violates it by √2 + π − 2 = 2.56
        cqm = make_cqm(-3 * a - 0.9 * b, 2**0.5 * a + np.pi * b <= 2, weight=weight)
        assert solve(cqm)[0].first.sample == {"a": 1, "b": taken}


def test_constraints_bound_an_integer():
    i, j = dimod.Integer("i"), dimod.Integer("j", lower_bound=-(2**53 - 1), upper_bound=2)
    assert solve(make_cqm(-i * a - i, 2 * i + a <= 10))[0].first.energy == -8
    assert solve(make_cqm(j, j >= -3))[0].first.energy == -3


def test_a_variable_in_no_term_does_not_look_persistent():
    cqm = make_cqm(-a, a + b <= 2)
    cqm.add_variable("INTEGER", "i", lower_bound=2, upper_bound=4)
    cqm.add_variable("SPIN", "s")
    result, _ = solve(cqm, num_reads=60)
    values = {v: {sample[v] for sample in result.samples()} for v in cqm.variables}
    assert values == {"a": {1}, "b": {0, 1}, "i": {2, 3, 4}, "s": {-1, 1}}


def test_an_infeasible_answer_is_kept_and_marked():
    result, _ = solve(make_cqm(a, a + b == 1, a - b == 0), num_reads=2)
    assert result.record.is_feasible.tolist() == [False, False]


def test_a_model_without_terms_costs_no_solve():
    result, client = solve(dimod.ConstrainedQuadraticModel(), label="empty")
    assert (len(result), result.info["problem_label"], client.requests) == (1, "empty", [])


def test_label():
    sampler = AmplifySampler(client=ConstraintClient())
    results = [sampler.sample(a - b, label="x"), sampler.sample_cqm(make_cqm(a - b), label="x")]
    results += [sampler.sample_qubo({"ab": 1}, label="x"), sampler.sample_ising([1], {}, label="x")]
    assert [result.info["problem_label"] for result in results] == ["x"] * 4


@pytest.mark.parametrize(
    ("cqm", "cause"),
    [
        (make_cqm(dimod.Real("r") + a), "'r' is real"),
        (make_cqm(dimod.Integer("i") + a), "'i' has more than"),
        (make_cqm(a, a + b >= 3), "'c0' can't be satisfied"),
        (make_cqm(a, a + np.inf * b >= 1), "'c0' has a number that is NaN"),
        (make_cqm(np.nan * a), "objective"),
        (a + b, "ConstrainedQuadraticModel"),
    ],
)
def test_bad_models_cost_no_solve(cqm, cause):
    client = ConstraintClient()
    with pytest.raises((TypeError, ValueError), match=cause):
        AmplifySampler(client=client).sample_cqm(cqm)
    assert not client.requests


def test_a_client_that_takes_no_constraints_is_refused():
    with pytest.raises(ValueError, match="LocalClient takes no constraints"):
        AmplifySampler(client=LocalClient()).sample_cqm(make_cqm(a, a + b == 1))


def test_the_real_clients_request(url, requests):
    sampler = AmplifySampler(client=amplify.AmplifyAEClient("ok/0/cqm", url), time_limit=2)
    result = sampler.sample_cqm(make_cqm(a - b, a + b + c == 1, 0.5 * a * b + 0.25 * c <= 0.6))
    (request,) = requests("ok/0/cqm")
    rows = [row | {"expression": sorted(row["expression"])} for row in request["constraints"]]
    assert rows == [
        {"expression": [[1, 0], [1, 1], [1, 2]], "lower": 1, "upper": 1},
        {"expression": [[25, 2], [50, 0, 1]], "upper": 60},
    ]
    assert (result.first.is_feasible, result.info["execution_time"]) == (False, 2)
