import math

import dimod
import pytest

from dimod_spvar import MultiPenaltySPVARComposite, SPVARComposite
from tests.support import MODES, Spy, annealer, make_cqm

a, b, c = dimod.Binaries("abc")
GOOD = make_cqm(a - b, a + b <= 1)


@pytest.fixture
def sampler():
    yield MultiPenaltySPVARComposite(spy := Spy())
    assert not spy.bqms


@pytest.mark.parametrize(
    ("keyword", "values"),
    {
        "mus": [[], [1, -1], [0], [math.nan], [math.inf], "12", [None]],
        "num_reads": [0, 1.5, True],
        "relative_penalty": [0, 1, [], [0.5, 2]],
        "objective_scale": [0, -1, math.inf],
        "fixing_threshold": [0.5, 1.1, math.nan],
        "elite_threshold": [0, 1.5],
        "num_rounds": [0],
        "num_starts": [-1],
        "repair": ["yes"],
        "time_limit": [0, math.nan, "5"],
        "max_calls": [0],
        "max_variables": [0],
        "seed": [-1, 0.5],
        "executor": [2],
        "child_parameters": [["seed"]],
        "initial_states": [{"a": float("nan")}],
    }.items(),
)
def test_option_out_of_range(sampler, keyword, values):
    for value in values:
        with pytest.raises((ValueError, TypeError), match=keyword):
            sampler.sample_cqm(GOOD, **{keyword: value})


def test_unknown_encoding(sampler):
    with pytest.raises(
        ValueError, match="'one-hot', 'domain-wall', 'binary', 'unary', 'slack-free'"
    ):
        sampler.sample_cqm(GOOD, slack_encoding="gray")


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize(
    ("cqm", "named"),
    [
        (make_cqm(a - dimod.Integer("count")), "'count'"),
        (make_cqm(math.nan * a), "objective"),
        (make_cqm(a + math.inf), "objective"),
        (make_cqm(a, a + b <= 1, math.inf * b + c <= 1), "'c1'"),
        (make_cqm(a, a + b <= math.nan), "'c0'"),
    ],
)
def test_model_that_cannot_be_solved(sampler, cqm, named, mode):
    with pytest.raises(ValueError, match=named):
        sampler.sample_cqm(cqm, **mode)


@pytest.mark.parametrize(
    ("cqm", "named"),
    [
        (make_cqm(a + dimod.Real("heat")), "'heat'.*leave out mus"),
        (make_cqm(a, a + b <= 1, a + b >= 3), "'c1'"),
        (make_cqm(a, a * b == -1), "'c0'"),
    ],
)
def test_model_that_the_published_algorithm_cannot_take(sampler, cqm, named):
    with pytest.raises(ValueError, match=named):
        sampler.sample_cqm(cqm, mus=[1])


@pytest.mark.parametrize("mode", MODES)
@pytest.mark.parametrize("encoding", ["one-hot", "domain-wall", "unary"])
def test_encoding_too_large(sampler, encoding, mode):
    cqm = make_cqm(a, a + b <= 1, 70_000_001 * a + 60_000_000 * b <= 10**8)
    with pytest.raises(ValueError, match=r"'c1'.*'binary' fits"):
        sampler.sample_cqm(cqm, slack_encoding=encoding, **mode)


def test_wrong_kind_of_model(sampler):
    with pytest.raises(TypeError, match="sample_cqm"):
        sampler.sample(GOOD)
    with pytest.raises(TypeError, match="pass a BQM to sample"):
        sampler.sample_cqm(a + b)
    with pytest.raises(TypeError, match="penalty"):
        sampler.sample(a + b, penalty=GOOD)


def test_the_other_classes_keyword_is_not_ignored(sampler):
    with pytest.raises(TypeError, match="mus"):
        sampler.sample_cqm(GOOD, mu=1)
    with pytest.raises(TypeError, match="MultiPenaltySPVARComposite"):
        SPVARComposite(sampler.child).sample_cqm(GOOD, mus=[1, 2])


def test_child_must_be_an_instance():
    with pytest.raises(TypeError, match="child_sampler"):
        SPVARComposite(dimod.ExactSolver)


def test_unknown_keyword_is_reported():
    with pytest.warns(dimod.exceptions.SamplerUnknownArgWarning, match="num_sweps") as caught:
        SPVARComposite(annealer()).sample_cqm(GOOD, mu=5, num_sweps=3)
    assert caught[0].filename == __file__


def test_a_penalty_without_its_constant_is_reported():
    with pytest.warns(UserWarning, match="penalty is negative"):
        SPVARComposite(annealer()).sample(a - b, penalty=(a + b + c - 2) ** 2 - 1, mu=5, seed=0)


@pytest.mark.parametrize("kind", [MultiPenaltySPVARComposite, SPVARComposite])
def test_an_option_given_to_the_constructor_is_sent_to_the_call(kind):
    with pytest.raises(TypeError, match=rf"^{kind.__name__}\(\).*sample_cqm\(cqm, assist=...\)$"):
        kind(assist=True)
