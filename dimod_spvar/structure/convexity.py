"""The convex parts of sums of products, written as sums of squares.

A *form* is the products of one row or of the objective. It falls into *blocks* that share no
variable, and each block is judged by its eigenvalues.
"""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from dimod_spvar.model.arrays import Bools, Floats, Ints, csr, pointers, sums
from dimod_spvar.model.constraints import EPSILON, Products
from dimod_spvar.model.problem import Problem

# A larger block is convex only if its diagonal outweighs the rest.
MAX_BLOCK = 1200
# Blocks beyond this many are not looked at.
MAX_BLOCKS = 5000
# A block is nearly convex, as rounded data leave it, if its diagonal lacks at most this share.
NEARLY = 0.01
# A diagonal is taken out of a block in this many passes, each going this share of the way.
PASSES = 5
STEP = 0.8


class Block(NamedTuple):
    """xᵀ · matrix · x over `variables`. It is the `terms` of the products, in one `form`."""

    form: int
    variables: Ints
    matrix: sparse.csr_array
    terms: Ints


class Squares(NamedTuple):
    """Σ diagonal · x² + Σ weights · (directions · x)², with the largest weight first.

    It is at most the block, but for rounding. The block is convex unless the diagonal is negative.
    """

    diagonal: Floats
    weights: Floats
    directions: sparse.csr_array


def forms(problem: Problem) -> Products:
    """The objective's `row` is the one after the last."""
    own, (u, v, bias) = problem.constraints.products, problem.objective.products()
    last = np.full(len(u), len(problem.constraints))
    places = np.append(own.row, last), np.append(own.u, u), np.append(own.v, v)
    return Products(*places, np.append(own.bias, bias))


def connected(products: Products, size: int) -> tuple[Ints, sparse.csr_array, Ints, Ints]:
    """All the forms as one symmetric matrix, with a *node* for each variable of each.

    Returns each node's form · size + variable, the matrix, each node's block, and a node of each
    term.
    """
    row, u, v, bias = products
    keys = np.tile(row, 2).astype(np.int64) * size + np.concatenate([u, v])
    if keys.max(initial=0) < 8 * len(keys):  # dense, and marking is quicker than sorting
        is_node = np.bincount(keys) > 0
        keys, node = np.flatnonzero(is_node), (np.cumsum(is_node) - 1)[keys]
    else:
        keys, node = np.unique(keys, return_inverse=True)
    first, second = np.split(node, 2)
    half = csr(bias / 2, first, second, (len(keys), len(keys)))
    matrix = (half + half.T).tocsr()
    return keys, matrix, connected_components(matrix, directed=False)[1], first


def blocks(products: Products, size: int) -> tuple[Bools, Iterator[Block]]:
    """Which terms are a square by themselves; and the larger blocks that may be convex."""
    keys, matrix, part, first = connected(products, size)
    count = part.max(initial=-1) + 1
    sizes = np.bincount(part, minlength=count)
    has_square = sums(part, matrix.diagonal() > 0, count) > 0

    def larger() -> Iterator[Block]:
        nodes, terms = np.argsort(part, kind="stable"), np.argsort(part[first], kind="stable")
        at, term_at = pointers(sizes), pointers(np.bincount(part[first], minlength=count))
        ordered = matrix[nodes][:, nodes]
        for k in np.flatnonzero((sizes > 1) & has_square)[:MAX_BLOCKS]:
            span = slice(at[k], at[k + 1])
            form, variables = np.divmod(keys[nodes[span]], size)
            own = terms[term_at[k] : term_at[k + 1]]
            yield Block(int(form[0]), variables, ordered[span, span], own)

    return sizes[part[first]] == 1, larger()


