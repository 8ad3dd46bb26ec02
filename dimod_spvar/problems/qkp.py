"""The quadratic knapsack problem."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import dimod
import numpy as np
from numpy.typing import NDArray

from dimod_spvar.problems import checks
from dimod_spvar.problems.objective import binary_cqm

_MAX_RANDOM_SIZE = 10_000


@dataclass(frozen=True, eq=False)
class QKP:
    """Choose the items with the most profit Σ_{i≤j} profits[i, j] · x_i · x_j that fit.

    Args:
        profits: An n × n matrix, upper triangular or symmetric: each item's own profit on the
            diagonal, and each pair's above it. A pair counts once. The upper triangle is kept.
        weights: The n weights, none negative.
        capacity: The most that the chosen items may weigh.
        name: What to call the instance.

    Examples:
        >>> qkp = QKP([[1, 10], [0, 2]], weights=[3, 4], capacity=7)
        >>> qkp.value({0, 1})
        13.0
        >>> float(qkp.to_cqm().objective.energy(qkp.encode({0, 1})))
        -13.0
    """

    profits: NDArray[np.float64]
    weights: NDArray[np.float64]
    capacity: float
    name: str = ""

    def __post_init__(self) -> None:
        profits = checks.square_matrix("profits", self.profits)
        weights = checks.finite_array("weights", self.weights)
        capacity = checks.finite_array("capacity", self.capacity)
        if np.tril(profits, -1).any() and not np.array_equal(profits, profits.T):
            raise ValueError("profits must be upper triangular or symmetric")
        if weights.shape != (len(profits),):
            raise ValueError(f"weights must be {len(profits)} numbers, not shape {weights.shape}")
        if (weights < 0).any():
            raise ValueError(f"weights must not be negative, but one is {weights.min():g}")
        if capacity.ndim or capacity < 0:
            raise ValueError(f"capacity must be one number, not negative; got {capacity}")
        object.__setattr__(self, "profits", checks.finite_array("profits", np.triu(profits)))
        object.__setattr__(self, "weights", weights)
        object.__setattr__(self, "capacity", float(capacity))

    @property
    def n(self) -> int:
        """The number of items."""
        return len(self.weights)

    def to_cqm(self) -> dimod.ConstrainedQuadraticModel:
        """Return the model whose binary variable ``i`` is 1 when item i is chosen.

        It minimises the negative profit, under the one constraint ``"capacity"``.
        """
        cqm = binary_cqm(range(self.n), 0.0 - self.profits.diagonal(), [-self.profits.T])
        terms = enumerate(self.weights.tolist())
        cqm.add_constraint_from_iterable(terms, "<=", self.capacity, "capacity")
        return cqm

    def decode(self, sample: Mapping[Any, float]) -> set[int]:
        """Return the items that a sample chooses, counted from 0, whether or not they fit."""
        return set(np.flatnonzero(checks.bits(sample, range(self.n))).tolist())

    def encode(self, solution: Iterable[int]) -> dict[int, int]:
        """Return the sample that chooses these items."""
        items = set(checks.indices("the set of items", solution, self.n))
        return {i: int(i in items) for i in range(self.n)}

    def value(self, solution: Iterable[int]) -> float:
        """Return the profit of these items, whether or not they fit."""
        items = checks.indices("the set of items", solution, self.n)
        return float(self.profits[np.ix_(items, items)].sum())


def random_qkp(n: int, *, density: float = 0.25, seed: int | None = None) -> QKP:
    """Return a QKP of n items, drawn as the instances of Billionnet and Soutif are.

    A share ``density`` of the profits are uniform in 1..100, and the rest are zero. Weights are
    uniform in 1..50, and the capacity lies between 50 and their sum.
    """
    checks.check_size(n, _MAX_RANDOM_SIZE)
    if not 0 <= density <= 1:
        raise ValueError(f"density must be from 0 to 1, not {density}")
    rng = checks.generator(seed)
    profits = np.triu(rng.integers(1, 101, (n, n)) * (rng.random((n, n)) < density))
    weights = rng.integers(1, 51, n)
    capacity = int(rng.integers(min(50, weights.sum()), weights.sum() + 1))
    return QKP(profits.astype(float), weights.astype(float), capacity, f"random_qkp_{n}")
