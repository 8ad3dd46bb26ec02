"""Finding the rows that are second-order cones, such as x² + y² ≤ t² or x² ≤ u · v.

With a variable that is always 1, a row is xᵀ · M · x ≤ 0. If M has one negative eigenvalue, that
reads ‖tail‖² ≤ head² for linear sums; and where the head keeps one sign, the row is convex. See
Mahajan and Munson, "Exploiting second-order cone structure for global optimization" (2010).
"""

from typing import NamedTuple

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints, csr, entry_rows, row_maxima, sums
from dimod_spvar.model.constraints import EPSILON, Constraints, Products
from dimod_spvar.model.domain import Domain, times
from dimod_spvar.structure.convexity import connected, without_noise

# No cone is sought in a row whose products connect more variables than this.
MAX_BLOCK = 400
# A head may fall this far below zero, as rounding leaves it. It is then raised to make up for that.
DIP = 1e-6


class Cones(NamedTuple):
    """The sums matrix · x + shift. Those of a cone are together, with its head first.

    Attributes:
        is_cone: For each row of the constraints.
        cone: For each sum, the number of its cone. They are in the order of their rows.
    """

    is_cone: Bools
    cone: Ints
    matrix: sparse.csr_array
    shift: Floats

    @property
    def is_head(self) -> Bools:
        return np.diff(self.cone, prepend=-1) > 0


def find_cones(rows: Constraints, domain: Domain, leeway: Floats | float = 0.0) -> Cones:
    """Each holds wherever its row does, or is off by at most its `leeway`.

    Left out are rows whose products are convex as they stand, and those with a bit in a product.
    """
    size, (row, u, v, bias) = len(domain), rows.products
    chosen = rows.hard & ~rows.equality & (sums(row, (u != v) | (bias < 0), len(rows)) > 0)
    chosen &= sums(row, domain.bits[u] | domain.bits[v], len(rows)) == 0
    if not chosen.any():
        return Cones(chosen, row[:0], sparse.csr_array((0, size)), bias[:0])
    row, is_negative, forms = _eigenvectors(rows.where(chosen), size)
    row = np.flatnonzero(chosen)[row]

    matrix, shift = forms[:, :size], forms[:, [size]].toarray().ravel()
    ends = [times(matrix.data, end[matrix.indices]) for end in (domain.low, domain.high)]
    least = shift + sums(entry_rows(matrix), np.minimum(*ends), len(row))
    most = shift + sums(entry_rows(matrix), np.maximum(*ends), len(row))
    sign, dip = np.where(least >= -most, 1.0, -1.0), np.maximum(np.minimum(-least, most), 0)
    unit = np.ones(len(rows))
    unit[row[is_negative]] = row_maxima(matrix, np.abs(matrix.data))[is_negative]
    unit[unit == 0] = 1
    is_cone = sums(row, is_negative, len(rows)) == 1
    is_cone &= sums(row, is_negative & (dip <= DIP * unit[row]), len(rows)) == 1
    # |head| ≤ head + 2 · dip, and √(head² + leeway) ≤ |head| + √leeway.
    lift = 2 * dip + np.sqrt(np.broadcast_to(leeway, len(rows)))[row]
    shift = (sign * shift + np.where(is_negative, lift, 0)) / unit[row]
    matrix = sparse.csr_array(sparse.diags_array(sign / unit[row]) @ matrix)
    order = np.lexsort((~is_negative, row))
    order = order[is_cone[row[order]]]
    return Cones(is_cone, (np.cumsum(is_cone) - 1)[row[order]], matrix[order], shift[order])


def _eigenvectors(rows: Constraints, size: int) -> tuple[Ints, Bools, sparse.csr_array]:
    """Each row that may be a cone as Σ ± (form · x)²: the row of each form, its sign, and it."""
    each, linear = np.arange(len(rows)), rows.matrix
    terms = [
        rows.products,
        (rows.entry_row, linear.indices, np.full(linear.nnz, size), linear.data),
        (each, np.full(len(rows), size), np.full(len(rows), size), -rows.rhs),
    ]
    products = Products(*map(np.concatenate, zip(*terms, strict=True)))
    keys, matrix, block, _ = connected(products.where(products.bias != 0), size + 1)
    row, variable = np.divmod(keys, size + 1)
    lengths, owner = np.bincount(block), np.zeros(block.max() + 1, np.int64)
    owner[block] = row
    # A variable whose own square is not positive brings its block a negative eigenvalue.
    is_indefinite = sums(block, (matrix.diagonal() <= 0) & (variable < size), len(owner)) > 0
    is_wanted = sums(owner, is_indefinite, len(rows)) == 1
    is_wanted &= sums(owner, lengths > MAX_BLOCK, len(rows)) == 0

    found = [(row[:0], np.zeros(0, dtype=bool), sparse.csr_array((0, size + 1)))]
    for length in np.unique(lengths[is_wanted[owner]]):  # all the blocks of one size at once
        nodes = np.flatnonzero(is_wanted[row] & (lengths[block] == length))
        nodes = nodes[np.argsort(block[nodes], kind="stable")]
        entries, stack = matrix[nodes][:, nodes].tocoo(), np.zeros((len(nodes), length))
        stack[entries.row, entries.col % length] = entries.data
        is_negative, forms = _as_forms(stack.reshape(-1, length, length))
        columns = np.repeat(variable[nodes].reshape(-1, length), length, axis=0)
        places = np.repeat(np.arange(len(nodes)), length), columns.ravel()
        kept = forms.any(axis=2).ravel()
        forms = csr(forms.ravel(), *places, (len(nodes), size + 1))
        found.append((row[nodes][kept], is_negative.ravel()[kept], forms[kept]))
    owners, signs, parts = zip(*found, strict=True)
    return np.concatenate(owners), np.concatenate(signs), sparse.vstack(parts, format="csr")


def _as_forms(stack: Floats) -> tuple[Bools, Floats]:
    """With entries of about 1, no variable's unit can hide an eigenvalue in the rounding."""
    root = np.sqrt(np.abs(np.diagonal(stack, axis1=1, axis2=2)))
    others = np.where(root, root, np.sqrt(np.abs(stack).max(axis=2)))
    root = np.where(root, root, (np.abs(stack) / others[:, None]).max(axis=2))[:, None]
    values, vectors = np.linalg.eigh(stack / root / root.transpose(0, 2, 1))
    sizes = np.abs(values)
    sizes[sizes <= 8 * EPSILON * sizes.max(axis=1, keepdims=True) * np.sqrt(stack.shape[1])] = 0
    return values < 0, np.sqrt(sizes)[..., None] * without_noise(vectors.transpose(0, 2, 1)) * root
