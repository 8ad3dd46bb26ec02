"""Chains that are kept or undone by the Metropolis rule, at a temperature that steers itself."""

from typing import NamedTuple

import numpy as np

from dimod_spvar.local_search.kernels.chains import end_chain, follow_chain, forced_cost
from dimod_spvar.local_search.kernels.moves import (
    commit,
    consequences,
    free_step,
    keep_if_best,
    shift,
    within_bounds,
)
from dimod_spvar.local_search.tables import Counters, Kind, Position, Tables
from dimod_spvar.runtime.compiling import helper, kernel
from dimod_spvar.runtime.random_numbers import exponential, random_below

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
        allowance: How many elastic rows may be violated before their prices rise.
    """

    warmer: float
    cooler: float
    flat: float
    hottest: float
    allowance: float


@helper
def steered(counters: Counters, heat: Heat, temperature: float, cost: float, limit: float) -> float:
    """The temperature after a move, which was kept if its cost was under the limit."""
    if cost >= limit:
        return min(temperature * heat.warmer, heat.hottest) if cost < np.inf else temperature
    if cost > heat.flat:
        counters.kept += 1
        return temperature * heat.cooler
    return temperature


@helper
def random_step(t: Tables, p: Position, v: int) -> float:
    """A flip; or else a step of one, as far as is free, or of any order up to the reach."""
    if t.bit[v]:
        return 1 - 2 * p.x[v]
    draw = random_below(p.counters, np.int64(1 << 20))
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
def reprice(t: Tables, p: Position, heat: Heat, temperature: float) -> None:
    """Raise the prices of the violated elastic rows if they are too many; else lower them all."""
    many = p.counters.num_elastic_violated > heat.allowance
    for row in range(len(t.price)):
        if t.elastic[row]:
            factor = (DEARER if p.accepted[row] > 0 else 1.0) if many else CHEAPER
            t.price[row] = min(max(t.price[row] * factor, temperature / 100), 1e3 * heat.hottest)
    p.counters.work += len(t.price) // 2
    p.counters.reprice_at = p.counters.work + REPRICE_WORK * (len(t.price) + len(p.x))


@kernel
def anneal(t: Tables, p: Position, heat: Heat, until: int) -> None:
    """Sweep the variables until the work is done."""
    v, temperature, single = p.counters.cursor, p.counters.temperature, p.counters.soft_depth <= 1
    while p.counters.work < until:
        p.counters.work += 2
        v = v + 1 if v + 1 < len(p.x) else 0
        limit, step, kind = temperature * exponential(p.counters), random_step(t, p, v), t.kind[v]
        if kind == Kind.ALONE or (kind == Kind.LOOSE and single):
            cost = step * (p.field[v] + t.squares[v] * (2 * p.x[v] + step))
            if kind == Kind.LOOSE:
                cost += consequences(t, p, v, step)[1]
            if cost < limit:
                shift(t, p, v, step)
                commit(t, p, v, step)
        else:
            cost = forced_cost(t, p, v, step, limit) if kind == Kind.RIGID else -np.inf
            if cost < limit:
                length, cost = follow_chain(t, p, v, step, limit)
                end_chain(t, p, length, cost < limit)
        temperature = steered(p.counters, heat, temperature, cost, limit)
        if cost < limit and not p.counters.num_elastic_violated:
            keep_if_best(p)
        if p.counters.work >= p.counters.reprice_at:
            reprice(t, p, heat, temperature)
    p.counters.cursor, p.counters.temperature = v, temperature
