"""A problem and a position in it, laid out for the kernels.

An *entry* is one variable's place in one constraint. Entries are numbered by variable.
"""

from enum import IntEnum, auto
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints, entry_rows, pointers, sums
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.domain import NO_BOUND
from dimod_spvar.model.problem import Problem
from dimod_spvar.runtime.records import Effort

# The most moves in a chain, and the most movers of a long row that one step looks at.
CHAIN_DEPTH = 12
MAX_CANDIDATES = 512
# Couplings are read from lists, unless at least this share of them are there.
DENSE_SHARE = 0.1


class Kind(IntEnum):
    """The rows that a variable is in, which decide how its chain is judged."""

    ALONE = auto()  # none
    LOOSE = auto()  # only soft ones
    RIGID = auto()  # it is a bit, and only in hard linear equalities
    BOUND = auto()  # any others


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
    # The variables. `reach` is the width of the working box.
    low: Floats
    high: Floats
    reach: Floats
    integral: Bools
    bit: Bools
    wide: Bools
    # The entries: of each variable, and of each row.
    entry_start: Ints
    entry_row: Ints
    entry_variable: Ints
    coefficient: Floats
    curvature: Floats
    row_start: Ints
    row_entry: Ints
    row_variable: Ints
    # Products in constraints: moving a variable by 1 adds `link_bias` to the slope of `link_entry`.
    link_start: Ints
    link_entry: Ints
    link_bias: Floats
    # The rows: each holds while its residual is in floor..ceiling. A hard row's `price` is 0,
    # unless it is `elastic`: then it may be violated on the way, at a price that the walk adapts.
    rhs: Floats
    floor: Floats
    ceiling: Floats
    price: Floats
    squared: Bools
    quadratic: Bools
    elastic: Bools
    # A linear hash of each variable's column in the hard equalities, and a table from hash to
    # variable. It finds the one move that cancels all their residuals without a search.
    signature: Ints
    slots: Ints
    slot_key: Ints
    kind: Ints

    @classmethod
    def build(cls, problem: Problem, units: Floats | None = None) -> Self:
        objective, size, domain = problem.objective, problem.size, problem.domain
        units = problem.constraints.units() if units is None else units
        tolerance = _tolerance(problem) / units
        rows = problem.constraints.divided(units)
        if objective.is_stored_dense and 2 * objective.num_couplings >= DENSE_SHARE * size * size:
            dense, neighbours = np.ascontiguousarray(objective.couplings), sparse.csr_array((0, 0))
        else:
            dense, neighbours = np.zeros((0, 0)), sparse.csr_array(objective.couplings)

        (row, u, v, bias), matrix = rows.products, _with_every_entry(rows)
        # Transposing the entries' numbers sorts them by variable in linear time.
        numbers = np.arange(matrix.nnz, dtype=np.int32)
        columns = sparse.csr_array((numbers, matrix.indices, matrix.indptr), matrix.shape).tocsc()
        row_entry = np.empty_like(numbers)
        row_entry[columns.data] = numbers
        entry_variable = np.repeat(np.arange(size, dtype=np.uint32), np.diff(columns.indptr))
        link_entry, curvature = np.zeros(0, np.int64), np.zeros(matrix.nnz)
        if len(row):
            keys = entry_variable.astype(np.int64) * len(rows) + columns.indices
            link_keys = np.concatenate([u, v]).astype(np.int64) * len(rows) + np.tile(row, 2)
            link_entry = np.searchsorted(keys, link_keys)
            curvature = sums(link_entry[: len(u)], bias * (u == v), matrix.nnz)
        mover = np.concatenate([v, u])
        by_mover = np.argsort(mover, kind="stable")
        tables = cls(
            objective.linear,
            objective.squares,
            dense,
            neighbours.indptr.astype(np.int64),
            neighbours.indices.astype(np.uint32),
            neighbours.data,
            float(min(dense.min(initial=0), neighbours.data.min(initial=0))),
            np.where(np.isinf(domain.low), -NO_BOUND, domain.low),
            np.where(np.isinf(domain.high), NO_BOUND, domain.high),
            problem.working_box.width,
            domain.integral,
            domain.bits,
            domain.wide,
            columns.indptr.astype(np.int64),
            columns.indices.astype(np.uint32),
            entry_variable,
            matrix.data[columns.data],
            curvature,
            matrix.indptr.astype(np.int64),
            row_entry,
            matrix.indices.astype(np.uint32),
            pointers(np.bincount(mover, minlength=size)),
            link_entry[by_mover].astype(np.uint32),
            np.tile(bias, 2)[by_mover],
            rows.rhs,
            np.where(rows.equality, -tolerance, -np.inf),
            tolerance,
            np.where(rows.hard, 0, rows.weight),
            rows.squared,
            rows.quadratic,
            np.zeros(len(rows), dtype=bool),
            *[np.zeros(0, np.int64)] * 4,
        )
        return tables.classified()

    def classified(self) -> Self:
        """With the signatures and the kinds that its rows give the variables."""
        hard = self.price == 0
        exact = (self.floor > -np.inf) & hard & ~self.quadratic
        signature = _signatures(self, exact)
        slots, slot_key = _hash_table(signature, np.flatnonzero(self.integral & (signature != 0)))

        def only_in(rows: Bools) -> Bools:
            found = np.full(len(self.low), rows.any())
            if rows.any():
                found[self.row_variable[np.repeat(~rows, np.diff(self.row_start))]] = False
            return found

        kinds = [np.diff(self.entry_start) == 0, only_in(~hard), self.bit & only_in(exact)]
        kind = np.select(kinds, [Kind.ALONE, Kind.LOOSE, Kind.RIGID], Kind.BOUND).astype(np.int8)
        return self._replace(signature=signature, slots=slots, slot_key=slot_key, kind=kind)

    def with_elastic(self, rows: Bools) -> Self:
        """With these hard rows elastic. Their prices are the copy's own to change."""
        return self._replace(price=np.where(rows, 1.0, self.price), elastic=rows).classified()


