"""Choosing the penalties of a model, by short anneals on this computer.

1. The weights, by adaptive penalties. Constraints are grouped into families of like ones. After
   each simulated anneal, a family that was broken is raised, and the others are lowered.
2. The level. A penalty *holds* if the compound annealer, begun at a good state, finds no lower
   state that breaks a constraint. The least μ that holds is bracketed and bisected.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints, csr
from dimod_spvar.published.probe import Probe

# The weights take so many steps, and are then the mean of the last ones.
STEPS, AVERAGED = 16, 6
# The first step multiplies the most broken family by RAISE, and one that held by LOWER.
# Step k takes those to the power 1 / √k.
RAISE, LOWER = 4.5, 0.47
# No family falls further than this below the highest. A longer anneal would find how to break it.
SPREAD = 50
# The search for a bracket goes by this factor, and ends within the next, or after so many anneals.
WIDENING, PRECISION, MAX_ANNEALS = 8.0, 1.35, 14


class Choice(NamedTuple):
    """Weights for the constraints by their place, and two values of μ for them.

    Attributes:
        holding: The least that holds.
        sufficient: The least with which simulated annealing ends feasible now and then.
    """

    weights: Floats
    holding: float
    sufficient: float = math.inf


def choose(probe: Probe, weights: Floats | None, has_ended: Callable[[], bool]) -> Choice:
    """Any `weights` that are given are kept. Of those that are chosen, the largest is 1."""
    sufficient = math.inf
    if weights is None:
        coefficients = _adapted(probe, probe.families, has_ended) * probe.balancing
        sufficient = float(coefficients[probe.is_penalised].max())
        weights = np.where(probe.is_penalised, coefficients / sufficient, 1)
    factors = weights / probe.balancing
    guess = probe.guess / factors[probe.is_penalised].max()
    return Choice(
        weights, _least(lambda mu: probe.holds(mu * factors), guess, has_ended), sufficient
    )


def _adapted(probe: Probe, family: Ints, has_ended: Callable[[], bool]) -> Floats:
    """A factor on each balanced constraint, which is the same throughout a family."""
    sizes = np.bincount(family)
    # A plain count would starve a family of one, and a share would starve one of hundreds.
    members = csr(sizes[family] ** -0.5, np.arange(len(family)), family, (len(family), len(sizes)))
    logs = [np.full(len(sizes), math.log(probe.guess))]
    while len(logs) <= STEPS and not has_ended():
        counts = probe.broken(np.exp(logs[-1])[family]) @ members  # of each family, in each read
        # Half is for being broken at all, and half for how badly, beside the other families.
        severity = counts.mean(axis=0) / (counts.mean(axis=0).max() or 1)
        blame = np.sqrt((counts > 0).mean(axis=0)) * (1 + np.sqrt(severity)) / 2
        step = blame * math.log(RAISE) + (1 - blame) * math.log(LOWER)
        moved = logs[-1] + step / math.sqrt(len(logs))
        logs.append(np.maximum(moved, moved.max() - math.log(SPREAD)))
    return np.exp(np.mean(logs[-AVERAGED:], axis=0))[family]


def _least(holds: Callable[[float], bool], guess: float, has_ended: Callable[[], bool]) -> float:
    """If every penalty holds, the constraints don't bind, and the guess is as good as any."""
    low, high, mu = 0.0, math.inf, guess
    holds(mu * WIDENING**3)  # a state that is still infeasible is mended first, if it can be
    for _ in range(MAX_ANNEALS):
        if has_ended() or high < PRECISION * low:
            break
        low, high = (low, mu) if holds(mu) else (mu, high)
        mu = high / WIDENING if not low else min(low * WIDENING, math.sqrt(low * high))
    return guess if not low else mu if math.isinf(high) else high
