"""A problem and a position in it, laid out for the kernels.

An *entry* is one variable's place in one constraint. Entries are numbered by variable.
"""

from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints, entry_rows, pointers, sums
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.problem import Problem

# In `Tables.slots`: no variable has this signature, or more than one has.
EMPTY = -1
SHARED = -2
# The most moves in a chain.
CHAIN_DEPTH = 12


class Tables(NamedTuple):
    """What never changes. Each constraint is divided by its mean coefficient."""

    # The objective: either `dense`, or the three arrays of a CSR matrix, are empty.
    linear: Floats
    squares: Floats
    dense: Floats
    neighbour_start: Ints
    neighbour: Ints
    coupling: Floats
    least_coupling: float
    span: Floats
    # The entries: of each variable, and of each row.
    entry_start: Ints
    entry_row: Ints
    entry_variable: Ints
    coefficient: Floats
    curvature: Floats
    row_start: Ints
    row_entry: Ints
    # Products in constraints: moving a variable by 1 adds `link_bias` to the slope of `link_entry`.
    link_start: Ints
    link_entry: Ints
    link_bias: Floats
    # The rows: each holds while its residual is in floor..ceiling. A hard row's `price` is 0.
    rhs: Floats
    floor: Floats
    ceiling: Floats
    price: Floats
    squared: Bools
    curved: Bools
    # A linear hash of each variable's column in the hard equalities, and a table from hash to
    # variable. It finds the one move that cancels all their residuals without a search.
    signature: Ints
    slots: Ints
    slot_key: Ints
    # Whether a variable is a bit that is in no other kind of row.
    rigid: Bools

    @classmethod
    def build(cls, problem: Problem) -> Self:
        objective, size = problem.objective, problem.size
        units = problem.constraints.units()
        tolerance = _tolerance(problem.constraints) / units
        rows = problem.constraints.divided(units)
        if objective.is_dense:
            dense, neighbours = np.ascontiguousarray(objective.couplings), sparse.csr_array((0, 0))
        else:
            dense, neighbours = np.zeros((0, 0)), objective.couplings

        # A key sorts entries by variable, then by row.
        stride, (row, u, v, bias) = max(1, len(rows)), rows.products
        linear_keys = rows.matrix.indices.astype(np.int64) * stride + entry_rows(rows.matrix)
        link_keys = np.concatenate([u, v]) * stride + np.tile(row, 2)
        keys, entry = np.unique(np.concatenate([linear_keys, link_keys]), return_inverse=True)
        entry_variable, entry_row = np.divmod(keys, stride)
        linear_entry, link_entry = np.split(entry, [len(linear_keys)])
        mover = np.concatenate([v, u])
        by_mover = np.argsort(mover, kind="stable")
        exact = rows.equality & rows.hard & ~rows.curved
        signature = _signatures(rows, exact)
        return cls(
            objective.linear,
            objective.squares,
            dense,
            neighbours.indptr.astype(np.int64),
            neighbours.indices.astype(np.int32, copy=False),
            neighbours.data,
            float(min(dense.min(initial=0), neighbours.data.min(initial=0))),
            problem.span.astype(np.float64),
            pointers(np.bincount(entry_variable, minlength=size)),
            entry_row.astype(np.int64),
            entry_variable.astype(np.int64),
            sums(linear_entry, rows.matrix.data, len(keys)),
            sums(link_entry[: len(u)], bias * (u == v), len(keys)),
            pointers(np.bincount(entry_row, minlength=len(rows))),
            np.argsort(entry_row, kind="stable"),
            pointers(np.bincount(mover, minlength=size)),
            link_entry[by_mover],
            np.tile(bias, 2)[by_mover],
            rows.rhs,
            np.where(rows.equality, -tolerance, -np.inf),
            tolerance,
            np.where(rows.hard, 0, rows.weight),
            rows.squared,
            rows.curved,
            signature,
            *_hash_table(signature),
            (problem.span == 1) & (sums(entry_variable, ~exact[entry_row], size) == 0),
        )


class Position(NamedTuple):
    """A state, with the sums that make a move from it cheap to judge.

    Attributes:
        field: The objective's slope in each variable, without its own square.
        slope: The same for each entry, with it.
        accepted: The violation of a soft row that the state already pays for.
        violated: The rows violated by more than that; `violated_at` is each one's place, or -1.
        movers: For each row, the entries that could lower it (side 0) and raise it (side 1),
            from `row_start` on; `mover_at` is each one's place, or -1.
        weight: A row's weight in repair.
        awake: Whether a variable's chain is worth trying again.
        chain, step: The moves being tried; `in_chain` marks their variables.
        counters: The numbers named in `kernels`.
    """

    x: Floats
    field: Floats
    residual: Floats
    slope: Floats
    accepted: Floats
    violated: Ints
    violated_at: Ints
    movers: Ints
    mover_at: Ints
    num_movers: Ints
    weight: Floats
    awake: Bools
    in_chain: Bools
    chain: Ints
    step: Floats
    counters: Ints

    @classmethod
    def allocate(cls, tables: Tables) -> Self:
        n, m, entries = len(tables.span), len(tables.rhs), len(tables.entry_row)
        return cls(
            x=np.zeros(n),
            field=tables.linear.copy(),
            residual=np.zeros(m),
            slope=tables.coefficient.copy(),
            accepted=np.zeros(m),
            violated=np.zeros(m, np.int64),
            violated_at=np.full(m, -1),
            movers=np.zeros((2, entries), np.int64),
            mover_at=np.full((2, entries), -1),
            num_movers=np.zeros((2, m), np.int64),
            weight=np.ones(m),
            awake=np.ones(n, bool),
            in_chain=np.zeros(n, bool),
            chain=np.zeros(CHAIN_DEPTH, np.int64),
            step=np.zeros(CHAIN_DEPTH),
            counters=np.zeros(6, np.int64),
        )


def _tolerance(rows: Constraints) -> Floats:
    """Inside dimod's, and never a whole unit where the coefficients are whole."""
    row, values = rows.coefficients()
    fractional = sums(row, values != np.round(values), len(rows)) + (rows.rhs % 1 != 0)
    return np.minimum(0.9 * rows.tolerance, np.where(fractional, np.inf, 0.5))


def _signatures(rows: Constraints, chosen: Bools) -> NDArray[np.int64]:
    """Sums wrap around, so they add exactly."""
    keys = np.random.default_rng(0).integers(2**62, size=len(rows)) * chosen
    terms = np.round(rows.matrix.data * 1021).astype(np.int64) * keys[entry_rows(rows.matrix)]
    signature = np.zeros(rows.matrix.shape[1], np.int64)
    np.add.at(signature, rows.matrix.indices, terms)
    return signature


def _hash_table(signature: Ints) -> tuple[Ints, Ints]:
    """Open addressing by the low bits, with linear probing."""
    keys, variables, counts = np.unique(signature, return_index=True, return_counts=True)
    variables[counts > 1] = SHARED
    size = 1 << (4 * len(keys)).bit_length()
    slots, slot_key, home = np.full(size, EMPTY), np.zeros(size, np.int64), keys % size
    while len(keys):
        vacant = np.flatnonzero(slots[home] == EMPTY)
        placed = vacant[np.unique(home[vacant], return_index=True)[1]]
        slots[home[placed]], slot_key[home[placed]] = variables[placed], keys[placed]
        keys, variables = np.delete(keys, placed), np.delete(variables, placed)
        home = np.delete(home + 1, placed) % size
    return slots, slot_key