class Counters(Effort):
    """The numbers of a position.

    Attributes:
        fewest_violated, minima: A repair's best so far, and its local minima since then.
        cursor: The variable that a sweep has come to.
        width, depth, soft_depth: A chain chooses each move from `width`, has at most `depth`
            moves, and repairs soft rows only within its first `soft_depth`.
        kept: How many uphill chains have been kept.
        reprice_at: The count of work at which elastic rows next get new prices.
    """

    energy: float
    best_energy: float
    num_violated: int
    num_hard_violated: int
    num_elastic_violated: int
    num_changed: int
    fewest_violated: int
    minima: int
    cursor: int
    width: int
    depth: int
    soft_depth: int
    temperature: float
    kept: int
    reprice_at: int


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
        best: The best feasible state met; `changed` lists where the position may differ from it.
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
    best: Floats
    changed: Ints
    is_changed: Bools
    counters: Counters

    @classmethod
    def allocate(cls, tables: Tables) -> Self:
        n, m, entries = len(tables.low), len(tables.rhs), len(tables.entry_row)
        counters = Counters.new(best_energy=np.inf, width=MAX_CANDIDATES)
        counters.depth = counters.soft_depth = CHAIN_DEPTH
        return cls(
            x=np.zeros(n),
            field=tables.linear.copy(),
            residual=np.zeros(m),
            slope=tables.coefficient.copy() if len(tables.link_entry) else tables.coefficient,
            accepted=np.zeros(m),
            violated=np.zeros(m, np.int64),
            violated_at=np.full(m, -1),
            movers=np.zeros((2, entries), np.int32),
            mover_at=np.full((2, entries), -1, np.int32),
            num_movers=np.zeros((2, m), np.int32),
            weight=np.ones(m),
            awake=np.ones(n, bool),
            in_chain=np.zeros(n, bool),
            chain=np.zeros(CHAIN_DEPTH, np.int64),
            step=np.zeros(CHAIN_DEPTH),
            best=np.zeros(n),
            changed=np.zeros(n, np.int64),
            is_changed=np.zeros(n, bool),
            counters=counters,
        )


def _tolerance(problem: Problem) -> Floats:
    """Inside the rows' own, and never a whole unit where the coefficients are whole."""
    rows = problem.constraints
    tolerance = 0.9 * rows.tolerance
    if (tolerance > 0.5).any():
        tolerance[(tolerance > 0.5) & rows.whole(problem.domain)] = 0.5
    return tolerance


def _with_every_entry(rows: Constraints) -> sparse.csr_array:
    """The linear terms, sorted, with a stored zero for each factor of a product that has none."""
    matrix, (row, u, v, _) = rows.matrix, rows.products
    if len(row):
        places = (
            np.concatenate([entry_rows(matrix), row, row]),
            np.concatenate([matrix.indices, u, v]),
        )
        matrix = sparse.csr_array((np.pad(matrix.data, (0, 2 * len(row))), places), matrix.shape)
    matrix.sum_duplicates()
    return matrix


def _signatures(tables: Tables, chosen: Bools) -> NDArray[np.int64]:
    """Sums wrap around, so they add exactly."""
    if not chosen.any() or not tables.integral.any():
        return np.zeros(len(tables.low), np.int64)
    keys = np.random.default_rng(0).integers(2**62, size=len(chosen)) * chosen
    rounded = np.round(np.fmod(tables.coefficient, 2.0**52) * 1021).astype(np.int64)
    return np.diff(np.append(0, np.cumsum(rounded * keys[tables.entry_row]))[tables.entry_start])


def _hash_table(signature: Ints, variables: Ints) -> tuple[Ints, Ints]:
    """Of those with a signature of their own. An empty slot holds -1.

    Open addressing by the high bits, with linear probing. The last quarter is for overflow.
    """
    variables = variables[np.argsort(signature[variables])]
    differs = np.ones(len(variables) + 1, bool)
    differs[1:-1] = np.diff(signature[variables]) != 0
    variables = variables[differs[:-1] & differs[1:]]
    keys, size, earlier = signature[variables], 4 * len(variables) + 4, np.arange(len(variables))
    home = ((keys >> 34) + 2**29) * (3 * size >> 2) >> 30
    place = np.maximum.accumulate(home - earlier) + earlier
    slots, slot_key = np.full(size, -1), np.zeros(size, np.int64)
    slots[place], slot_key[place] = variables, keys
    return slots, slot_key
