"""A BQM as arrays of integers, and the arrays of one read.

Integers make a flip and its undoing cancel exactly, and make every scale of model look the same.
"""

from typing import NamedTuple, Self

import dimod
import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.runtime.compiling import kernel
from dimod_spvar.samplers.compound.kernels import flips
from dimod_spvar.samplers.compound.kernels.chains import KINDS, LONGEST

# With at least this share of all possible couplings, a model is kept as a matrix.
DENSE = 1 / 12
# A coupling is strong if it is at least this share of the largest.
STRONG = 0.3
# Strong couplings alone guide the chains if they are at most this share of all possible ones, ...
FEW_STRONG = 1 / 8
# ... and at least this share of the bits have one.
GUIDED = 0.9


class QuboTables(NamedTuple):
    """E = Σ linear_i x_i + Σ_{i<j} (rows + matrix)_ij x_i x_j, up to a factor and a constant.

    Attributes:
        starts, neighbours, couplings: The sparse rows. If there are any, chains follow them.
        matrix: The other couplings; 0 × 0 if there are none.
    """

    linear: Ints
    starts: Ints
    neighbours: Ints
    couplings: Ints
    matrix: Ints

    @classmethod
    def of(cls, bqm: dimod.BinaryQuadraticModel) -> Self:
        linear, (u, v, biases), _ = bqm.to_numpy_vectors(list(bqm.variables), sort_indices=False)
        return cls.of_terms(linear, u, v, biases, are_spins=bqm.vartype is dimod.SPIN)

    @classmethod
    def of_terms(
        cls, fields: Floats, u: Ints, v: Ints, weights: Floats, are_spins: bool = False
    ) -> Self:
        size, u, v = len(fields), np.asarray(u, np.int32), np.asarray(v, np.int32)
        linear, biases = _over_bits(fields, u, v, weights, are_spins)
        listed: slice | Ints = slice(None)
        matrix = np.zeros((0, 0), np.int64)
        if 2 * len(biases) >= DENSE * size**2:
            listed = _guides(u, v, biases, size)
            if len(listed) < len(biases):
                matrix = np.zeros((size, size), np.int64)
                _fill(matrix, u, v, biases)
                matrix[u[listed], v[listed]] = matrix[v[listed], u[listed]] = 0
        half = sparse.csr_array((biases[listed], (u[listed], v[listed])), shape=(size, size))
        rows = half + half.T
        return cls(
            linear, rows.indptr.astype(np.uint64), rows.indices.astype(np.uint32), rows.data, matrix
        )


class State(NamedTuple):
    """What the kernels change in one read.

    Attributes:
        masks: 0 for a bit that is 0, and −1 for one that is 1.
        fields: What each bit adds to the energy if it is 1, given the others.
        best: The masks of the lowest state so far.
        trail: The bits flipped since that state, while they fit.
        order, places: The bits, with those that are 1 first; and each bit's place there.
        idle, lively: The stages since a chain last flipped each bit, and the bits with few.
        chain, trial, candidates: Room for the chain that is being tried.
        counters, random: Single numbers.
        tally: For each kind of move, the columns `moves.WORK`, `MOVES` and `EFFECT`.
        clocks: For each kind of move, its work over its share. The earliest goes next.
    """

    masks: Ints
    fields: Ints
    best: Ints
    trail: Ints
    order: Ints
    places: Ints
    idle: Ints
    lively: Ints
    chain: Ints
    trial: Ints
    candidates: Ints
    counters: Ints
    random: Ints
    tally: Floats
    clocks: Floats

    @property
    def energy(self) -> int:
        return (int(self.counters[flips.HIGH]) << 32) + int(self.counters[flips.LOW])

    def forget_best(self) -> None:
        """Take this state for the best so far."""
        self.best[:] = self.masks
        self.counters[flips.BEST_HIGH] = self.counters[flips.HIGH]
        self.counters[flips.BEST_LOW] = self.counters[flips.LOW]

    @classmethod
    def at_zero(cls, tables: QuboTables, seed: np.random.SeedSequence) -> Self:
        size, kinds = len(tables.linear), len(KINDS)
        longest_row = int(np.diff(tables.starts).max())
        counters = np.zeros(flips.CURSORS + kinds, np.int64)
        counters[flips.LEAST_RISE] = flips.RANGE
        return cls(
            masks=np.zeros(size, np.int64),
            fields=tables.linear.copy(),
            best=np.zeros(size, np.int64),
            trail=np.zeros(size, np.int64),
            order=np.arange(size),
            places=np.arange(size),
            idle=np.zeros(size, np.int64),
            lively=np.zeros(size, np.int64),
            chain=np.zeros(LONGEST, np.int64),
            trial=np.zeros(len(tables.matrix), np.int64),
            candidates=np.zeros(LONGEST * longest_row + 1, np.uint32),
            counters=counters,
            random=seed.generate_state(1, np.uint64),
            tally=np.zeros((kinds, 3)),
            clocks=np.zeros(kinds),
        )


def _over_bits(
    linear: Floats, u: Ints, v: Ints, biases: Floats, are_spins: bool
) -> tuple[Ints, Ints]:
    """The linear biases and the couplings, scaled so that no field exceeds `RANGE`."""
    size = len(linear)
    linear, biases = np.asarray(linear, np.float64), np.asarray(biases, np.float64)
    largest = np.max([np.abs(linear).max(), biases.max(initial=0), -biases.min(initial=0)])
    if not np.isfinite(largest):
        raise ValueError("the model has a bias that is infinite or not a number")
    # Powers of two scale without rounding. This first one keeps the sums from overflowing.
    linear, biases = (np.ldexp(x, -np.frexp(largest)[1]) for x in (linear, biases))
    if are_spins:  # s = 2x − 1, and then a quarter of the energy
        linear = (linear - np.bincount(u, biases, size) - np.bincount(v, biases, size)) / 2
    reach = np.abs(linear)
    _add_magnitudes(reach, u, v, biases)
    factor = np.ldexp(float(flips.RANGE), -np.frexp(reach.max())[1])
    biases *= factor
    return (linear * factor).astype(np.int64), biases.astype(np.int64)


def _guides(u: Ints, v: Ints, biases: Ints, size: int) -> Ints:
    """The positions of the strong couplings, if they can guide the chains; otherwise none."""
    least = int(STRONG * max(biases.max(), -biases.min()))
    strong = np.flatnonzero((biases >= least) | (biases <= -least))
    if 2 * len(strong) > FEW_STRONG * size**2:
        return strong[:0]
    guided = np.zeros(size, bool)
    guided[u[strong]] = guided[v[strong]] = True
    return strong if guided.mean() >= GUIDED else strong[:0]


@kernel
def _fill(matrix: Ints, u: Ints, v: Ints, biases: Ints) -> None:
    for k in range(len(biases)):
        matrix[u[k], v[k]] = matrix[v[k], u[k]] = biases[k]


@kernel
def _add_magnitudes(sums: Floats, u: Ints, v: Ints, biases: Floats) -> None:
    for k in range(len(biases)):
        sums[u[k]] += abs(biases[k])
        sums[v[k]] += abs(biases[k])
