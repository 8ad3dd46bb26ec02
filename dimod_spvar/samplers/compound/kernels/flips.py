"""A read's state: flip a bit, remember the best state, and draw random numbers.

A bit's cost is what flipping it would add to the energy.
"""

from typing import Any

import numpy as np

from dimod_spvar.model.arrays import Ints
from dimod_spvar.runtime.compiling import helper, kernel

# No field exceeds RANGE. A bit is locked by adding LOCK to its cost.
RANGE, LOCK = 2**56, 2**61
# A change of energy up to this is left over from rounding.
FLAT = 256

# The places in `state.counters`. An energy may not fit in one, so it is HIGH · 2³² + LOW.
# From CURSORS on, each kind of move has its next bit in turn.
HIGH, LOW, BEST_HIGH, BEST_LOW, ONES, TRAIL, SPENT, NUM_LIVELY, LEAST_RISE, CURSORS = range(10)


@kernel
def move_to(tables: Any, state: Any, masks: Ints) -> None:
    for bit in range(len(masks)):
        if state.masks[bit] != masks[bit]:
            flip(tables, state, bit)
    note_best(state)


@helper
def flip(tables: Any, state: Any, bit: int) -> None:
    fields, counters, mask = state.fields, state.counters, state.masks[bit]
    low = counters[LOW] + signed(fields[bit], mask)
    counters[HIGH] += low >> 32
    counters[LOW] = low & 0xFFFFFFFF
    add_row(tables, fields, bit, mask)
    if len(tables.matrix):
        row = tables.matrix[bit]
        for j in range(len(row)):
            fields[j] += signed(row[j], mask)
    state.masks[bit] = ~mask
    border, place = counters[ONES] + mask, state.places[bit]
    other = state.order[border]
    state.order[place], state.places[other] = other, place
    state.order[border], state.places[bit] = bit, border
    counters[ONES] += signed(1, mask)
    if counters[TRAIL] < len(state.trail):
        state.trail[counters[TRAIL]] = bit
    counters[TRAIL] += 1
    listed = np.int64(tables.starts[bit + 1] - tables.starts[bit])
    counters[SPENT] += 20 + listed + len(tables.matrix) // 2


@helper
def add_row(tables: Any, fields: Ints, bit: int, mask: int) -> None:
    for k in range(tables.starts[bit], tables.starts[bit + 1]):
        fields[tables.neighbours[k]] += signed(tables.couplings[k], mask)


@helper
def note_best(state: Any) -> None:
    """The trail makes this cost no more than the flips since the last time."""
    counters = state.counters
    if counters[HIGH] + (counters[LOW] > counters[BEST_LOW]) > counters[BEST_HIGH]:
        return
    if counters[TRAIL] <= len(state.trail):
        for k in range(counters[TRAIL]):
            state.best[state.trail[k]] = state.masks[state.trail[k]]
    else:
        for bit in range(len(state.masks)):
            state.best[bit] = state.masks[bit]
    counters[BEST_HIGH], counters[BEST_LOW], counters[TRAIL] = counters[HIGH], counters[LOW], 0


@helper
def cost_of(fields: Ints, masks: Ints, bit: int) -> int:
    return signed(fields[np.uint64(bit)], masks[np.uint64(bit)])


@helper
def signed(value: int, mask: int) -> int:
    """−value if the mask is −1. AVX2 cannot multiply 64-bit integers."""
    return (value ^ mask) - mask


@helper
def random_bits(state: Any) -> Any:
    """64 random bits, by SplitMix64."""
    state.random[0] = z = state.random[0] + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@helper
def below(state: Any, bound: int) -> int:
    return int(np.int64((random_bits(state) >> np.uint64(32)) * np.uint64(bound) >> np.uint64(32)))
