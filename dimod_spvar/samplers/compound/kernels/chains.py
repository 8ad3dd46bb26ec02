"""Choose a chain of flips and find its cost, without changing the state."""

from typing import Any

import numpy as np

from dimod_spvar.runtime.compiling import helper
from dimod_spvar.samplers.compound.kernels.flips import (
    CURSORS,
    LOCK,
    NUM_LIVELY,
    ONES,
    RANGE,
    SPENT,
    add_row,
    below,
    cost_of,
    random_bits,
    signed,
)

# The most flips in a chain.
LONGEST = 64
# How a chain picks a bit to begin with: the next in turn; a rare one, with the value that fewer
# bits have; a lively one, which a recent move has flipped; or a heavy one, the costliest of
# several rare ones, which no chain would choose for itself.
NONE, TURN, RARE, LIVELY, HEAVY = range(5)
# Each kind of move: its first two bits, its most flips, and how many of those may fail to descend.
# The first kind is no chain, but a run of single flips.
KINDS = np.array(
    [
        (TURN, NONE, 1, 0),
        (TURN, NONE, 4, 2),
        (TURN, NONE, LONGEST, 6),
        (RARE, NONE, LONGEST, 6),
        (LIVELY, NONE, LONGEST, 3),
        (RARE, RARE, LONGEST, 3),
        (RARE, LIVELY, LONGEST, 3),
        (LIVELY, LIVELY, LONGEST, 3),
        (HEAVY, LIVELY, LONGEST, 3),
        (TURN, NONE, LONGEST, 12),
        (TURN, NONE, LONGEST, 40),
    ]
)
# A chain with this much patience sees the costs in sparse rows through noise, of up to a quarter of
# its own cost so far. In a reduced model the valid states lie long cycles apart, and the cheapest
# step alone would always try the same few.
WANDERING = 12
# A heavy bit is the costliest of this many.
RIVALS = 16


@helper
def begin(state: Any, kind: int) -> int:
    """Put a chain's first bits in place, and return their number."""
    chain = state.chain
    chain[0] = _pick(state, kind, KINDS[kind, 0])
    if KINDS[kind, 1] == NONE:
        return 1
    chain[1] = _pick(state, kind, KINDS[kind, 1])
    return 1 if chain[0] == chain[1] else 2


@helper
def _pick(state: Any, kind: int, how: int) -> int:
    size, counters = len(state.masks), state.counters
    if how == TURN:
        bit = counters[CURSORS + kind]
        counters[CURSORS + kind] = bit + 1 if bit + 1 < size else 0
        return bit
    if how == LIVELY and counters[NUM_LIVELY]:
        return state.lively[below(state, counters[NUM_LIVELY])]
    bit = _rare(state)
    for _ in range(RIVALS - 1 if how == HEAVY else 0):
        rival = _rare(state)
        if cost_of(state.fields, state.masks, rival) > cost_of(state.fields, state.masks, bit):
            bit = rival
    return bit


@helper
def _rare(state: Any) -> int:
    size, counters = len(state.masks), state.counters
    ones = counters[ONES]
    counters[SPENT] += 3
    if ones == size or 0 < 2 * ones <= size:
        return state.order[below(state, ones)]
    return state.order[ones + below(state, size - ones)]


@helper
def follow(tables: Any, state: Any, kind: int, given: int, allowance: float) -> tuple[int, int]:
    """Extend a chain by the cheapest unlocked bit, until it is within the allowance or stalls.

    Returns its length and the least that it cost. The state is left as it was.
    """
    masks, chain, is_dense = state.masks, state.chain, len(tables.couplings) == 0
    is_dense &= len(tables.matrix) > 0
    longest, patience = min(KINDS[kind, 2], len(masks)), KINDS[kind, 3]
    salt = np.int64(random_bits(state) >> np.uint64(1))
    wanders = patience >= WANDERING
    bit, length, listed, total, least = chain[0], 0, 0, 0, LOCK
    cost = cost_of(state.fields, masks, bit)
    while True:
        chain[length] = bit
        total += cost
        if length + 1 >= given:
            least = min(least, total)
        if least <= allowance or length + 1 == longest or total > 8 * RANGE:
            break
        # No step may cost more than this.
        limit = total + (total >> 1) if patience else 0
        if is_dense:
            cheapest = _step_dense(tables, state, length, salt)
        else:
            listed = _step_sparse(tables, state, bit, listed, limit)
            noise = total >> (2 + (salt >> 50) % 8) if wanders else 0
            cheapest = _cheapest_listed(state, listed, salt, noise)
        length += 1
        bit = chain[length] if length < given else cheapest
        if bit < 0:
            break
        cost = (
            cost_of(state.trial, masks, bit) if is_dense else _true_cost(tables, state, length, bit)
        )
        if length >= given and cost >= -(total >> 7):
            patience -= 1
            if patience < 0 or cost > limit:
                break
    if not is_dense:
        _undo_sparse(tables, state, length)
    state.counters[SPENT] += 30 * (length + 1)
    return length + 1, least


