"""The moves, compiled. `tables` and `state` are the `Tables` and `State` of `tables.py`.

A bit's cost is what flipping it would add to the energy. A move draws its allowance first,
−T · ln(uniform), and is kept if it costs no more than that: the Metropolis rule.
"""

from typing import Any

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.runtime.compiling import helper, kernel

# No field exceeds RANGE. A bit is locked by adding LOCK to its cost.
RANGE, LOCK = 2**56, 2**61
# A change of energy up to this is left over from rounding.
FLAT = 256

# The most flips in a chain.
LONGEST = 64
# How a chain picks a bit to begin with: the next in turn; a rare one, with the value that fewer
# bits have; or a lively one, which a recent move has flipped.
NONE, TURN, RARE, LIVELY = range(4)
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
    ]
)
SINGLES = 0
# The bits in a run of single flips.
RUN = 32
# The moves of one kind that are made in a row.
BATCH = 8
# The most draws in search of a rare bit.
DRAWS = 256
# The stages for which a flipped bit counts as lively.
MEMORY = 8

# The places in `state.counters`. From CURSORS on, each kind has its next bit in turn.
ONES, TRAIL, SPENT, NUM_LIVELY, LEAST_RISE, CURSORS = range(6)
# The columns of `state.tally`.
WORK, MOVES, EFFECT = range(3)
# Quantiles of −ln(uniform), which are quicker to look up than to compute.
ALLOWANCES = -np.log((np.arange(4096) + 0.5) / 4096)


@kernel
def fill(matrix: Ints, u: Ints, v: Ints, biases: Ints) -> None:
    for k in range(len(biases)):
        matrix[u[k], v[k]] = matrix[v[k], u[k]] = biases[k]


@kernel
def add_magnitudes(sums: Floats, u: Ints, v: Ints, biases: Floats) -> None:
    for k in range(len(biases)):
        sums[u[k]] += abs(biases[k])
        sums[v[k]] += abs(biases[k])


@kernel
def move_to(tables: Any, state: Any, masks: Ints) -> float:
    """Returns how far the new state lies below the best one before it."""
    for bit in range(len(masks)):
        if state.masks[bit] != masks[bit]:
            _flip(tables, state, bit)
    gain = -(state.excess[0] * 2.0**32 + state.excess[1])
    _note_best(state)
    return gain


@kernel
def advance(
    tables: Any, state: Any, shares: Floats, temperature: float, moves: int, work: int
) -> int:
    """Make up to `moves` moves, and return how many; fewer once `work` is spent.

    Each kind of move gets its share of the work, which is counted in about nanoseconds.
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
        if state.fields[bit] == 0 and _below(state, 2):
            _flip(tables, state, bit)


@kernel
def descend(tables: Any, state: Any, work: int) -> bool:
    """Flip bits that lower the energy. Returns whether none is left; False once `work` is spent."""
    size, counters = len(state.masks), state.counters
    counters[SPENT] = 0
    while counters[SPENT] < work:
        flipped = False
        for bit in range(size):
            if _cost(state.fields, state.masks, bit) < -FLAT:
                _flip(tables, state, bit)
                flipped = True
        _note_best(state)
        counters[SPENT] += size
        if not flipped:
            return True
    return False


@helper
def _try_singles(tables: Any, state: Any, temperature: float) -> float:
    """Plain annealing, on the next few bits. Returns the effect."""
    size, first = len(state.masks), state.counters[CURSORS + SINGLES]
    last, effect = min(first + RUN, size), 0.0
    _note_rise(state, _cost(state.fields, state.masks, first + _below(state, last - first)))
    draw = _random(state)
    for bit in range(first, last):
        draw = draw * np.uint64(6364136223846793005) + np.uint64(1442695040888963407)
        cost = _cost(state.fields, state.masks, bit)
        if cost - FLAT <= temperature * ALLOWANCES[draw >> np.uint64(52)]:
            _flip(tables, state, bit)
            _note_best(state)
            effect += _effect(cost, temperature)
    state.counters[CURSORS + SINGLES] = last if last < size else 0
    state.counters[SPENT] += 20 + 2 * (last - first)
    return effect


@helper
def _try_chain(tables: Any, state: Any, kind: int, temperature: float) -> float:
    """Try one chain, and keep it if it is cheap enough. Returns the effect."""
    allowance = FLAT + temperature * ALLOWANCES[_random(state) >> np.uint64(52)]
    length, total = _follow(tables, state, kind, _begin(state, kind), allowance)
    _note_rise(state, total)
    if total > allowance:
        return 0.0
    for k in range(length):
        _flip(tables, state, state.chain[k])
        if abs(total) > FLAT:
            state.idle[state.chain[k]] = 0
    _note_best(state)
    return _effect(total, temperature)


@helper
def _begin(state: Any, kind: int) -> int:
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
        return state.lively[_below(state, counters[NUM_LIVELY])]
    rare = -1 if 2 * counters[ONES] <= size else 0
    for _ in range(DRAWS):
        bit = _below(state, size)
        counters[SPENT] += 2
        if state.masks[bit] == rare:
            break
    return bit


@helper
def _follow(tables: Any, state: Any, kind: int, given: int, allowance: float) -> tuple[int, int]:
    """Extend a chain by the cheapest unlocked bit, until it is within the allowance or stalls.

    Returns its length and the least that it cost. The state is left as it was.
    """
    masks, chain, is_dense = state.masks, state.chain, len(tables.couplings) == 0
    is_dense &= len(tables.matrix) > 0
    longest, patience = min(KINDS[kind, 2], len(masks)), KINDS[kind, 3]
    salt = np.int64(_random(state) >> np.uint64(1))
    bit, length, listed, total, least = chain[0], 0, 0, 0, LOCK
    cost = _cost(state.fields, masks, bit)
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
            cheapest = _cheapest_listed(state, listed, salt)
        length += 1
        bit = chain[length] if length < given else cheapest
        if bit < 0:
            break
        cost = (
            _cost(state.trial, masks, bit) if is_dense else _true_cost(tables, state, length, bit)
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
    trial[bit] += _signed(LOCK, mask)
    # With the index in a key's low bits, one vectorised minimum finds it. The salt breaks ties.
    low = _low_bits(size)
    least, salt = 2 * LOCK, salt & low
    for j in range(size):
        field = trial[j] + _signed(row[j], mask)
        trial[j] = field
        least = min(least, ((field ^ masks[j]) | low) ^ j ^ salt)
    state.counters[SPENT] += size // 2
    return ~(least ^ salt) & low


@helper
def _step_sparse(tables: Any, state: Any, bit: int, listed: int, limit: int) -> int:
    """Lock a bit, add its row to the fields, and list the neighbours that cost at most `limit`."""
    masks, fields, candidates = state.masks, state.fields, state.candidates
    mask, first, last = masks[bit], tables.starts[bit], tables.starts[bit + 1]
    fields[bit] += _signed(LOCK, mask)
    end = np.uint64(listed)
    for k in range(first, last):
        j = tables.neighbours[k]
        field = fields[j] + _signed(tables.couplings[k], mask)
        fields[j] = field
        candidates[end] = j
        end += np.uint64((field ^ masks[j]) <= limit)
    state.counters[SPENT] += 3 * np.int64(last - first) + np.int64(end)
    return int(np.int64(end))


@helper
def _cheapest_listed(state: Any, listed: int, salt: int) -> int:
    """−1 if all are locked."""
    low = _low_bits(len(state.masks))
    least, salt = 2 * LOCK, salt & low
    for k in range(listed):
        j = state.candidates[k]
        least = min(least, ((state.fields[j] ^ state.masks[j]) | low) ^ np.int64(j) ^ salt)
    return ~(least ^ salt) & low if least < LOCK // 2 else -1


@helper
def _true_cost(tables: Any, state: Any, length: int, bit: int) -> int:
    """A bit's cost after a sparse chain, whose steps leave the matrix out of the fields."""
    field = state.fields[bit]
    if len(tables.matrix):
        for k in range(length):
            field += _signed(tables.matrix[state.chain[k], bit], state.masks[state.chain[k]])
        state.counters[SPENT] += 20 * length
    return _signed(field, state.masks[bit])


