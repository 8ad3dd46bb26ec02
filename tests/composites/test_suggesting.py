import dimod
import pytest

from dimod_spvar import MultiPenaltySPVARComposite, SPVARComposite, penalized_bqm, suggest_mus
from dimod_spvar.published import probe
from tests.support import Spy, make_cqm, qap_cqm, qkp_cqm, same_samples

a, b, c = dimod.Binaries("abc")


def is_lowest_feasible(cqm, mu, encoding):
    bqm, decode = penalized_bqm(cqm, mu, slack_encoding=encoding)
    return bool(decode(dimod.ExactSolver().sample(bqm).lowest()).record.is_feasible.all())


@pytest.mark.parametrize(
    ("cqm", "encoding"),
    [
        (qap_cqm(4), "binary"),
        (make_cqm(-3 * a - 4 * b - 6 * c, a + 2 * b + 2 * c <= 3), "one-hot"),
        (make_cqm(-3 * a - 4 * b - 6 * c, a + 2 * b + 2 * c <= 3), "domain-wall"),
        (make_cqm(a + 2 * b + 3 * c, 1e-3 * (a + b + c) == 2e-3), "binary"),
        (make_cqm(1e6 * (a + 2 * b + 3 * c), 500 * (a + b + c) == 1000), "binary"),
    ],
)
def test_the_penalties_lie_on_both_sides_of_where_the_lowest_state_turns_feasible(cqm, encoding):
    mus = suggest_mus(cqm, slack_encoding=encoding, seed=0)
    assert [is_lowest_feasible(cqm, mu, encoding) for mu in mus] == [False, True, True, True]


def test_a_part_of_a_large_model_gives_about_the_same(monkeypatch):
    whole = suggest_mus(cqm := qap_cqm(12))
    monkeypatch.setattr(probe, "PART_BITS", 50)
    assert 1 / 3 < suggest_mus(cqm)[1] / whole[1] < 3


def test_auto_is_exactly_the_published_algorithm_at_those_penalties():
    cqm, options = qkp_cqm(6), {"slack_encoding": "unary", "seed": 3}
    mus = suggest_mus(cqm, **options)
    options["num_reads"] = 3
    auto = MultiPenaltySPVARComposite(spy := Spy()).sample_cqm(cqm, mus="auto", **options)
    assert auto.info["spvar"]["mus"] == mus and len(spy.bqms) == len(mus) + 1
    assert same_samples(auto, MultiPenaltySPVARComposite().sample_cqm(cqm, mus=mus, **options))
    assert SPVARComposite().sample_cqm(cqm, mu="auto", **options).info["spvar"]["mus"] == mus[2:3]


def test_a_hand_written_penalty_and_no_constraint_at_all():
    sampler, penalty = MultiPenaltySPVARComposite(), 1e-4 * (a + b + c - 1) ** 2
    first = sampler.sample(-a - 2 * b - 3 * c, penalty=penalty, mus="auto", seed=0).first
    assert (first.is_feasible, first.energy) == (True, -3)
    assert sampler.sample_cqm(make_cqm(a - b), mus="auto", seed=0).first.energy == -1


def test_rows_of_very_different_scales_are_named():
    with pytest.warns(UserWarning, match="no single penalty.*'c1' are about 1e.03 times.*'c0'"):
        suggest_mus(make_cqm(-a - b - c, a + b <= 1, 1000 * b + 1000 * c <= 1000))


def test_bad_input_is_refused():
    with pytest.raises(ValueError, match="is real"):
        suggest_mus(make_cqm(dimod.Real("r", upper_bound=1) + a, a + b <= 1))
    with pytest.raises(ValueError, match="slack_encoding must be one of"):
        suggest_mus(make_cqm(a), slack_encoding="onehot")
    with pytest.raises(TypeError, match="mus must be a number, not 'automatic'"):
        MultiPenaltySPVARComposite().sample_cqm(make_cqm(a), mus="automatic")
