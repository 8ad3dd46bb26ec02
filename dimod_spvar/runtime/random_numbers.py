"""Random numbers, from a linear congruential generator of 48 bits."""

import numpy as np

from dimod_spvar.runtime.compiling import helper
from dimod_spvar.runtime.records import Effort

# Quantiles of the exponential distribution: reading one is quicker than taking a logarithm.
QUANTILES = 1024
EXPONENTIAL = -np.log(1 - (np.arange(QUANTILES) + 0.5) / QUANTILES)


@helper
def random_bits(effort: Effort) -> int:
    """32 of them."""
    effort.random = state = (int(effort.random) * 1103515245 + 12345) & 0xFFFFFFFFFFFF
    return state >> 16


@helper
def random_below(effort: Effort, limit: int) -> int:
    return random_bits(effort) * int(limit) >> 32


@helper
def exponential(effort: Effort) -> float:
    """The distribution has no memory, so a draw in the last quantile goes on from there."""
    total = 0.0
    while True:
        k = random_bits(effort) * QUANTILES >> 32
        if k < QUANTILES - 1:
            return total + EXPONENTIAL[k]
        total += np.log(QUANTILES)
