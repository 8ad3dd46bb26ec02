"""The settings that a study runs: one for each row of its summary."""

import math
from collections.abc import Iterable, Sequence
from itertools import combinations, product
from numbers import Integral, Real
from typing import Any, NamedTuple

# λ weighs an encoding's own penalty, and only these have one.
WITH_RELATIVE_PENALTY = ("one-hot", "domain-wall")
# Every subset of 12 values of μ. More is taken for a slip, since the count doubles with each.
MAX_SUBSETS = 4095


class Setting(NamedTuple):
    """The encoding and λ are None where they would change nothing."""

    slack_encoding: str | None
    relative_penalty: float | None
    mus: tuple[float, ...]
    num_reads: int

    def max_calls(self, reads_in_one_call: bool) -> int:
        """The pool's calls, and the re-solve. A pool of one sample leaves nothing to re-solve."""
        pool = len(self.mus) * (1 if reads_in_one_call else self.num_reads)
        return pool + (len(self.mus) * self.num_reads > 1)


def settings(
    encodings: Sequence[str | None],
    relative_penalties: Sequence[float],
    subsets: Sequence[tuple[float, ...]],
    num_reads: Sequence[int],
) -> list[Setting]:
    return [
        Setting(encoding, relative, mus, reads)
        for encoding in encodings
        for relative in (relative_penalties if encoding in WITH_RELATIVE_PENALTY else [None])
        for mus, reads in product(subsets, num_reads)
    ]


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
    values = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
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
