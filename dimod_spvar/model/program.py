"""A mixed-integer linear program, scaled for HiGHS, and what its bounds prove."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, States, entry_rows, row_maxima, sums
from dimod_spvar.model.constraints import EPSILON, RESIDUE
from dimod_spvar.model.domain import Domain, times

# No proof rests on coefficients outside this range.
TRUSTED = (1e-7, 1e10)
# Nor on a coefficient times a bound that nears 2⁵³, where floats stop counting: of an integer, and
# of a real. An integer with no bound counts as reaching OPEN_REACH.
LARGEST_TERM = (1e13, 1e15)
OPEN_REACH = 1e6
# A term whose coefficient is under TRUSTED is left out, if it can add no more than this.
FAINT_TERM = 1e-3
# HiGHS may overlook a cost under the first of these, and sees none under the second.
FAINT_COST = (1e-4, 1e-7)
# HiGHS has absolute tolerances. So the least of a fractional objective's costs is scaled up to
# this, as far as the largest allows; and a row is scaled to bring its largest into ROW_RANGE.
LEAST_COST = 16.0
LARGEST_COST = 1e8
ROW_RANGE = (0.5, 1e7)


@dataclass(frozen=True)
class Program:
    """Minimise offset + cost · x over `columns`, where floor ≤ matrix · x ≤ ceiling.

    Attributes:
        scale: The objective is this many times the problem's.
        proves: Whether its bound holds for the problem.
        extend: From a state of the problem, whose variables come first, to all the columns.
        allowance: What faint costs may take off HiGHS's bound.
        whole: Whether the problem's energies are whole numbers apart.
    """

    cost: Floats
    offset: float
    columns: Domain
    matrix: sparse.csr_array
    floor: Floats
    ceiling: Floats
    scale: float = 1.0
    proves: bool = False
    extend: Callable[[States], Floats] = np.asarray
    allowance: float = 0.0
    whole: bool = False

    @property
    def num_entries(self) -> int:
        return int(self.matrix.nnz) + len(self.cost)

    def energy_bound(self, bound: float) -> float:
        """What HiGHS's bound proves of the problem's energy; −inf if nothing."""
        bound = (bound - self.allowance) / self.scale
        if not self.proves or not math.isfinite(bound):
            return -math.inf
        if not self.whole:
            return bound
        offset = self.offset / self.scale
        error = 1e-4 / min(self.scale, 1) + 1e-9 * abs(bound)
        if error < 0.5:  # up to the next energy that a state can have
            return offset + math.ceil(bound - offset - error)
        return bound

    def is_precise_at(self, values: Floats, tolerance: float) -> bool:
        """Whether each row with reals is rounded by less than HiGHS's tolerance there.

        If not, HiGHS may take a feasible node for infeasible, and call its start optimal.
        """
        sizes = abs(self.matrix)
        has_reals = sizes @ (1.0 * ~self.columns.integral) > 0
        return bool(((sizes @ np.abs(values))[has_reals] * EPSILON <= tolerance).all())

    def relaxed(self, chosen: Bools | None = None) -> "Program":
        """With these of the problem's variables as reals, or all the columns."""
        integral = np.zeros(len(self.cost), bool)
        if chosen is not None:
            integral = self.columns.integral & ~np.pad(chosen, (0, len(integral) - len(chosen)))
        return replace(self, columns=replace(self.columns, integral=integral))


def scaled(program: Program) -> Program:
    """With rows and costs in ranges that HiGHS handles well. The matrix is changed in place."""
    return _with_scaled_costs(_with_scaled_rows(program))


def _with_scaled_rows(program: Program) -> Program:
    matrix, columns = program.matrix, program.columns
    largest = row_maxima(matrix, np.abs(matrix.data))
    largest[largest == 0] = 1
    factor = 2.0 ** np.rint(np.log2(np.clip(largest, *ROW_RANGE) / largest))
    exact = _is_exact(matrix, columns)
    matrix.data = matrix.data * np.repeat(factor, np.diff(matrix.indptr))
    matrix, floor, ceiling = _without_faint_terms(
        matrix, program.floor * factor, program.ceiling * factor, columns
    )
    sizes = np.abs(matrix.data)
    trusted = TRUSTED[0] <= sizes.min(initial=1) and sizes.max(initial=1) <= TRUSTED[1]
    proves = bool(program.proves and exact and trusted)
    return replace(program, matrix=matrix, floor=floor, ceiling=ceiling, proves=proves)


def _with_scaled_costs(program: Program) -> Program:
    sizes, scale = np.abs(program.cost[program.cost != 0]), 1.0
    if len(sizes):
        least = sizes[sizes > RESIDUE * sizes.max()].min()
        wanted = 1.0 if program.whole else 2 * LEAST_COST / least
        scale = 2.0 ** np.floor(np.log2(min(wanted, LARGEST_COST / sizes.max())))
    cost, allowance = _without_faint_costs(program.cost * scale, program.columns)
    offset = program.offset * scale
    return replace(program, cost=cost, offset=offset, scale=scale, allowance=allowance)


def _is_exact(matrix: sparse.csr_array, columns: Domain) -> bool:
    reach = np.where(np.isfinite(columns.reach), columns.reach, OPEN_REACH * columns.integral)
    room = np.where(columns.integral, *LARGEST_TERM) / np.maximum(reach, 1)
    return bool((np.abs(matrix.data) <= room[matrix.indices]).all())


def _without_faint_terms(
    matrix: sparse.csr_array, floor: Floats, ceiling: Floats, columns: Domain
) -> tuple[sparse.csr_array, Floats, Floats]:
    """Leave out each that is too small for HiGHS, and widen its row by all that it could add."""
    faint = np.flatnonzero(np.abs(matrix.data) < TRUSTED[0])
    if not len(faint):
        return matrix, floor, ceiling
    row, a, x = entry_rows(matrix)[faint], matrix.data[faint], matrix.indices[faint]
    ends = times(a, columns.low[x]), times(a, columns.high[x])
    least = np.where(np.isfinite(ceiling[row]), np.minimum(*ends), 0)
    most = np.where(np.isfinite(floor[row]), np.maximum(*ends), 0)
    slight = np.maximum(np.abs(least), np.abs(most)) <= FAINT_TERM
    matrix.data[faint[slight]] = 0
    matrix.eliminate_zeros()
    row, size = row[slight], len(floor)
    return matrix, floor - sums(row, most[slight], size), ceiling - sums(row, least[slight], size)


def _without_faint_costs(cost: Floats, columns: Domain) -> tuple[Floats, float]:
    """With how far above the true bound they could leave HiGHS's."""
    size = np.abs(cost)
    unseen, doubted = size < FAINT_COST[1], (size >= FAINT_COST[1]) & (size < FAINT_COST[0])
    ends = (times(cost[unseen], end[unseen]) for end in (columns.low, columns.high))
    allowance = np.sum(size[doubted] * columns.width[doubted]) - np.minimum(*ends).sum()
    return np.where(unseen, 0, cost), float(allowance)