@helper
def _step_dense(tables: Any, state: Any, position: int, salt: int) -> int:
    """Add a chain's bit to the trial fields, and return the cheapest bit after it."""
    masks, trial, bit = state.masks, state.trial, state.chain[position]
    row, mask, size = tables.matrix[bit], masks[bit], len(masks)
    if position == 0:
        for j in range(size):
            trial[j] = state.fields[j]
    trial[bit] += signed(LOCK, mask)
    # With the index in a key's low bits, one vectorised minimum finds it. The salt breaks ties.
    low = _low_bits(size)
    least, salt = 2 * LOCK, salt & low
    for j in range(size):
        field = trial[j] + signed(row[j], mask)
        trial[j] = field
        least = min(least, ((field ^ masks[j]) | low) ^ j ^ salt)
    state.counters[SPENT] += size // 2
    return ~(least ^ salt) & low


@helper
def _step_sparse(tables: Any, state: Any, bit: int, listed: int, limit: int) -> int:
    """Lock a bit, add its row to the fields, and list the neighbours that cost at most `limit`."""
    masks, fields, candidates = state.masks, state.fields, state.candidates
    mask, first, last = masks[bit], tables.starts[bit], tables.starts[bit + 1]
    fields[bit] += signed(LOCK, mask)
    end = np.uint64(listed)
    for k in range(first, last):
        j = tables.neighbours[k]
        field = fields[j] + signed(tables.couplings[k], mask)
        fields[j] = field
        candidates[end] = j
        end += np.uint64((field ^ masks[j]) <= limit)
    state.counters[SPENT] += 3 * np.int64(last - first) + np.int64(end)
    return int(np.int64(end))


@helper
def _cheapest_listed(state: Any, listed: int, salt: int, noise: int) -> int:
    """−1 if all are locked. Each cost is raised by a share of `noise` that the salt decides."""
    low = _low_bits(len(state.masks))
    least, mixer, salt = 2 * LOCK, salt | 1, salt & low
    for k in range(listed):
        j = state.candidates[k]
        share = ((np.int64(j) + 1) * mixer >> 40) & 0xFFFF
        cost = (state.fields[j] ^ state.masks[j]) + share * (noise >> 16)
        least = min(least, (cost | low) ^ np.int64(j) ^ salt)
    return ~(least ^ salt) & low if least < LOCK // 2 else -1


@helper
def _true_cost(tables: Any, state: Any, length: int, bit: int) -> int:
    """A bit's cost after a sparse chain, whose steps leave the matrix out of the fields."""
    field = state.fields[bit]
    if len(tables.matrix):
        for k in range(length):
            field += signed(tables.matrix[state.chain[k], bit], state.masks[state.chain[k]])
        state.counters[SPENT] += 20 * length
    return signed(field, state.masks[bit])


@helper
def _undo_sparse(tables: Any, state: Any, length: int) -> None:
    for k in range(length):
        bit = state.chain[k]
        state.fields[bit] -= signed(LOCK, state.masks[bit])
        add_row(tables, state.fields, bit, ~state.masks[bit])


@helper
def _low_bits(size: int) -> int:
    """The least 2ᵏ − 1 that is at least `size`."""
    for shift in (1, 2, 4, 8, 16):
        size |= size >> shift
    return size
