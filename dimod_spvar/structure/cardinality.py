"""Finds the one-hot and k-of-n constraints of a QUBO.

The penalty w (Σ x − k)² couples each pair of its bits by 2w, and adds w (1 − 2k) to each one's
linear bias. So cliques are peeled off the strongest couplings, and then each one's k is fitted to
the linear biases. The objective blurs both, so neither has to be exact.
"""

from collections.abc import Callable, Iterable
from dataclasses import replace
from itertools import takewhile
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import lsqr

from dimod_spvar.model.arrays import Bools, Floats, Ints, entry_rows, row_maxima
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.structure.cliques import CouplingGraph
from dimod_spvar.structure.rows import CONTRAST, COVERED, LONG, Row, Rows, has_field, standing_out


class Peeling(NamedTuple):
    """Where a clique begins, and how far it spreads.

    Attributes:
        start: It grows from a bit's weakest coupling that is this share of its strongest.
        spread: Its couplings are at least this share of that one.
    """

    start: float
    spread: float


# The first suits rows that the objective blurs. The second suits those that share pairs of bits,
# as a sudoku's do, where a strong coupling is the sum of several rows'.
PEELINGS = (Peeling(1.0, 0.6), Peeling(0.1, 0.9))
# Couplings within this ratio of each other may be from penalties of one weight.
ALIKE = 0.7
# The most cliques that are looked for around one bit.
MAX_CLIQUES = 12
# The search ends after this many bits in a row whose strong couplings no cliques explained.
PATIENCE = 100
# A coupling this much weaker than a clique's is what rounding left of it.
RESIDUE = 1e-6
# The most times that the k are fitted, each time without the cliques that proved to be no rows.
MAX_FITS = 4
# With more unknown k than this for each bit, any linear biases would fit. Pairs go first.
MAX_UNKNOWNS = 0.7
# A clique's least coupling is its 2w if this share of its pairs have it. Otherwise the median is.
EXACT_SHARE = 0.2


def take_cardinalities(
    qubo: Quadratic, precision: float, has_ended: Callable[[], bool]
) -> tuple[Rows, Quadratic]:
    """The rows, and the QUBO without their penalties."""
    seeds, best = _seeds(qubo, precision), Rows.of([], qubo.size)
    for peeling in PEELINGS:
        cliques = _peeled(qubo, takewhile(lambda _: not has_ended(), seeds.tolist()), peeling)
        rows = _credible(_fitted(cliques, -qubo.linear), cliques, qubo, precision)
        best = max(best, rows, key=_mass)
        if len(rows) == len(cliques) and 4 * _mass(rows) >= np.abs(qubo.couplings.data).sum():
            break  # they explain half of the couplings' sum, with no clique left over
    return best, best.taken_from(qubo, precision)


def _mass(rows: Rows) -> float:
    """The sum of the couplings that the rows explain."""
    sizes = np.diff(rows.matrix.indptr)
    return float(np.sum(rows.weight * sizes * (sizes - 1)))


def _seeds(qubo: Quadratic, precision: float) -> Ints:
    """The bits to look around, those with the strongest and the most couplings first.

    A strong negative coupling rules a bit out. So does having no field, except in a bisection.
    """
    couplings, degree = qubo.couplings, np.diff(qubo.couplings.indptr)
    strongest, most_negative = (row_maxima(couplings, s * couplings.data) for s in (1, -1))
    is_seed = has_field(qubo, precision)
    is_seed[np.flatnonzero(degree == np.count_nonzero(degree) - 1)[:1]] = True
    seeds = np.flatnonzero(is_seed & (ALIKE * strongest > np.maximum(most_negative, 0)))
    return seeds[np.lexsort((-degree[seeds], -strongest[seeds]))]


