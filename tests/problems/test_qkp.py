import numpy as np
import pytest

from dimod_spvar.problems import QKP, random_qkp
from tests.support import every_state


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("n", [1, 2, 6])
def test_every_state_has_the_profit_and_feasibility_of_its_items(n, seed):
    rng = np.random.default_rng(seed)
    profits, weights = np.triu(rng.integers(-2, 9, (n, n))) / 2, rng.integers(0, 9, n)
    qkp = QKP(profits, weights, weights.sum() // 2)
    states = every_state(qkp.to_cqm())
    assert len(states) == 2**n
    for row in states.data():
        items = {i for i in range(n) if row.sample[i]}
        profit = sum(profits[i, j] for i in items for j in items if i <= j)
        assert qkp.decode(row.sample) == items
        assert qkp.encode(items) == row.sample
        assert qkp.value(items) == profit == -row.energy
        assert row.is_feasible == (sum(weights[i] for i in items) <= weights.sum() // 2)


def test_a_pair_counts_once_in_a_symmetric_matrix():
    assert QKP([[1, 10], [10, 2]], [1, 1], 2).value([1, 0]) == 13


@pytest.mark.parametrize(
    ("profits", "weights", "capacity", "message"),
    [
        ([[1, 2], [3, 4]], [1, 1], 1, "upper triangular or symmetric"),
        (np.eye(2), [1], 1, "weights must be 2 numbers"),
        (np.eye(2), [1, -1], 1, "weights must not be negative"),
        (np.eye(2), [1, 1], -1, "capacity"),
        (np.eye(2), [1, 1], [1, 2], "capacity"),
        (np.eye(2), [1, 1], np.inf, "capacity"),
    ],
)
def test_bad_data_is_named(profits, weights, capacity, message):
    with pytest.raises(ValueError, match=message):
        QKP(profits, weights, capacity)


def test_one_seed_gives_one_instance_of_the_stated_kind():
    first, again, other = (random_qkp(60, density=0.5, seed=seed) for seed in (1, 1, 2))
    assert first.to_cqm().is_equal(again.to_cqm())
    assert not first.to_cqm().is_equal(other.to_cqm())
    assert np.count_nonzero(first.profits) / (60 * 61 / 2) == pytest.approx(0.5, abs=0.05)
    assert 50 <= first.capacity <= first.weights.sum()


@pytest.mark.parametrize("density", [-0.1, 1.1, np.nan])
def test_a_density_is_a_share(density):
    with pytest.raises(ValueError, match="density"):
        random_qkp(3, density=density)