def as_squares(
    matrix: sparse.csr_array, wants_diagonal: bool, ended: Callable[[], bool] = bool
) -> Squares | None:
    """None if a variable's own square is not positive, or there is no room or time to judge."""
    diagonal = matrix.diagonal()
    if (diagonal <= 0).any() or ended():
        return None
    if len(diagonal) > MAX_BLOCK:
        return _by_dominance(matrix)
    # With ones on the diagonal, no variable's unit can hide a negative eigenvalue in the rounding.
    root = np.sqrt(diagonal)
    scaled, taken = matrix.toarray() / root / root[:, None], np.zeros(len(root))
    values = np.linalg.eigvalsh(scaled)
    rounding = 8 * EPSILON * values[-1] * np.sqrt(len(root))
    if values[0] < -rounding:
        taken += values[0] - rounding
    elif wants_diagonal and values[0] > np.sqrt(rounding):
        for _ in range(PASSES):
            if not ended():
                taken += STEP * _largest_diagonal(scaled - np.diag(taken))
    if ended():
        return None
    values, vectors = np.linalg.eigh(scaled - np.diag(taken))
    if values[0] < -2 * rounding or ended():
        return None
    kept = np.flatnonzero(values > rounding)[::-1]
    directions = without_noise(vectors[:, kept].T) * root
    largest = np.abs(directions).max(axis=1)
    directions = sparse.csr_array(directions / largest[:, None])
    return Squares(taken * diagonal, values[kept] * largest**2, directions)


def lack(block: Block, squares: Squares) -> float:
    """The largest share by which its diagonal falls short of making it convex."""
    return float(np.max(-squares.diagonal / block.matrix.diagonal()))


def without_noise(vectors: Floats) -> Floats:
    """Unit vectors, less the entries that are only rounding. HiGHS can't be trusted with those."""
    return np.where(np.abs(vectors) < 16 * EPSILON, 0, vectors)


def is_nearly_convex(problem: Problem, cones: Bools) -> bool:
    """Whether it has products, and all are so but in these rows. No claim may rest on this."""
    products, rows = forms(problem), problem.constraints
    if not len(products.row) or (rows.quadratic & rows.equality).any():
        return False
    products = products.where(~np.append(cones, False)[products.row])
    is_single, larger = blocks(products, problem.size)
    is_convex = is_single & (products.bias > 0)
    for block in larger:
        is_convex[block.terms] = _is_nearly_definite(block.matrix)
    return bool(is_convex.all())


def _is_nearly_definite(matrix: sparse.csr_array) -> bool:
    """By Cholesky's method, which is many times quicker than the eigenvalues."""
    if matrix.shape[0] > MAX_BLOCK:
        return _by_dominance(matrix) is not None
    try:
        np.linalg.cholesky(matrix.toarray() + np.diag(NEARLY * matrix.diagonal()))
    except np.linalg.LinAlgError:
        return False
    return True


def _largest_diagonal(matrix: Floats) -> Floats:
    """One that leaves a definite matrix semidefinite, in proportion to what each entry allows."""
    alone = 1 / np.diag(np.linalg.inv(matrix))
    return np.asarray(alone * np.linalg.eigvalsh(matrix / np.sqrt(np.outer(alone, alone)))[0])


def _by_dominance(matrix: sparse.csr_array) -> Squares | None:
    """2 · b · x · y is |b| · (x ± y)², less |b| · (x² + y²)."""
    pairs, size, diagonal = sparse.triu(matrix, 1, format="coo"), matrix.shape[0], matrix.diagonal()
    ends, weights = np.concatenate([pairs.row, pairs.col]), np.abs(pairs.data)
    left = diagonal - sums(ends, np.tile(weights, 2), size)
    if (left < -8 * EPSILON * diagonal).any():
        return None
    each, signs = np.arange(pairs.nnz), np.append(np.ones(pairs.nnz), np.sign(pairs.data))
    directions, order = csr(signs, np.tile(each, 2), ends, (pairs.nnz, size)), np.argsort(-weights)
    return Squares(np.maximum(left, 0), weights[order], directions[order])
