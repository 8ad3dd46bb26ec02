"""Checks on the arguments that describe a problem."""

from collections.abc import Hashable, Iterable, Mapping
from numbers import Integral
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray


def finite_array(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """Return a read-only copy of ``values`` as finite floats."""
    try:
        array = np.array(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{name} must be an array of numbers: {error}") from None
    if not np.isfinite(array).all():
        raise ValueError(f"{name} holds NaN or infinity")
    array.setflags(write=False)
    return array


def square_matrix(name: str, values: ArrayLike) -> NDArray[np.float64]:
    """Return a read-only copy of a square matrix with at least one row."""
    matrix = finite_array(name, values)
    if matrix.ndim != 2 or matrix.shape[0] != matrix.shape[1] or not matrix.size:
        raise ValueError(f"{name} must be a non-empty square matrix, not of shape {matrix.shape}")
    return matrix


def check_size(n: int, largest: int) -> None:
    """Refuse a size that a generator cannot or should not build."""
    if isinstance(n, bool) or not isinstance(n, Integral):
        raise TypeError(f"n must be an integer, not {n!r}")
    if not 1 <= n <= largest:
        raise ValueError(f"n must be from 1 to {largest}, not {n}")


def generator(seed: int | None) -> np.random.Generator:
    """Return a NumPy generator, or an error that names the seed."""
    try:
        return np.random.default_rng(seed)
    except (TypeError, ValueError):
        raise ValueError(f"seed must be a non-negative integer, not {seed!r}") from None


def bits(sample: Mapping[Any, float], labels: Iterable[Hashable]) -> NDArray[np.bool_]:
    """Return the values of binary variables, in the order of ``labels``."""
    values = []
    for label in labels:
        if label not in sample:
            raise ValueError(f"the sample has no variable {label!r}")
        if sample[label] not in (0, 1):
            raise ValueError(f"variable {label!r} must be 0 or 1, not {sample[label]}")
        values.append(sample[label])
    return np.array(values, dtype=bool)


def indices(name: str, values: Iterable[int], n: int) -> list[int]:
    """Return ``values`` as distinct integers from 0 to n - 1."""
    seen: dict[int, None] = {}
    for value in values:
        if isinstance(value, bool) or not isinstance(value, Integral) or not 0 <= int(value) < n:
            raise ValueError(f"{name} must hold integers from 0 to {n - 1}, not {value!r}")
        if value in seen:
            raise ValueError(f"{name} holds {value} twice")
        seen[int(value)] = None
    return list(seen)
