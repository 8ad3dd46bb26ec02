"""Finds the conflicts of a QUBO, and joins them into at-most-one constraints.

A conflict is a coupling that costs at least what setting either of its bits can gain, and is far
stronger than the objective's couplings. The rows are a greedy cover of the conflicts by cliques.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, csr, entry_rows, sums, with_entries
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.structure.cliques import Graph
from dimod_spvar.structure.rows import Row, Rows, has_field, linear_noise

# A penalty is this many times stronger than this share of the other couplings. Normally
# distributed couplings pass once in two million.
CONTRAST = 3.0
QUANTILE = 0.9
# A clique is small if it covers fewer new conflicts than this for each of its bits. A bit that is
# in MAX_SMALL of those starts no more, and its other conflicts are rows of two.
SMALL = 2
MAX_SMALL = 4
# As strengths, so that a clique grows first along the conflicts that no row has yet.
OPEN, COVERED = 2.0, 1.0


def stands_out(strengths: Floats, others: Floats) -> Bools:
    return strengths >= CONTRAST * (np.quantile(np.abs(others), QUANTILE) if len(others) else 0)


def take_conflicts(qubo: Quadratic, known: Rows, precision: float) -> tuple[Rows, Quadratic]:
    """The rows, and the QUBO without their couplings. The `known` rows are out of it already."""
    couplings = qubo.couplings
    row, column, bias = entry_rows(couplings), couplings.indices, couplings.data
    # Setting a bit may also mend a known row.
    mending = np.zeros(qubo.size)
    np.maximum.at(mending, known.matrix.indices, known.weight[entry_rows(known.matrix)])
    gain = mending - qubo.linear - sums(row, np.minimum(bias, 0), qubo.size)
    is_wanted = (gain > 0) & (has_field(qubo, precision) | (mending > 0))
    least = np.where(is_wanted, gain - linear_noise(qubo, precision) - 1e-9 * mending, np.inf)
    is_conflict = (bias > 0) & (bias >= np.maximum(least[row], least[column]))
    if is_conflict.any():
        is_conflict &= stands_out(bias, bias[~is_conflict])
    if not is_conflict.any():
        return Rows.of([], qubo.size), qubo
    conflicts = couplings.multiply(with_entries(couplings, 1.0 * is_conflict)).tocsr()
    return _cover(conflicts, known), replace(qubo, couplings=couplings - conflicts)


def _cover(conflicts: sparse.csr_array, known: Rows) -> Rows:
    """The bits of a one-hot exclude each other too, which makes for fewer and tighter rows."""
    size, cliques = conflicts.shape[0], []
    is_sum = abs(known.matrix).sum(axis=1) == known.extremes()[1]
    one_hots = known.matrix[is_sum & (known.high == 1)]
    excluded = conflicts + one_hots.T @ one_hots
    excluded = (excluded - sparse.diags_array(excluded.diagonal())).tocsr().sorted_indices()
    row, column = entry_rows(excluded), excluded.indices
    weight = conflicts[row, column] / 2
    graph = Graph(with_entries(excluded, np.where(weight > 0, OPEN, COVERED)))
    counts = np.zeros(size, int)
    for bit in np.flatnonzero(np.diff(conflicts.indptr) > 1).tolist():
        strength = graph.strength[graph.edges(bit)]
        while counts[bit] < MAX_SMALL and strength.max() == OPEN:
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
