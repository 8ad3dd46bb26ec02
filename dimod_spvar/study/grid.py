"""The settings that a study runs: one for each row of its summary."""

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import combinations, product
from numbers import Integral, Real
from typing import Any, NamedTuple, Self

from dimod_spvar.runtime.options import OPTIONS

# λ weighs an encoding's own penalty, and only these have one.
WITH_RELATIVE_PENALTY = ("one-hot", "domain-wall")
# Every subset of 12 values of μ. More is taken for a slip, since the count doubles with each.
MAX_SUBSETS = 4095


class Setting(NamedTuple):
    """The encoding and λ are None where they would change nothing, and the thresholds where
    nothing is fixed."""

    slack_encoding: str | None
    relative_penalty: float | None
    mus: tuple[float, ...]
    num_reads: int
    fixing_threshold: float | None = 1.0
    elite_threshold: float | None = 1.0

    @property
    def published(self) -> Self:
        """With the paper's thresholds. Its runs sample the pools that other thresholds share."""
        return self._replace(fixing_threshold=1.0, elite_threshold=1.0)

    @property
    def unfixed(self) -> Self:
        return self._replace(fixing_threshold=None, elite_threshold=None)

    @property
    def fixes(self) -> bool:
        return self.fixing_threshold is not None

    @property
    def is_naive(self) -> bool:
        """A pool of one sample leaves nothing to re-solve."""
        return len(self.mus) == self.num_reads == 1


def settings(
    encodings: Sequence[str | None],
    relative_penalties: Sequence[float],
    subsets: Sequence[tuple[float, ...]],
    num_reads: Sequence[int],
    thresholds: Sequence[tuple[float, float]],
) -> list[Setting]:
    return [
        Setting(encoding, relative, mus, reads, *pair)
        for encoding in encodings
        for relative in (relative_penalties if _has_relative_penalty(encoding) else [None])
        for mus, reads, pair in product(subsets, num_reads, thresholds)
    ]


def _has_relative_penalty(encoding: str | None) -> bool:
    """The name of a mixture has the names of its parts in it."""
    return any(name in (encoding or "") for name in WITH_RELATIVE_PENALTY)


def threshold_pairs(fixing: Any, elite: Any) -> list[tuple[float, float]]:
    """Every pair of them, after the paper's."""
    fixing, elite = (
        [OPTIONS[name].check(name, value) for value in several(name, given)]
        for name, given in (("fixing_threshold", fixing), ("elite_threshold", elite))
    )
    return sorted({(1.0, 1.0), *product(fixing, elite)}, reverse=True)


def choose_subsets(mus: Sequence[float], sizes: Any, listed: Any) -> list[tuple[float, ...]]:
    """Those of the given sizes and those listed; with neither, every non-empty subset."""
    if sizes is not None:
        sizes = counts("subset_sizes", sizes)
        if sizes[-1] > len(mus):
            raise ValueError(f"subset_sizes has {sizes[-1]}, but mus has only {len(mus)} values")
    else:
        sizes = range(1, len(mus) + 1) if listed is None else []
    total = sum(math.comb(len(mus), size) for size in sizes)
    if total > MAX_SUBSETS:
        raise ValueError(
            f"mus has {total:,} combinations, and the limit is {MAX_SUBSETS:,}; "
            "restrict them with subset_sizes or subsets"
        )
    chosen = {subset for size in sizes for subset in combinations(mus, size)}
    for values in [] if listed is None else several("subsets", listed):
        subset = tuple(positives("subsets", values))
        for mu in set(subset) - set(mus):
            raise ValueError(f"subsets has {mu:g}, which is not one of mus")
        chosen.add(subset)
    return sorted(chosen, key=lambda subset: (len(subset), subset))


def several(name: str, given: Any) -> list[Any]:
    """One value or many, as a list."""
    is_many = isinstance(given, Iterable) and not isinstance(given, str | Mapping)
    values = list(given) if is_many else [given]
    if not values:
        raise ValueError(f"{name} must not be empty")
    return values


def positives(name: str, given: Any, below: float = math.inf) -> list[float]:
    """The distinct values, in order."""
    values = several(name, given)
    for value in values:
        if isinstance(value, bool) or not isinstance(value, Real):
            raise TypeError(f"{name} must be numbers, not {value!r}")
        if not 0 < float(value) < below:
            wanted = "positive and finite" if math.isinf(below) else f"in (0, {below:g})"
            raise ValueError(f"{name} must be {wanted}, not {value}")
    return sorted(set(map(float, values)))


def counts(name: str, given: Any) -> list[int]:
    """The distinct values, in order."""
    return sorted({whole(name, value, 1) for value in several(name, given)})


def whole(name: str, value: Any, least: int) -> int:
    if isinstance(value, bool) or not isinstance(value, Integral):
        raise TypeError(f"{name} must be an integer, not {value!r}")
    if int(value) < least:
        raise ValueError(f"{name} must be at least {least}, not {value}")
    return int(value)