def _peeled(qubo: Quadratic, seeds: Iterable[int], peeling: Peeling) -> Rows:
    """Cliques, each with its weight, taken off the couplings one after another.

    A bit has another while its couplings are as strong as before, or its linear bias has room.
    """
    graph, cliques, failures = CouplingGraph(qubo.couplings), [], 0
    reward, last = -qubo.linear, np.zeros(qubo.size)
    counts, longest = np.zeros((2, qubo.size), int)
    strong = _strong(qubo.couplings)
    for bit in seeds:
        strength = graph.strength[graph.edges(bit)]
        # A coupling far beyond the reward for setting the bit is a conflict.
        limit = 4 * -qubo.linear[bit] if qubo.linear[bit] < 0 else np.inf
        while True:
            top = strength.max(where=strength <= limit, initial=0)
            edge = int(np.where(strength >= peeling.start * top, strength, np.inf).argmin())
            least = peeling.spread * strength[edge]
            is_alike = top > ALIKE * last[bit]
            has_room = RESIDUE * last[bit] < top and ALIKE * least <= 2 * reward[bit]
            if counts[bit] >= MAX_CLIQUES or not (is_alike or has_room):
                break
            bits, places = graph.clique(bit, edge, least)
            level = _level(graph.strength[places])
            if not is_alike and 2 * level * len(bits) < reward[bit]:
                break  # no k would explain that much
            graph.strength[places] -= level
            reward[bits] -= level / 2
            last[bits], counts[bits] = level, counts[bits] + 1
            longest[bits] = np.maximum(longest[bits], len(bits))
            cliques.append(Row(np.sort(bits), np.ones(len(bits)), 1, 1, level / 2))

        is_strong = counts[bit] == 1 and last[bit] >= max(strong, CONTRAST * strength.max())
        is_explained = not is_alike and (longest[bit] > 2 or is_strong)
        failures = 0 if is_explained else failures + bool(counts[bit])
        if failures == PATIENCE:
            break
    return Rows.of(cliques, qubo.size)


def _strong(couplings: sparse.csr_array) -> float:
    """What stands out from the couplings, leaving aside the strongest of each bit."""
    row = entry_rows(couplings)
    weaker = couplings.data[couplings.data < row_maxima(couplings, couplings.data)[row]]
    return standing_out(weaker, couplings.nnz)


def _level(couplings: Floats) -> float:
    least = couplings.min()
    is_common = np.count_nonzero(couplings <= least * (1 + 1e-9)) >= EXACT_SHARE * len(couplings)
    return float(least if is_common else np.median(couplings))


def _fitted(cliques: Rows, reward: Floats) -> Rows:
    """The cliques that have a k. Where it ends in a half, the row holds at two values.

    A bit's reward is Σ w (2k − 1) over its cliques, less its cost. Where k = 1 does not explain
    that, least squares do. Their solution of least norm is also the one that a state can meet:
    in an assignment, the k of the rows and of the columns have the same sum.
    """
    matrix, weight = cliques.matrix, cliques.weight
    # A bit with no reward is never set, and its other cliques may not have been looked for.
    paying, reward = matrix[:, reward > 0], reward[reward > 0]

    def misfit(k: Floats) -> Floats:
        return _medians(paying, np.abs(reward - paying.T @ (weight * (2 * k - 1)))) / weight

    k, sizes = np.ones(len(cliques)), np.diff(matrix.indptr)
    is_open = misfit(k) > 0.5
    for is_doubtful in sizes == 2, sizes > 2:
        if is_open.sum() > MAX_UNKNOWNS * len(reward):
            k[is_open & is_doubtful] = 0.5
            is_open &= ~is_doubtful
    for _ in range(MAX_FITS):
        if not is_open.any():
            break
        k[is_open], root = 0.0, np.sqrt(weight[is_open])
        target = (reward - paying.T @ (weight * (2 * k - 1))) / 2
        system = paying[is_open].T @ sparse.diags_array(root)
        k[is_open] = lsqr(system, target, atol=1e-8, btol=1e-8)[0] / root
        # A clique with a low k is conflicts or costs, which add nothing to the linear biases.
        # A k of just 0 is what fixing a bit leaves of its one-hot.
        is_dropped = is_open & (k < 0.75) & (np.abs(k) > 0.01)
        k[is_dropped] = 0.5
        is_open &= ~is_dropped & is_dropped.any()

    k = np.rint(2 * k).astype(int) / 2
    is_kind = (k % 1 == 0) | ((k > 1) & (sizes >= LONG))
    can_hold = (k >= 0) & (k <= np.diff(paying.indptr)) & (k < sizes - 0.5)
    fits = misfit(k) <= np.sqrt(np.maximum(k, 1) - 0.5)  # a larger k has more costs to blur it
    return replace(cliques, low=np.floor(k), high=np.ceil(k)).where(is_kind & can_hold & fits)


