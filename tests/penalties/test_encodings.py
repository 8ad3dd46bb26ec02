"""An encoding and a weight for each constraint, held against every state of small models."""

import dimod
import numpy as np
import pytest

from dimod_spvar import penalized_bqm
from dimod_spvar.penalties import penalty
from tests.support import all_bits, every_state, make_cqm, random_cqm

pytestmark = pytest.mark.filterwarnings("ignore:no single penalty", "ignore:the penalty of")
x = list(dimod.Binaries(range(9)))
a, b, c, d = x[:4]
n = dimod.Integer("n", upper_bound=7)


def parts(cqm, **options):
    """The objective and H_const on every state of the bits, those bits, and their decoder."""
    (once, decode), (twice, _) = (
        penalized_bqm(cqm, mu, objective_scale=1, **options) for mu in (1, 2)
    )
    bits = all_bits(len(once.variables)), list(once.variables)
    penalties = twice.energies(bits) - once.energies(bits)
    return once.energies(bits) - penalties, penalties, bits, decode


def assert_exact(cqm, **options):
    """The states of zero penalty are the feasible ones, and their least objective is dimod's."""
    objective, penalties, (bits, labels), decode = parts(cqm, **options)
    assert penalties.min() > -1e-9
    zero = np.flatnonzero(penalties < 1e-9)
    found = {}
    for state, energy in zip(
        decode((bits[zero], labels)).record.sample, objective[zero], strict=True
    ):
        found[tuple(state)] = min(energy, found.get(tuple(state), np.inf))
    truth = every_state(cqm).record
    truth = truth[truth.is_feasible]
    assert found == pytest.approx(dict(zip(map(tuple, truth.sample), truth.energy, strict=True)))
    for state in truth.sample[:20]:
        encoded = decode.encode(dict(zip(cqm.variables, state, strict=True)))
        assert penalties[sum(encoded[v] << k for k, v in enumerate(labels))] < 1e-9


def num_bits(cqm, encoding):
    bqm, decode = penalized_bqm(cqm, 1, slack_encoding=encoding)
    return len(bqm.variables) - decode.num_decision_bits


@pytest.mark.parametrize(
    ("constraints", "bits"),
    [
        ([a + b <= 1], 0),
        ([a + b >= 1], 0),
        ([sum(x) <= 1], 0),
        ([sum(x) <= 3], 1),
        ([3e6 * sum(x) <= 1e7], 1),
        ([0.001 * sum(x) <= 0.007], 2),
        ([sum(x[1:]) - 8 * a <= 0], 0),
        ([2 * a + 3 * b + 4 * c <= 5], 0),
        ([a * b + b * c + c * d + sum(x[4:]) <= 0], 0),
        ([a * sum(x[1:]) - 8 * a == 0], 0),
        ([n - n * a <= 0], 0),
        ([a * c + a * b + b * c - 3 * b <= 0], 1),
        ([a - a * sum(x[1:]) == 0, sum(x[1:]) <= 1], 0),
        ([a * (sum(x[1:]) - 2) <= 0], 3),
    ],
)
def test_auto_is_exact_with_few_bits(constraints, bits):
    cqm = make_cqm(a - 2 * b, *constraints)
    assert num_bits(cqm, "auto") == bits < num_bits(cqm, "binary")
    assert_exact(cqm, slack_encoding="auto")


@pytest.mark.parametrize("kind", ["linear", "quadratic"])
def test_a_soft_row_on_two_bits_needs_no_other(kind):
    cqm = make_cqm(a - b, 7.5 * a <= 6, 2 * b - 3 * c >= 1, b * c == 1, weight=3, penalty=kind)
    assert num_bits(cqm, "auto") == 0
    assert_exact(cqm, slack_encoding="auto")


@pytest.mark.parametrize("seed", range(120))
def test_auto_is_exact_on_random_models_and_never_larger(seed):
    cqm = random_cqm(seed, size=4, rows=2, products=2, soft=0.25, widest=3, steps=(1, 0.5))
    bits = num_bits(cqm, "auto")
    assert bits <= num_bits(cqm, "binary")
    if bits <= 8:
        assert_exact(cqm, slack_encoding="auto")


def test_each_constraint_has_its_own_encoding_and_the_others_are_binary():
    cqm = make_cqm(a, sum(x[:5]) <= 3, a + 2 * b + 3 * c <= 4, b + 2 * c + 4 * d <= 5)
    encodings = {"c0": "domain-wall", "c1": "one-hot"}
    owners = penalized_bqm(cqm, 1, slack_encoding=encodings)[1].slack_constraints
    assert list(owners.values()) == ["c0"] * 3 + ["c1"] * 5 + ["c2"] * 3
    assert_exact(cqm, slack_encoding=encodings)


@pytest.mark.parametrize("encoding", ["binary", "one-hot", "domain-wall", "slack-free", "auto"])
def test_a_weight_multiplies_all_of_its_constraints_penalty(encoding):
    """So the weighted model at μ is the plain one at that multiple of μ."""
    for constraint in a + 2 * b + 3 * c <= 4, a * b + c * d + a * d <= 1, a * b + c <= 0:
        cqm, options = make_cqm(a - b, constraint), {"slack_encoding": encoding}
        weighted = penalized_bqm(cqm, 2, penalty_weights={"c0": 3.5}, **options)[0]
        assert weighted.is_almost_equal(penalized_bqm(cqm, 7, **options)[0])


def test_a_constraint_with_no_weight_has_one():
    cqm = make_cqm(a, a + b == 1, b + c + d == 2)
    weighted = penalized_bqm(cqm, 3, penalty_weights={"c1": 0.25})[0]
    assert weighted.is_almost_equal(a + 3 * ((a + b - 1) ** 2 + 0.25 * (b + c + d - 2) ** 2))


@pytest.mark.parametrize("encoding", ["one-hot", "domain-wall"])
@pytest.mark.parametrize("capacity", [9, 1100])
def test_a_large_dense_penalty_is_built_as_a_matrix_to_the_same_model(
    encoding, capacity, monkeypatch
):
    cqm = make_cqm(a * b - 2 * c, 600 * a + 700 * b + 3 * c <= capacity)
    built = []
    for least in 0, np.inf:
        monkeypatch.setattr(penalty, "ALWAYS_DENSE", least)
        bqm = penalized_bqm(cqm, 0.5, slack_encoding=encoding, relative_penalty=0.25)[0]
        linear, quadratic, offset = bqm.to_numpy_vectors(list(bqm.variables), sort_indices=True)
        built.append(np.concatenate([linear, *quadratic, [offset]]))
    assert np.array_equal(*built)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"penalty_weights": {"c9": 1}}, "penalty_weights names 'c9', and the model has no"),
        ({"penalty_weights": {"c0": 0}}, r"penalty_weights\['c0'\] must be positive"),
        ({"penalty_weights": [1.0]}, "must be 'auto', or a dict"),
        ({"penalty_weights": {"c0": 1e305}}, "too large for floats"),
        ({"objective_scale": 1e-305}, "objective_scale=1e-305 makes biases too large"),
        ({"slack_encoding": {"c9": "unary"}}, "slack_encoding names 'c9'"),
        ({"slack_encoding": {"c0": "onehot"}}, r"slack_encoding\['c0'\] must be one of"),
    ],
)
def test_bad_weights_and_encodings_are_refused(options, words):
    with pytest.raises((TypeError, ValueError), match=words):
        penalized_bqm(make_cqm(a, a + b <= 1), 1, **options)
