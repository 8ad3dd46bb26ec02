"""Means, with their 95% confidence intervals."""

import math
from collections.abc import Sequence
from statistics import fmean, stdev
from typing import NamedTuple

from scipy import stats

CONFIDENCE = 0.95


class Estimate(NamedTuple):
    """None stands for a mean of nothing, and for the interval of a single value."""

    mean: float | None = None
    low: float | None = None
    high: float | None = None

    def columns(self, name: str) -> dict[str, float | None]:
        return {name: self.mean, f"{name}_low": self.low, f"{name}_high": self.high}


def mean(values: Sequence[float], least: float = -math.inf, most: float = math.inf) -> Estimate:
    """Student's interval, cut to the range that the values can have."""
    if len(values) < 2:
        return Estimate(*map(float, values))
    centre, error = fmean(values), stdev(values) / math.sqrt(len(values))
    half = float(stats.t.ppf((1 + CONFIDENCE) / 2, len(values) - 1)) * error
    return Estimate(centre, float(max(least, centre - half)), float(min(most, centre + half)))


def share(count: int, total: int) -> Estimate:
    """Wilson's interval, which has a width even when all the runs agree."""
    low, high = stats.binomtest(count, total).proportion_ci(CONFIDENCE, "wilson")
    return Estimate(count / total, float(low), float(high))
