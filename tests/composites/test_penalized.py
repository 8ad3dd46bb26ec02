import dimod
import numpy as np
import pytest

from dimod_spvar import penalized_bqm
from tests.support import all_bits, domain, every_state, make_cqm, random_cqm

EXACT = ["one-hot", "domain-wall", "binary", "unary"]
a, b, c = dimod.Binaries("abc")


def least_over_auxiliary_bits(bqm, decoder):
    """For each code of the decision bits: the least energy, and dimod's verdict on the state."""
    bits, k = all_bits(bqm.num_variables), decoder.num_decision_bits
    energies = bqm.energies((bits, bqm.variables)).reshape(-1, 2**k).min(axis=0)
    return energies, decoder((bits[: 2**k], bqm.variables)).record


def small_cases(encoding, **kinds):
    for seed in range(120):
        cqm = random_cqm(seed, size=4, rows=2, products=2, widest=3, **kinds)
        if penalized_bqm(cqm, 1, slack_encoding=encoding)[0].num_variables <= 13:
            yield cqm


@pytest.mark.parametrize("encoding", EXACT)
def test_least_penalty_is_zero_exactly_on_feasible_states(encoding):
    cases = list(small_cases(encoding))
    assert len(cases) > 40
    for cqm in cases:
        cqm.set_objective([])
        energies, record = least_over_auxiliary_bits(
            *penalized_bqm(cqm, 1, slack_encoding=encoding)
        )
        assert (energies > -1e-9).all()
        assert np.array_equal(energies < 1e-9, record.is_feasible)
        for column, label in zip(record.sample.T, cqm.variables, strict=True):
            assert set(column) == set(domain(cqm, label))


def test_soft_constraints_cost_what_dimod_says():
    cases = list(small_cases("binary", soft=0.7))
    assert len(cases) > 40
    for cqm in cases:
        energies, record = least_over_auxiliary_bits(*penalized_bqm(cqm, 1e5, objective_scale=1))
        feasible = record.is_feasible
        assert energies[feasible] == pytest.approx(record.energy[feasible], abs=1e-5)


@pytest.mark.parametrize("encoding", EXACT)
def test_encode_gives_the_bits_with_no_penalty(encoding):
    for seed in range(25):
        cqm = random_cqm(seed, size=4, soft=0.3)
        bqm, decoder = penalized_bqm(cqm, 3, slack_encoding=encoding, objective_scale=1)
        for row in every_state(cqm).filter(lambda row: row.is_feasible).truncate(4).data():
            bits = decoder.encode(row.sample)
            assert list(bits) == list(bqm.variables)
            assert bqm.energy(bits) == pytest.approx(row.energy, abs=1e-6)
            assert decoder(bits).first.sample == row.sample


s, t, u = dimod.Spins("stu")


@pytest.mark.parametrize(
    "constraint",
    [a + b + c <= 1, a + b >= 1, a - b <= 0, s + t + u <= -1, 3 * a + 5 * b <= 4, a + b <= 0.5,
     np.pi * a + np.pi * b + 7.7 * c <= 4],
)  # fmt: skip
def test_slack_free_is_exact_for_two_values(constraint):
    bqm, decoder = penalized_bqm(make_cqm([], constraint), 1, slack_encoding="slack-free")
    assert bqm.num_variables == decoder.num_decision_bits
    energies, record = least_over_auxiliary_bits(bqm, decoder)
    assert np.array_equal(np.abs(energies) < 1e-9, record.is_feasible)
    assert (energies > -1e-9).all()


def test_slack_free_elsewhere_has_its_roots_at_the_bound():
    cqm = make_cqm([], a + 2 * b + 4 * c <= 5)
    energies, _ = least_over_auxiliary_bits(*penalized_bqm(cqm, 1, slack_encoding="slack-free"))
    assert energies.tolist() == [(lhs - 4) * (lhs - 5) for lhs in range(8)]


def test_coefficients_with_no_common_step_get_a_close_grid():
    cqm = make_cqm([], np.pi * a + np.e * b + 2**0.5 * c <= 5)
    energies, record = least_over_auxiliary_bits(*penalized_bqm(cqm, 1))
    assert np.array_equal(energies <= (5 / 1023 / 2) ** 2, record.is_feasible)


def test_a_constraint_that_cannot_be_broken_costs_nothing():
    bqm, _ = penalized_bqm(make_cqm(a + b, a + b <= 2), 1)
    assert bqm == a + b


def test_labels_are_repeatable_and_never_the_users():
    def build():
        cqm = dimod.ConstrainedQuadraticModel()
        cqm.add_constraint(a + b + dimod.Binary(("spvar", "slack", 0, 0)) <= 1)
        return penalized_bqm(cqm, 1)[0]

    assert build() == build()
    assert build().num_variables == 4


@pytest.mark.parametrize(
    "keyword",
    [{"mu": 0}, {"slack_encoding": "gray"}, {"relative_penalty": 1}, {"objective_scale": -1}],
)
def test_bad_keyword_is_named(keyword):
    with pytest.raises(ValueError, match=next(iter(keyword))):
        penalized_bqm(make_cqm(a), **{"mu": 1, **keyword})
