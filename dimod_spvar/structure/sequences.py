"""Finding a shop: start times, bits that order pairs of tasks, and bits that choose a machine.

That is the disjunctive graph (Roy and Sussmann, 1964), and it is the core. The other rows and the
objective are the *sides*. Every variable that is not a bit counts as a task, and two more stand for
the constant in a row with one task: the last but one as its tail, and the last as its head.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import (
    Bools,
    Floats,
    Ints,
    States,
    components,
    entry_rows,
    ranks,
    row_maxima,
    sums,
)
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.products import linear_rows
from dimod_spvar.structure.one_hot_rows import at_least_one
from dimod_spvar.structure.precedence import acyclic, depths


class Arcs(NamedTuple):
    """Arc k says: head ≥ tail + lag + (bits · x)[k]. A last column of `bits` stands for no bit."""

    tail: Ints
    head: Ints
    lag: Floats
    bits: sparse.csr_array

    def least_lags(self) -> Floats:
        return np.asarray(self.lag + self.bits.minimum(0).sum(axis=1))

    def where(self, keep: Bools | Ints) -> "Arcs":
        return Arcs(self.tail[keep], self.head[keep], self.lag[keep], self.bits[keep])


class Pairs(NamedTuple):
    """A bit is 1 if both options are chosen, and the first one's task goes before the other's."""

    bit: Ints
    first: Ints
    second: Ints


@dataclass(frozen=True)
class Sequences:
    """Each task has one or more *options*, and those on one `machine` go one at a time.

    Attributes:
        times: The tasks' variables.
        options: For each task, the bit that each of its options sets: the problem's size for none,
            and -1 where it has no more. An option's number is its place in this table.
        links: The arcs that hold in every order. They have no cycle, and give a task its `depth`.
        lag: If option a goes before b, then b's task starts at least lag[a, place[b]] later.
        low, high: Each task's bounds.
    """

    problem: Problem
    times: Ints
    options: Ints
    links: Arcs
    depth: Ints
    pairs: Pairs
    machine: Ints
    place: Ints
    lag: Floats
    low: Floats
    high: Floats
    sides: Constraints

    @property
    def num_options(self) -> Ints:
        return np.asarray((self.options >= 0).sum(axis=1))

    @property
    def num_machines(self) -> int:
        return int(self.machine.max()) + 1

    def options_of(self, state: States) -> Ints:
        """The option that each task has taken."""
        values = np.where(self.options < 0, -1, np.append(state, 0.5)[self.options])
        return np.asarray(np.arange(len(values)) * values.shape[1] + values.argmax(axis=1))


def find_sequences(problem: Problem) -> Sequences | None:
    """None unless more rows order pairs of tasks than are sides, and the pairs make up machines."""
    domain = problem.domain
    if domain.bits.all() or not domain.bits.any():
        return None
    rows = linear_rows(problem.constraints, problem.working_box, np.inf)
    rows, times = rows.where(~rows.quadratic), np.flatnonzero(~domain.bits)
    one_hot = at_least_one(replace(problem, constraints=rows)) & rows.equality
    groups, size = abs(rows.matrix[one_hot].sign()), len(times) + 2
    one_hot, rows = np.append(one_hot, one_hot[rows.equality]), rows.one_sided()
    is_arc, arcs = _arcs(problem, rows, times)
    switches = arcs.bits @ sparse.diags_array(1.0 * _order_bits(arcs, is_arc, size))
    count = np.diff(switches.indptr)
    is_link, is_pair = is_arc & (count == 0), is_arc & (count == 1)
    is_bound = np.maximum(arcs.tail, arcs.head) >= len(times)
    is_pair &= ~is_bound
    if not is_pair.any() or is_pair.sum() < np.count_nonzero(~is_arc & ~one_hot):
        return None

    switches, either = switches[is_pair], arcs.where(is_pair)
    guards = either._replace(bits=either.bits - switches)
    options = _options([guards, arcs.where(is_link & is_bound)], groups, size)
    if (found := _machines(guards, switches, options)) is None:
        return None
    is_chosen = np.isin(np.arange(problem.size), options)
    is_link &= is_bound | ~rows.touching(domain.bits & ~is_chosen)
    is_link[is_link] = acyclic(size, *arcs.where(is_link)[:3])
    links, (pairs, machine, place, lag) = arcs.where(is_link), found
    depth = depths(size, links.tail, links.head)
    low = np.append(problem.working_box.low[times], [0, 0])
    horizon = low.max() + sum(np.abs(part).sum() for part in (arcs.lag, arcs.bits.data))
    high = np.append(np.minimum(domain.high[times], horizon), [0, 0])
    sides = rows.where(~is_link & ~is_pair & ~(one_hot & ~rows.touching(~is_chosen)))
    shop = Sequences(
        problem, times, options, links, depth, pairs, machine, place, lag, low, high, sides
    )
    _fill_settled(shop, horizon)
    return shop


def _arcs(problem: Problem, rows: Constraints, times: Ints) -> tuple[Bools, Arcs]:
    """Which rows bound a time or the difference of two, and each row as if it did."""
    terms, count = rows.matrix[:, times], len(rows)
    row, pushed, lengths = entry_rows(terms), terms.data < 0, np.diff(terms.indptr)
    unit = np.where(lengths, row_maxima(terms, np.abs(terms.data)), 1)
    is_difference = (lengths == 2) & (np.abs(sums(row, terms.data, count)) < 1e-9 * unit)
    tail, head = np.full(count, len(times)), np.full(count, len(times) + 1)
    tail[row[~pushed]], head[row[pushed]] = terms.indices[~pushed], terms.indices[pushed]
    kept = sparse.diags_array(1.0 * problem.domain.bits, shape=(problem.size, problem.size + 1))
    bits, lag = sparse.diags_array(1 / unit) @ rows.matrix @ kept, -rows.rhs / unit
    is_whole = np.append(problem.domain.integral[times], [False, False])[head]
    for values, whole in (lag, is_whole), (bits.data, is_whole[entry_rows(bits)]):
        values[whole] = np.ceil(values[whole] - 1e-7)
    return rows.hard & ((lengths == 1) | is_difference), Arcs(tail, head, lag, bits.tocsr())


def _order_bits(arcs: Arcs, is_arc: Bools, size: int) -> Bools:
    """Those that switch on arcs between two tasks alone: one way if set, and the other if not."""
    tail, head, _, bits = arcs.where(is_arc & (np.maximum(arcs.tail, arcs.head) < size - 2))
    row, bit, count = entry_rows(bits), bits.indices, bits.shape[1]
    pair = np.where(bits.data > 0, (tail * size + head)[row], (head * size + tail)[row])
    some = np.zeros(count, np.int64)
    some[bit] = pair
    on, off, odd = (sums(bit, v, count) for v in (bits.data > 0, bits.data < 0, pair != some[bit]))
    return (on > 0) & (off > 0) & (odd == 0)


def _options(kinds: list[Arcs], groups: sparse.csr_array, size: int) -> Ints:
    """A one-hot row, or else a lone bit, belongs to the task that its arcs of a kind all share."""
    chosen, none = dict[int, Ints](), groups.shape[1]
    is_taken = np.zeros(none + 1, bool)
    for tail, head, _, bits in kinds:
        lone, arcs_of = np.setdiff1d(bits.indices, groups.indices), bits.T.tocsr()
        rows = np.split(groups.indices, groups.indptr[1:-1])
        for group in [*rows, *(np.array([none, bit]) for bit in lone)]:
            arcs = arcs_of[group].indices
            if len(arcs) and not is_taken[group[-1]]:
                ends = np.bincount(np.append(tail[arcs], head[arcs]), minlength=size)[:-2]
                free = [task for task in np.flatnonzero(ends == len(arcs)) if task not in chosen]
                if free:
                    chosen[int(free[0])], is_taken[group] = group, True
    options = np.full((size, max(map(len, chosen.values()), default=1)), -1)
    options[:, 0] = none
    for task, bits in chosen.items():
        options[task, : len(bits)] = bits
    return options


def _machines(
    guards: Arcs, switches: sparse.csr_array, options: Ints
) -> tuple[Pairs, Ints, Ints, Floats] | None:
    """Two options share a machine if they leave both arcs between their tasks switched on."""
    width, big_m, each = options.shape[1], switches.data, np.arange(len(guards.lag))
    ends = options[guards.tail], options[guards.head]
    parts = [np.where(end < 0, -np.inf, guards.bits[each[:, None], end].toarray()) for end in ends]
    if 2 * sum(np.count_nonzero(p[np.isfinite(p)]) for p in parts) < guards.bits.nnz:
        return None
    on = [part > (part.max(axis=1) - np.abs(big_m) / 2)[:, None] for part in parts]
    # Any other bit is taken to be at its worst.
    others = guards.bits.maximum(0).sum(axis=1) - sum(p.clip(0).sum(axis=1) for p in parts)
    arc, a = np.nonzero(on[0])
    k, b = np.nonzero(on[1][arc])
    arc, a = arc[k], a[k]
    lag = (guards.lag + others + big_m.clip(0))[arc] + parts[0][arc, a] + parts[1][arc, b]
    a, b = guards.tail[arc] * width + a, guards.head[arc] * width + b
    first, second = np.where(big_m[arc] > 0, (a, b), (b, a))
    keys = first * options.size + second
    _, one, pair = np.unique(keys, return_index=True, return_inverse=True)
    lags = np.full((len(one), 2), -np.inf)
    np.maximum.at(lags, (pair, 1 * (big_m[arc] < 0)), lag)
    one, lags = one[overlap := lags.sum(axis=1) >= 0], lags[overlap]
    pairs = Pairs(switches.indices[arc[one]], first[one], second[one])

    machine = components(options.size, pairs.first, pairs.second)
    counts, place = np.bincount(machine), np.zeros(options.size, np.int64)
    # Two tasks of one machine may go without a bit, if their order is settled already.
    if not len(one) or 4 * len(one) < (counts * (counts - 1)).sum():
        return None
    place[np.argsort(machine, kind="stable")] = ranks(counts)
    table = np.full((options.size, counts.max()), -np.inf)
    table[pairs.first, place[pairs.second]], table[pairs.second, place[pairs.first]] = lags.T
    return pairs, machine, place, table


def _fill_settled(s: Sequences, horizon: float) -> None:
    """A pair with no bit goes in the order that its links or its bounds imply, with their lag."""
    members = np.full((s.num_machines, s.lag.shape[1]), -1)
    members[s.machine, s.place] = np.arange(len(s.machine))
    option, place = np.nonzero(np.isinf(s.lag) & (members[s.machine] >= 0))
    task, other = np.array([option, members[s.machine[option], place]]) // s.options.shape[1]
    sources = np.unique(task[task != other])
    path = s.low[:, None] - s.high[sources]
    path[sources, np.arange(len(sources))] = 0
    tail, head, lag = s.links.tail, s.links.head, s.links.least_lags()
    for k in np.argsort(s.depth[head]):
        path[head[k]] = np.maximum(path[head[k]], path[tail[k]] + lag[k])
    s.lag[option, place] = 0
    option, place, task, other = (part[task != other] for part in (option, place, task, other))
    there = path[other, np.searchsorted(sources, task)]
    back = path[task, np.searchsorted(sources, other)]
    s.lag[option, place] = np.where(there >= back, there, horizon)
