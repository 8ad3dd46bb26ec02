"""The quadratic assignment problem."""

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from itertools import product
from typing import Any

import dimod
import numpy as np
from numpy.typing import NDArray

from dimod_spvar.problems import checks
from dimod_spvar.problems.objective import binary_cqm

# Building takes about 55 bytes a coupling, so this is 11 GB. A full n = 100 has 50 million.
_MAX_COUPLINGS = 200_000_000
_MAX_RANDOM_SIZE = 1_000


@dataclass(frozen=True, eq=False)
class QAP:
    """Find the permutation p with the least cost Σ a[i, j] · b[p[i], p[j]].

    Args:
        a: An n × n matrix, such as the distances between locations.
        b: An n × n matrix, such as the flows between facilities. Either matrix may be
            asymmetric, and may have a diagonal.
        name: What to call the instance.

    Examples:
        >>> qap = QAP([[0, 1], [2, 0]], [[0, 3], [5, 0]])
        >>> qap.value([1, 0])
        11.0
        >>> float(qap.to_cqm().objective.energy(qap.encode([1, 0])))
        11.0
    """

    a: NDArray[np.float64]
    b: NDArray[np.float64]
    name: str = ""

    def __post_init__(self) -> None:
        object.__setattr__(self, "a", checks.square_matrix("a", self.a))
        object.__setattr__(self, "b", checks.square_matrix("b", self.b))
        if self.a.shape != self.b.shape:
            raise ValueError(f"a and b must have one shape, not {self.a.shape} and {self.b.shape}")

    @property
    def n(self) -> int:
        """The length of a permutation."""
        return len(self.a)

    def to_cqm(self) -> dimod.ConstrainedQuadraticModel:
        """Return the model whose binary variable ``(i, k)`` is 1 when p[i] = k.

        It minimises Σ a[i, j] · b[k, l] · x[i, k] · x[j, l]. The constraints ``"row i"`` and
        ``"column k"`` each ask for exactly one 1.
        """
        couplings = int(np.count_nonzero(self.a)) * int(np.count_nonzero(self.b)) // 2
        if couplings > _MAX_COUPLINGS:
            raise ValueError(
                f"{self.name or 'the QAP'} is too large to build: n = {self.n} gives about "
                f"{couplings:,} couplings, and the limit is {_MAX_COUPLINGS:,}"
            )
        linear = np.outer(self.a.diagonal(), self.b.diagonal()).ravel()
        cqm = binary_cqm(self._labels(), linear, self._coupling_blocks())
        span = range(self.n)
        for i in span:
            cqm.add_constraint_from_iterable([((i, k), 1) for k in span], "==", 1, f"row {i}")
        for k in span:
            cqm.add_constraint_from_iterable([((i, k), 1) for i in span], "==", 1, f"column {k}")
        return cqm

    def decode(self, sample: Mapping[Any, float]) -> list[int]:
        """Return the permutation in a sample, counted from 0; ``ValueError`` if it is not one."""
        x = checks.bits(sample, self._labels()).reshape(self.n, self.n)
        for kind, counts in ("row", x.sum(axis=1)), ("column", x.sum(axis=0)):
            for index in np.flatnonzero(counts != 1):
                raise ValueError(
                    f"the sample is not a permutation: {kind} {index} has {counts[index]} ones"
                )
        return x.argmax(axis=1).tolist()

    def encode(self, solution: Iterable[int]) -> dict[tuple[int, int], int]:
        """Return the sample that stands for a permutation."""
        p = self._permutation(solution)
        return {(i, k): int(p[i] == k) for i, k in self._labels()}

    def value(self, solution: Iterable[int]) -> float:
        """Return the cost of a permutation."""
        p = self._permutation(solution)
        return float((self.a * self.b[np.ix_(p, p)]).sum())

    def _labels(self) -> list[tuple[int, int]]:
        return list(product(range(self.n), range(self.n)))

    def _permutation(self, solution: Iterable[int]) -> list[int]:
        p = checks.indices("the permutation", solution, self.n)
        if len(p) != self.n:
            raise ValueError(f"the permutation must have {self.n} entries, not {len(p)}")
        return p

    def _coupling_blocks(self) -> Iterator[NDArray[np.float64]]:
        """For each i, the couplings a[i, j] b[k, l] + a[j, i] b[l, k] to every (j ≤ i, l)."""
        for i in range(self.n):
            yield np.kron(self.a[i, : i + 1], self.b) + np.kron(self.a[: i + 1, i], self.b.T)


def random_qap(n: int, *, seed: int | None = None) -> QAP:
    """Return a QAP of size n with symmetric matrices: zero diagonals, the rest uniform in 1..99."""
    checks.check_size(n, _MAX_RANDOM_SIZE)
    a, b = np.triu(checks.generator(seed).integers(1, 100, (2, n, n)), 1)
    return QAP(a + a.T, b + b.T, f"random_qap_{n}")
