"""Chains that are kept or undone by the Metropolis rule, at a temperature that steers itself."""

from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Floats
from dimod_spvar.runtime.compiling import helper, kernel
from dimod_spvar.sources.walk.kernels.chains import end_chain, follow_chain, forced_cost
from dimod_spvar.sources.walk.kernels.moves import (
    commit,
    consequences,
    free_step,
    keep_if_best,
    random_below,
    shift,
    within_bounds,
)
from dimod_spvar.sources.walk.tables import (
    ALONE,
    CURSOR,
    ENERGY,
    KEPT,
    LOOSE,
    NUM_STRETCHED,
    REPRICE_AT,
    RIGID,
    SOFT_DEPTH,
    TEMPERATURE,
    WORK,
    Position,
    Tables,
)

# Quantiles of the exponential distribution. A draw in the last one goes on from TAIL.
QUANTILES = 1024
EXPONENTIAL = -np.log(1 - (np.arange(QUANTILES) + 0.5) / QUANTILES)
TAIL = float(np.log(QUANTILES))
# Elastic rows are repriced after this much work for each row, by these factors.
REPRICE_WORK = 40
DEARER = 1.05
CHEAPER = 0.98


class Heat(NamedTuple):
    """Steers the temperature so that a given share of the uphill chains is kept.

    Attributes:
        warmer, cooler: Its factors after an uphill chain is undone, and after one is kept.
        flat: A cost under this is not uphill.
        hottest: The temperature stays under this.
        stretch: How many elastic rows may be violated before their prices rise.
    """

    warmer: float
    cooler: float
    flat: float
    hottest: float
    stretch: float


@helper
def exponential(p: Position) -> float:
    total = 0.0
    while True:
        k = random_below(p, np.int64(QUANTILES))
        if k < QUANTILES - 1:
            return total + EXPONENTIAL[k]
        total += TAIL


@helper
def random_step(t: Tables, p: Position, v: int) -> float:
    """A flip; or else a step of one, as far as is free, or of any order up to the reach."""
    if t.bit[v]:
        return 1 - 2 * p.x[v]
    draw = random_below(p, np.int64(1 << 20))
    direction, way, share = 1.0 - 2 * (draw & 1), draw >> 1 & 3, (draw >> 3) / (1 << 17)
    if p.x[v] == (t.high[v] if direction > 0 else t.low[v]):
        direction = -direction
    if way == 0:
        step = free_step(t, p, v, direction)
        if 0 < abs(step) <= t.reach[v]:
            return step
    if t.integral[v]:
        size = 1.0 if way == 1 else np.floor(t.reach[v] ** (share * share))
    else:
        size = t.reach[v] * 2.0 ** (-12 * share)
    return within_bounds(t, p, v, direction * size)


@helper
def reprice(t: Tables, p: Position, heat: Heat) -> None:
    """Raise the prices of the violated elastic rows if they are too many; else lower them all."""
    many, temperature = p.counters[NUM_STRETCHED] > heat.stretch, p.totals[TEMPERATURE]
    for row in range(len(t.price)):
        if t.elastic[row]:
            factor = (DEARER if p.accepted[row] > 0 else 1.0) if many else CHEAPER
            t.price[row] = min(max(t.price[row] * factor, temperature / 100), 1e3 * heat.hottest)
    p.counters[WORK] += len(t.price) // 2
    p.counters[REPRICE_AT] = p.counters[WORK] + REPRICE_WORK * (len(t.price) + len(p.x))


@helper
def note_state(p: Position, states: Floats, energies: Floats) -> None:
    """Put the position in place of the worst of these states, if it is better and is new."""
    worst, energy = 0, p.totals[ENERGY]
    for k in range(len(energies)):
        if abs(energies[k] - energy) <= 1e-9 * abs(energy):
            v = 0
            while v < len(p.x) and states[k, v] == p.x[v]:
                v += 1
            p.counters[WORK] += v // 4
            if v == len(p.x):
                return
        if energies[k] > energies[worst]:
            worst = k
    p.counters[WORK] += len(energies) // 2
    if energy < energies[worst]:
        energies[worst] = energy
        for v in range(len(p.x)):
            states[worst, v] = p.x[v]


@kernel
def anneal(
    t: Tables, p: Position, heat: Heat, until: int, states: Floats, energies: Floats
) -> None:
    """Sweep the variables until the work is done. `states` collects the best distinct ones."""
    v, temperature, single = p.counters[CURSOR], p.totals[TEMPERATURE], p.counters[SOFT_DEPTH] <= 1
    while p.counters[WORK] < until:
        p.counters[WORK] += 2
        v = v + 1 if v + 1 < len(p.x) else 0
        limit, step, kind = temperature * exponential(p), random_step(t, p, v), t.kind[v]
        if kind == ALONE or (kind == LOOSE and single):
            cost = step * (p.field[v] + t.squares[v] * (2 * p.x[v] + step))
            if kind == LOOSE:
                cost += consequences(t, p, v, step)[1]
            if cost < limit:
                shift(t, p, v, step)
                commit(t, p, v, step)
        else:
            cost = forced_cost(t, p, v, step, limit) if kind == RIGID else -np.inf
            if cost < limit:
                length, cost = follow_chain(t, p, v, step, limit)
                end_chain(t, p, length, cost < limit)
        if cost >= limit:
            if cost < np.inf:
                temperature = min(temperature * heat.warmer, heat.hottest)
        else:
            if cost > heat.flat:
                temperature *= heat.cooler
                p.counters[KEPT] += 1
            if not p.counters[NUM_STRETCHED]:
                keep_if_best(p)
                if len(energies):
                    note_state(p, states, energies)
        if p.counters[WORK] >= p.counters[REPRICE_AT]:
            p.totals[TEMPERATURE] = temperature
            reprice(t, p, heat)
    p.counters[CURSOR], p.totals[TEMPERATURE] = v, temperature
