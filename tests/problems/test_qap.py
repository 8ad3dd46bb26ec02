from itertools import permutations, product

import dimod
import numpy as np
import pytest

from dimod_spvar.problems import QAP, random_qap
from tests.support import all_bits, every_state


def awkward(n, seed):
    """Asymmetric, with diagonals, zeros, fractions and negative entries."""
    return QAP(*np.random.default_rng(seed).integers(-3, 6, (2, n, n)) / 2)


def cost(qap, p):
    return sum(qap.a[i, j] * qap.b[p[i], p[j]] for i, j in product(range(qap.n), repeat=2))


@pytest.mark.parametrize("seed", range(5))
@pytest.mark.parametrize("n", [1, 2, 3])
def test_the_objective_is_the_formula_on_every_state(n, seed):
    qap, bits = awkward(n, seed), all_bits(n * n)
    x = bits.reshape(-1, n, n)
    expected = np.einsum("ij,kl,sik,sjl->s", qap.a, qap.b, x, x)
    labels = list(product(range(n), repeat=2))
    np.testing.assert_allclose(qap.to_cqm().objective.energies((bits, labels)), expected)


def test_the_feasible_states_are_the_permutations():
    qap = awkward(3, 0)
    feasible = every_state(qap.to_cqm()).filter(lambda row: row.is_feasible)
    found = {tuple(qap.decode(row.sample)): row.energy for row in feasible.data()}
    assert len(feasible) == 6
    assert found == {p: cost(qap, p) for p in permutations(range(3))}


def test_value_encode_and_decode_agree_with_dimod():
    qap = awkward(5, 1)
    cqm = qap.to_cqm()
    for p in permutations(range(5)):
        sample = qap.encode(p)
        assert qap.decode(sample) == list(p)
        assert qap.value(p) == cost(qap, p) == cqm.objective.energy(sample)


def test_a_model_without_couplings_builds():
    cqm = QAP(np.zeros((2, 2)), np.eye(2)).to_cqm()
    assert cqm.objective.num_interactions == 0
    assert list(cqm.constraints) == ["row 0", "row 1", "column 0", "column 1"]


def test_the_matrices_are_copied():
    a = np.ones((2, 2))
    qap = QAP(a, a)
    a[:] = 0
    assert qap.value([0, 1]) == 4


@pytest.mark.parametrize(
    ("a", "b", "message"),
    [
        ([[1, 2]], [[1]], "a must be a non-empty square"),
        ([[1]], [], "b must be a non-empty square"),
        ([[1]], np.eye(2), "one shape"),
        ([[np.nan]], [[1]], "a holds NaN"),
        ([[1]], [["x"]], "b must be an array of numbers"),
        ([[1, 2], [3]], np.eye(2), "a must be an array of numbers"),
    ],
)
def test_bad_matrices_are_named(a, b, message):
    with pytest.raises(ValueError, match=message):
        QAP(a, b)


@pytest.mark.parametrize(
    ("solution", "message"),
    [([0, 0, 1], "0 twice"), ([1, 2, 3], "from 0 to 2"), ([0, 1], "3 entries"), ([0.5], "0.5")],
)
def test_only_a_permutation_has_a_value(solution, message):
    with pytest.raises(ValueError, match=message):
        awkward(3, 0).value(solution)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({(0, 0): 0}, "row 0 has 0 ones"),
        ({(1, 1): 0, (1, 0): 1}, "column 0 has 2 ones"),
        ({(0, 1): -1}, "must be 0 or 1"),
    ],
)
def test_decoding_says_why_a_sample_is_no_permutation(change, message):
    qap = awkward(2, 0)
    with pytest.raises(ValueError, match=message):
        qap.decode(qap.encode([0, 1]) | change)


def test_decoding_names_a_missing_variable():
    sample = dimod.SampleSet.from_samples({(0, 0): 1}, "BINARY", 0).first.sample
    with pytest.raises(ValueError, match=r"no variable \(0, 1\)"):
        awkward(2, 0).decode(sample)


def test_a_model_too_large_for_memory_is_refused():
    with pytest.raises(ValueError, match="too large to build: n = 300"):
        random_qap(300, seed=0).to_cqm()


def test_one_seed_gives_one_instance():
    first, again, other = (random_qap(6, seed=seed) for seed in (1, 1, 2))
    np.testing.assert_array_equal([first.a, first.b], [again.a, again.b])
    assert (first.a != other.a).any()
    for matrix in first.a, first.b:
        np.testing.assert_array_equal(matrix, matrix.T)
        np.testing.assert_array_equal(matrix == 0, np.eye(6))


@pytest.mark.parametrize(
    ("n", "seed", "error", "message"),
    [
        (0, 0, ValueError, "n must be"),
        (10**9, 0, ValueError, "n must be"),
        (2.0, 0, TypeError, "n must be"),
        (2, -1, ValueError, "seed must be"),
    ],
)
def test_the_generator_names_a_bad_argument(n, seed, error, message):
    with pytest.raises(error, match=message):
        random_qap(n, seed=seed)
