"""Try moves at a temperature, and descend at none.

A move draws its allowance first, −T · ln(uniform), and is kept if it costs no more than that:
the Metropolis rule.
"""

from typing import Any

import numpy as np

from dimod_spvar.model.arrays import Floats
from dimod_spvar.runtime.compiling import helper, kernel
from dimod_spvar.samplers.compound.kernels.chains import begin, follow
from dimod_spvar.samplers.compound.kernels.flips import (
    CURSORS,
    FLAT,
    LEAST_RISE,
    NUM_LIVELY,
    SPENT,
    below,
    cost_of,
    flip,
    note_best,
    random_bits,
)

# The row of `KINDS` that makes single flips.
SINGLES = 0
# The bits in a run of single flips.
RUN = 32
# The moves of one kind that are made in a row.
BATCH = 8
# The stages for which a flipped bit counts as lively.
MEMORY = 8
# The columns of `state.tally`.
WORK, MOVES, EFFECT = range(3)
# Quantiles of −ln(uniform), which are quicker to look up than to compute.
ALLOWANCES = -np.log((np.arange(4096) + 0.5) / 4096)


@kernel
def advance(
    tables: Any, state: Any, shares: Floats, temperature: float, moves: int, work: int
) -> int:
    """Make up to `moves` moves, and return how many; fewer once `work` is spent.

    Each of the `KINDS` gets its share of the work, which is counted in about nanoseconds.
    """
    counters, tally, clocks = state.counters, state.tally, state.clocks
    counters[SPENT] = made = 0
    while made < moves and counters[SPENT] < work:
        kind = 0
        for other in range(1, len(shares)):
            if clocks[other] < clocks[kind]:
                kind = other
        before, batch, effect = counters[SPENT], min(BATCH, moves - made), 0.0
        for _ in range(batch):
            if kind == SINGLES:
                effect += _try_singles(tables, state, temperature)
            else:
                effect += _try_chain(tables, state, kind, temperature)
        clocks[kind] += (counters[SPENT] - before) / shares[kind]
        tally[kind, WORK] += counters[SPENT] - before
        tally[kind, MOVES] += batch
        tally[kind, EFFECT] += effect
        made += batch
    return made


@kernel
def list_lively(state: Any) -> None:
    """Begin a stage: list the bits that a chain has flipped in the last `MEMORY` stages."""
    count = 0
    for bit in range(len(state.idle)):
        state.lively[count] = bit
        count += state.idle[bit] < MEMORY
        state.idle[bit] += 1
    state.counters[NUM_LIVELY] = count


@kernel
def scatter(tables: Any, state: Any) -> None:
    """Toss a coin for each bit that costs nothing, or it might look persistent."""
    for bit in range(len(state.masks)):
        if state.fields[bit] == 0 and below(state, 2):
            flip(tables, state, bit)


@kernel
def descend(tables: Any, state: Any, work: int) -> bool:
    """Flip bits that lower the energy. Returns whether none is left; False once `work` is spent."""
    size, counters = len(state.masks), state.counters
    counters[SPENT] = 0
    while counters[SPENT] < work:
        flipped = False
        for bit in range(size):
            if cost_of(state.fields, state.masks, bit) < -FLAT:
                flip(tables, state, bit)
                flipped = True
        note_best(state)
        counters[SPENT] += size
        if not flipped:
            return True
    return False


@helper
def _try_singles(tables: Any, state: Any, temperature: float) -> float:
    """Plain annealing, on the next few bits. Returns the effect."""
    size, first = len(state.masks), state.counters[CURSORS + SINGLES]
    last, effect = min(first + RUN, size), 0.0
    _note_rise(state, cost_of(state.fields, state.masks, first + below(state, last - first)))
    draw = random_bits(state)
    for bit in range(first, last):
        draw = draw * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        cost = cost_of(state.fields, state.masks, bit)
        if cost - FLAT <= temperature * ALLOWANCES[draw >> np.uint64(52)]:
            flip(tables, state, bit)
            note_best(state)
            effect += _effect(cost, temperature)
    state.counters[CURSORS + SINGLES] = last if last < size else 0
    state.counters[SPENT] += 20 + 2 * (last - first)
    return effect


@helper
def _try_chain(tables: Any, state: Any, kind: int, temperature: float) -> float:
    """Try one chain, and keep it if it is cheap enough. Returns the effect."""
    allowance = FLAT + temperature * ALLOWANCES[random_bits(state) >> np.uint64(52)]
    length, total = follow(tables, state, kind, begin(state, kind), allowance)
    _note_rise(state, total)
    if total > allowance:
        return 0.0
    for k in range(length):
        flip(tables, state, state.chain[k])
        if abs(total) > FLAT:
            state.idle[state.chain[k]] = 0
    note_best(state)
    return _effect(total, temperature)


@helper
def _note_rise(state: Any, cost: int) -> None:
    if FLAT < cost < state.counters[LEAST_RISE]:
        state.counters[LEAST_RISE] = cost


@helper
def _effect(change: int, temperature: float) -> float:
    """How far a kept move carries the energy: (change / T)², and at most 1."""
    return min(abs(change) / (temperature + FLAT), 1.0) ** 2
