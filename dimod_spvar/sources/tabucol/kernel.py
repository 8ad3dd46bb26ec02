"""Tabu search for one bit of each group, so that no two conflict and no row is overloaded.

On conflicts alone it is Hertz and de Werra's TabuCol. Rows that stay overloaded gain weight.
"""

from typing import NamedTuple

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.runtime.compiling import helper, kernel
from dimod_spvar.runtime.random_numbers import random_below
from dimod_spvar.runtime.records import Effort

# A bit that is left is tabu for up to this many steps, and one more for each group in trouble.
TENURE = 10
# To be overloaded at all counts as this share of a usual load. Without it the excess spreads thin.
OVER = 0.1


class Groups(NamedTuple):
    """Group g has the bits start[g]..start[g + 1].

    Attributes:
        rival: The bits that each one conflicts with, from `rival_start` on.
        row, load: What each bit adds to which rows, from `load_start` on.
        place: A number for each bit's first row; bit_at[g, k] is the group's bit in place k, or -1.
            Two groups can swap places. It has no columns if they can't.
    """

    start: Ints
    group: Ints
    rival_start: Ints
    rival: Ints
    load_start: Ints
    row: Ints
    load: Floats
    place: Ints
    bit_at: Ints


class Steps(Effort):
    """The best move so far in this step sets `bit`, and `partner` too unless that is -1."""

    step: int
    bit: int
    partner: int
    change: float
    ties: int


class Choices(NamedTuple):
    """`conflicts` counts each bit's chosen rivals; `excess` is each row's load less its room."""

    chosen: Ints
    conflicts: Ints
    excess: Floats
    weight: Floats
    tabu: Ints
    troubled: Ints
    steps: Steps


@helper
def penalty(excess: float) -> float:
    return OVER + excess if excess > 0 else 0.0


@helper
def carry(g: Groups, c: Choices, bit: int, sign: float) -> float:
    """Add a bit's loads, or take them off. Returns the change in the weighted penalty."""
    change = 0.0
    for k in range(g.load_start[bit], g.load_start[bit + 1]):
        row = g.row[k]
        before = c.excess[row]
        c.excess[row] = after = before + sign * g.load[k]
        change += c.weight[row] * (penalty(after) - penalty(before))
    return change


@helper
def burden(g: Groups, c: Choices, bit: int) -> float:
    """What setting a bit would add to the weighted penalty."""
    change = float(c.conflicts[bit])
    if len(g.row):
        for k in range(g.load_start[bit], g.load_start[bit + 1]):
            before = c.excess[g.row[k]]
            change += c.weight[g.row[k]] * (penalty(before + g.load[k]) - penalty(before))
    return change


@helper
def switch(g: Groups, c: Choices, bit: int, sign: int) -> None:
    carry(g, c, bit, float(sign))
    for k in range(g.rival_start[bit], g.rival_start[bit + 1]):
        c.conflicts[g.rival[k]] += sign
    c.steps.work += (g.rival_start[bit + 1] - g.rival_start[bit]) // 2


@helper
def consider(steps: Steps, bit: int, partner: int, change: float) -> None:
    """Of equally good moves, each has the same chance."""
    if change <= steps.change:
        steps.ties = steps.ties + 1 if change == steps.change else 1
        if random_below(steps, steps.ties) == 0:
            steps.bit, steps.partner, steps.change = bit, partner, change


@helper
def consider_moves(g: Groups, c: Choices, group: int) -> None:
    steps, old = c.steps, c.chosen[group]
    relief = carry(g, c, old, -1.0) - c.conflicts[old]
    for bit in range(g.start[group], g.start[group + 1]):
        change = relief + burden(g, c, np.uint32(bit))
        if change <= steps.change and bit != old and c.tabu[bit] <= steps.step:
            consider(steps, bit, np.int64(-1), change)
    for other in range(len(c.chosen) if g.bit_at.shape[1] else 0):
        held = c.chosen[other]
        bit, partner = g.bit_at[group, g.place[held]], g.bit_at[other, g.place[old]]
        if min(bit, partner) < 0 or bit == old or max(c.tabu[bit], c.tabu[partner]) > steps.step:
            continue
        change = relief + carry(g, c, held, -1.0) - c.conflicts[held]
        consider(steps, bit, partner, change + burden(g, c, bit) + burden(g, c, partner))
        carry(g, c, held, 1.0)
        steps.work += 6
    carry(g, c, old, 1.0)
    size = g.start[group + 1] - g.start[group]
    steps.work += 4 + size // 2 + g.load_start[g.start[group + 1]] - g.load_start[g.start[group]]


@helper
def list_troubled(g: Groups, c: Choices) -> int:
    count = 0
    for group in range(len(c.chosen)):
        bit = c.chosen[group]
        troubled = c.conflicts[bit] > 0
        if len(g.row):
            for k in range(g.load_start[bit], g.load_start[bit + 1]):
                troubled |= c.excess[g.row[k]] > 0
        c.troubled[count] = group
        count += troubled
    c.steps.work += 20 + len(c.chosen) // 2 + len(c.excess)
    return count


@kernel
def fill(g: Groups, c: Choices, kept: Ints, order: Ints) -> None:
    """In this order, set the bit that is kept for each group, or the first that harms least."""
    for group in order:
        best = kept[group]
        if best < 0:
            best, least = g.start[group], np.inf
            for bit in range(g.start[group], g.start[group + 1]):
                harm = burden(g, c, np.uint32(bit))
                if harm < least:
                    best, least = bit, harm
        c.chosen[group] = best
        switch(g, c, c.chosen[group], np.int64(1))


@kernel
def regroup(g: Groups, c: Choices, until: int) -> bool:
    """Returns whether every group is out of trouble."""
    steps = c.steps
    while True:
        count = list_troubled(g, c)
        if not count or steps.work >= until:
            return not count
        steps.step += 1
        steps.bit, steps.partner, steps.change = -1, -1, np.inf
        for k in range(count):
            consider_moves(g, c, c.troubled[k])
        if steps.change >= 0:
            for row in range(len(c.excess)):
                c.weight[row] += c.excess[row] > 0
        for bit in (steps.bit, steps.partner):
            if bit >= 0:
                old = c.chosen[g.group[bit]]
                c.tabu[old] = steps.step + 1 + count + random_below(steps, np.int64(TENURE))
                c.chosen[g.group[bit]] = bit
                switch(g, c, old, np.int64(-1))
                switch(g, c, c.chosen[g.group[bit]], np.int64(1))
