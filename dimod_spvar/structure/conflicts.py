"""Finds the conflicts of a QUBO, and joins them into at-most-one constraints.

A conflict is a coupling that costs at least what setting either of its bits can gain, and is far
stronger than the objective's couplings. The rows are a greedy cover of the conflicts by cliques.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import csr, entry_rows, sums, with_entries
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.structure.cliques import CouplingGraph
from dimod_spvar.structure.rows import CONTRAST, Row, Rows, has_field, linear_noise, standing_out

# A coupling that is far beyond the costs is a conflict though a row's weight be this many times it.
WEIGHT_RATIO = 5.0
# A clique is small if it covers fewer new conflicts than this for each of its bits. A bit that is
# in MAX_SMALL of those starts no more, and its other conflicts are rows of two.
SMALL = 2
MAX_SMALL = 4
# As strengths, so that a clique grows first along the conflicts that no row has yet.
OPEN, COVERED = 2.0, 1.0


def take_conflicts(
    qubo: Quadratic, known: Rows, precision: float, has_ended: Callable[[], bool]
) -> tuple[Rows, Quadratic]:
    """The rows, and the QUBO without their penalties. The `known` rows are out of it already."""
    conflicts = _conflicts(qubo, known, precision)
    is_sum = abs(known.matrix).sum(axis=1) == known.extremes()[1]
    rows = _cover(conflicts, known.matrix[is_sum & (known.high == 1)], has_ended)
    rest = replace(qubo, couplings=qubo.couplings - conflicts)

    # Two bits may not both be 0 if their complements conflict: w (1 − x)(1 − y).
    conflicts = _conflicts(_complemented(rest), known, precision)
    unset, total = _cover(conflicts, known.matrix[:0], has_ended), conflicts.sum(axis=1)
    sizes = np.diff(unset.matrix.indptr)
    rest = Quadratic(
        rest.linear + total, rest.squares, rest.couplings - conflicts, rest.offset - total.sum() / 2
    )
    return rows + replace(unset, low=sizes - 1.0, high=sizes + 0.0), rest


def _complemented(qubo: Quadratic) -> Quadratic:
    """The same function of 1 − x, up to a constant."""
    return replace(qubo, linear=-qubo.linear - qubo.couplings.sum(axis=1))


def _conflicts(qubo: Quadratic, known: Rows, precision: float) -> sparse.csr_array:
    couplings = qubo.couplings
    row, column, bias = entry_rows(couplings), couplings.indices, couplings.data
    # Setting a bit may also mend a known row, and gain its weight.
    mending = np.zeros(qubo.size)
    np.maximum.at(mending, known.matrix.indices, known.weight[entry_rows(known.matrix)])
    noise = linear_noise(qubo, precision) + np.sqrt(precision) * mending
    if (np.abs(qubo.linear) > noise).any():
        beyond_costs = CONTRAST * np.abs(qubo.linear).max()
        mending = np.clip(beyond_costs, mending / WEIGHT_RATIO, mending)
    else:  # with no costs, couplings that only equal the gain are what the author minimises
        noise = -noise
    gain = mending - qubo.linear - sums(row, np.minimum(bias, 0), qubo.size)
    is_wanted = (gain > 0) & (has_field(qubo, precision) | (mending > 0))
    least = np.where(is_wanted, gain - noise, np.inf)
    found = np.flatnonzero(bias >= least[row])
    found = found[(bias[found] >= least[column[found]]) & (bias[found] > 0)]
    if len(found):
        found = found[bias[found] >= standing_out(np.delete(bias, found), len(bias))]
    return csr(bias[found], row[found], column[found], couplings.shape)


def _cover(
    conflicts: sparse.csr_array, one_hots: sparse.csr_array, has_ended: Callable[[], bool]
) -> Rows:
    """The bits of a one-hot exclude each other too, which makes for fewer and tighter rows."""
    size, cliques = conflicts.shape[0], list[Row]()
    if not conflicts.nnz:
        return Rows.of([], size)
    excluded = conflicts + one_hots.T @ one_hots
    excluded = (excluded - sparse.diags_array(excluded.diagonal())).tocsr().sorted_indices()
    row, column = entry_rows(excluded), excluded.indices
    weight = conflicts[row, column] / 2
    graph = CouplingGraph(with_entries(excluded, np.where(weight > 0, OPEN, COVERED)))
    counts = np.zeros(size, int)
    for bit in np.flatnonzero(np.diff(conflicts.indptr) > 1).tolist():
        strength = graph.strength[graph.edges(bit)]
        while counts[bit] < MAX_SMALL and strength.max() == OPEN and not has_ended():
            bits, places = graph.clique(bit, int(strength.argmax()), COVERED)
            new = places[graph.strength[places] == OPEN]
            graph.strength[new] = COVERED
            counts[bits] += len(new) < 2 * SMALL * len(bits)
            cliques.append(Row(np.sort(bits), np.ones(len(bits)), 0, 1, weight[new].min()))
            if len(bits) == 2:
                break

    left = np.flatnonzero((graph.strength[:-1] == OPEN) & (row < column))
    ends, ones = np.stack([row[left], column[left]], axis=1).ravel(), np.ones(len(left))
    matrix = csr(np.ones(len(ends)), np.arange(len(ends)) // 2, ends, (len(left), size))
    return Rows.of(cliques, size) + Rows(matrix, 0 * ones, ones, weight[left])