@helper
def _undo_sparse(tables: Any, state: Any, length: int) -> None:
    for k in range(length):
        bit = state.chain[k]
        state.fields[bit] -= _signed(LOCK, state.masks[bit])
        _add_row(tables, state.fields, bit, ~state.masks[bit])


@helper
def _flip(tables: Any, state: Any, bit: int) -> None:
    fields, counters, mask = state.fields, state.counters, state.masks[bit]
    low = state.excess[1] + _signed(fields[bit], mask)
    state.excess[0] += low >> 32
    state.excess[1] = low & 0xFFFFFFFF
    _add_row(tables, fields, bit, mask)
    if len(tables.matrix):
        row = tables.matrix[bit]
        for j in range(len(row)):
            fields[j] += _signed(row[j], mask)
    state.masks[bit] = ~mask
    counters[ONES] += _signed(1, mask)
    if counters[TRAIL] < len(state.trail):
        state.trail[counters[TRAIL]] = bit
    counters[TRAIL] += 1
    listed = np.int64(tables.starts[bit + 1] - tables.starts[bit])
    counters[SPENT] += 20 + listed + len(tables.matrix) // 2


@helper
def _add_row(tables: Any, fields: Ints, bit: int, mask: int) -> None:
    for k in range(tables.starts[bit], tables.starts[bit + 1]):
        fields[tables.neighbours[k]] += _signed(tables.couplings[k], mask)


@helper
def _note_best(state: Any) -> None:
    """The trail makes this cost no more than the flips since the last time."""
    if state.excess[0] + (state.excess[1] > 0) > 0:
        return
    if state.counters[TRAIL] <= len(state.trail):
        for k in range(state.counters[TRAIL]):
            state.best[state.trail[k]] = state.masks[state.trail[k]]
    else:
        for bit in range(len(state.masks)):
            state.best[bit] = state.masks[bit]
    state.excess[0] = state.excess[1] = state.counters[TRAIL] = 0


@helper
def _note_rise(state: Any, cost: int) -> None:
    if FLAT < cost < state.counters[LEAST_RISE]:
        state.counters[LEAST_RISE] = cost


@helper
def _effect(change: int, temperature: float) -> float:
    """How far a kept move carries the energy: (change / T)², and at most 1."""
    return min(abs(change) / (temperature + FLAT), 1.0) ** 2


@helper
def _cost(fields: Ints, masks: Ints, bit: int) -> int:
    return _signed(fields[np.uint64(bit)], masks[np.uint64(bit)])


@helper
def _signed(value: int, mask: int) -> int:
    """−value if the mask is −1. AVX2 cannot multiply 64-bit integers."""
    return (value ^ mask) - mask


@helper
def _low_bits(size: int) -> int:
    """The least 2ᵏ − 1 that is at least `size`."""
    for shift in (1, 2, 4, 8, 16):
        size |= size >> shift
    return size


@helper
def _random(state: Any) -> Any:
    """64 random bits, by SplitMix64."""
    state.random[0] = z = state.random[0] + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@helper
def _below(state: Any, bound: int) -> int:
    return int(np.int64((_random(state) >> np.uint64(32)) * np.uint64(bound) >> np.uint64(32)))