def _credible(rows: Rows, cliques: Rows, qubo: Quadratic, precision: float) -> Rows:
    """The rows that are unlikely to be chance, as a clique in an independent set problem is."""
    sizes = np.diff(rows.matrix.indptr)
    is_whole_model = sizes == np.count_nonzero(qubo.has_couplings)
    rows = rows.where((rows.matrix @ has_field(qubo, precision) > sizes / 2) | is_whole_model)
    if not len(rows):
        return rows

    # A short row needs a long one beside it, or to be far stronger than the objective, or to be
    # one of many. Any positive coupling looks like a one-hot of two, so a pair needs more.
    matrix, sizes = rows.matrix, np.diff(rows.matrix.indptr)
    rest = rows.taken_from(qubo, precision).couplings
    is_strong = 2 * rows.weight >= standing_out(rest.data, qubo.couplings.nnz)
    pairs, longer, long = (
        matrix @ (matrix.T @ (1.0 * kind)) for kind in (sizes == 2, sizes > 2, sizes >= LONG)
    )
    is_common = np.count_nonzero(matrix.sum(axis=0)) >= COVERED * qubo.has_couplings.sum()
    may_be_pair = np.where(longer > 0, pairs <= MAX_CLIQUES, (pairs == 2) & is_strong)
    rows = rows.where(((sizes > 2) | may_be_pair) & ((long > 0) | is_strong | is_common))

    in_cliques = np.count_nonzero(cliques.matrix.sum(axis=0))
    in_one_hots = np.count_nonzero(rows.matrix[rows.high == 1].sum(axis=0))
    covers = bool(in_one_hots >= COVERED * in_cliques)
    while len(rows) and (is_rivalled := _rivalled(rows, qubo, precision, covers)).any():
        rows = rows.where(~is_rivalled)
    return rows


def _rivalled(rows: Rows, qubo: Quadratic, precision: float, covers: bool) -> Bools:
    """Whether most of a row's bits have a coupling as strong as the row's, which no row explains.

    A stronger one is excused if it is a conflict, and an equal one if one-hots cover the cliques.
    """
    matrix, rest = rows.matrix, rows.taken_from(qubo, precision).couplings
    level, row = np.zeros(qubo.size), entry_rows(rest)
    np.maximum.at(level, matrix.indices, 2 * rows.weight[entry_rows(matrix)])
    is_stronger = ALIKE * rest.data > level[row]
    is_excused = np.where(is_stronger, rest.data >= -qubo.linear[row], covers & (rest.data > 0))
    rivals = row_maxima(rest, np.where(is_excused, 0, np.abs(rest.data)))
    return _medians(matrix, rivals) >= ALIKE * 2 * rows.weight


def _medians(matrix: sparse.csr_array, values: Floats) -> Floats:
    """The lower median of the values of each row's bits; zero for an empty row."""
    each, counts = values[matrix.indices], np.diff(matrix.indptr)
    ordered = np.append(each[np.lexsort((each, entry_rows(matrix)))], 0.0)
    return ordered[np.where(counts > 0, matrix.indptr[:-1] + (counts - 1) // 2, -1)]
