"""Reads the constraints back out of a BQM that has them folded in as penalties.

Each kind of penalty is found by its trace in the biases, and subtracted. That is exact whether or
not the author meant it: the penalty is zero on every sample that meets the rows.
"""

from collections.abc import Callable, Hashable, Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Self

import dimod
import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Bools, Floats, Ints, States, csr
from dimod_spvar.model.constraints import ATOL, Constraints
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.structure.cardinality import take_cardinalities
from dimod_spvar.structure.conflicts import take_conflicts
from dimod_spvar.structure.equalities import take_equalities
from dimod_spvar.structure.rows import COVERED, LONG, Rows, standing_out
from dimod_spvar.structure.slack import Slack, take_inequalities

Sample = Mapping[Hashable, float]


@dataclass(frozen=True)
class Unfolded:
    """A BQM as an objective and constraints.

    `whole`, `objective` and `rows` are over bits, in the order of `labels`; a spin is 2x − 1. The
    methods take and give samples in the BQM's own vartype, one in each row of an array.

    Attributes:
        whole: The BQM.
        objective: The BQM without the penalties. No term has a slack bit.
        rows: The constraints. None has a slack bit.
        slacks: Of the first rows, one each.
    """

    labels: list[Hashable]
    vartype: dimod.Vartype
    whole: Quadratic
    objective: Quadratic
    rows: Rows
    slacks: list[Slack]

    @classmethod
    def of(cls, bqm: dimod.BinaryQuadraticModel, has_ended: Callable[[], bool] = bool) -> Self:
        """No further clique is looked for once it `has_ended`."""
        if not isinstance(bqm, dimod.BinaryQuadraticModel):
            raise TypeError(f"bqm must be a BinaryQuadraticModel, not {type(bqm).__name__}")
        whole = _on_bits(bqm)
        precision = float(np.finfo(np.float32 if bqm.dtype == np.float32 else float).eps)
        inequalities, slacks, rest = take_inequalities(whole, precision)
        equalities, rest = take_equalities(rest, precision)
        cardinalities, rest = take_cardinalities(rest, precision, has_ended)
        rows = inequalities + equalities + cardinalities
        conflicts, rest = take_conflicts(rest, rows, precision, has_ended)
        rows += conflicts
        if _may_be_chance(rows, slacks, whole, rest):
            rows, slacks, rest = Rows.of([], whole.size), [], whole
        return cls(list(bqm.variables), bqm.vartype, whole, rest, rows, slacks)

    @property
    def decisions(self) -> Ints:
        """The places in `labels` of the variables that are not slack bits."""
        is_decision = np.ones(len(self.labels), bool)
        for slack in self.slacks:
            is_decision[slack.bits] = False
        return np.flatnonzero(is_decision)

    def complete(self, decisions: States) -> States:
        """Samples of `decisions` as samples of all variables, with the slack that suits them."""
        bits = np.zeros((len(decisions), len(self.labels)), np.int8)
        bits[:, self.decisions] = decisions > 0
        count = len(self.slacks)
        room = self.rows.high[:count, None] - self.rows.matrix[:count] @ bits.T
        for slack, each in zip(self.slacks, room, strict=True):
            bits[:, slack.bits] = slack.codes(each)
        return 2 * bits - 1 if self.vartype is dimod.SPIN else bits

    def broken(self, samples: States) -> Bools:
        """Which rows each sample of all the variables breaks. Its slack bits do not matter."""
        values = (self.rows.matrix @ (samples > 0).T).T
        return (values < self.rows.low) | (values > self.rows.high)

    def problem(self) -> Problem:
        """The same as `cqm`, but over bits, and with no rows for dimod to add one by one."""
        kept, rows, (least, most) = self.decisions, self.rows, self.rows.extremes()
        is_equal = rows.low == rows.high
        upper, lower = is_equal | (rows.high < most), ~is_equal & (rows.low > least)
        matrix = sparse.vstack([rows.matrix[upper], -rows.matrix[lower]], "csr")[:, kept]
        matrix.sort_indices()
        rhs = np.append(rows.high[upper], -rows.low[lower])
        sides = Constraints.inequalities(matrix, rhs, np.full(len(rhs), ATOL), np.arange(len(rhs)))
        sides = replace(sides, equality=np.append(is_equal[upper], is_equal[lower]))
        pairs = sparse.tril(self.objective.couplings[kept][:, kept], format="coo")
        linear = self.objective.linear[kept]
        objective = Quadratic.from_terms(linear, pairs.row, pairs.col, pairs.data, 0.0)
        return Problem(objective, sides, Domain.counting(np.ones(len(kept), np.int64)))

    def cqm(self) -> dimod.ConstrainedQuadraticModel:
        """Over `decisions`. Row k has the label k, and (k, "low") too if both its ends bind."""
        cqm = dimod.ConstrainedQuadraticModel()
        cqm.set_objective(self._bqm(self.objective, self.decisions))
        matrix = self.rows.matrix
        labels, values = [self.labels[i] for i in matrix.indices.tolist()], matrix.data.tolist()
        terms, starts = list(zip(labels, values, strict=True)), matrix.indptr.tolist()
        totals = matrix.sum(axis=1).tolist()
        for label, k, sense, rhs in self._sides():
            if self.vartype is dimod.SPIN:
                rhs = 2 * rhs - totals[k]
            cqm.add_constraint_from_iterable(terms[starts[k] : starts[k + 1]], sense, rhs, label)
        return cqm

    def _sides(self) -> Iterator[tuple[Hashable, int, str, float]]:
        ends = self.rows.low, self.rows.high, *self.rows.extremes()
        for k, (low, high, least, most) in enumerate(np.transpose(ends).tolist()):
            if low == high:
                yield k, k, "==", high
            elif low > least and high >= most:
                yield k, k, ">=", low
            else:
                yield k, k, "<=", high
                if low > least:
                    yield (k, "low"), k, ">=", low

    def _bqm(self, qubo: Quadratic, kept: Ints) -> dimod.BinaryQuadraticModel:
        pairs = sparse.tril(qubo.couplings[kept][:, kept], format="coo")
        bqm = dimod.BinaryQuadraticModel.from_numpy_vectors(
            qubo.linear[kept],
            (pairs.row, pairs.col, pairs.data),
            qubo.offset,
            dimod.BINARY,
            variable_order=[self.labels[i] for i in kept.tolist()],
        )
        return bqm.change_vartype(self.vartype, inplace=True)


def _may_be_chance(rows: Rows, slacks: list[Slack], whole: Quadratic, rest: Quadratic) -> bool:
    """Whether the rows are all short and weak, and explain little, as in a sparse spin glass."""
    sizes = np.diff(rows.matrix.indptr)
    sizes[: len(slacks)] += np.array([len(slack.bits) for slack in slacks], sizes.dtype)
    return bool(
        (sizes < LONG).all()
        and np.count_nonzero(abs(rows.matrix).sum(axis=0)) < COVERED * whole.has_couplings.sum()
        and 2 * rest.num_couplings > whole.num_couplings
        and (2 * rows.weight < standing_out(rest.couplings.data, whole.couplings.nnz)).all()
    )


def _on_bits(bqm: dimod.BinaryQuadraticModel) -> Quadratic:
    vectors = bqm.to_numpy_vectors(variable_order=bqm.variables)
    linear: Floats = np.asarray(vectors.linear_biases, float)
    u, v, bias = vectors.quadratic
    bias, offset, size = np.asarray(bias, float), float(vectors.offset), len(linear)
    if not (np.isfinite(linear).all() and np.isfinite(bias).all() and np.isfinite(offset)):
        raise ValueError("the BQM has a bias that is NaN or infinite")
    half = csr(bias, u.astype(np.int32, copy=False), v.astype(np.int32, copy=False), (size, size))
    couplings = (half + half.T).tocsr()
    if bqm.vartype is dimod.SPIN:
        offset += float(bias.sum() - linear.sum())
        linear, couplings = 2 * (linear - couplings.sum(axis=1)), 4 * couplings
    return Quadratic(linear, np.zeros(size), couplings, offset)


def bqm_to_cqm(
    bqm: dimod.BinaryQuadraticModel,
) -> tuple[dimod.ConstrainedQuadraticModel, Callable[[Sample], dict[Hashable, int]]]:
    """Find the constraints that a BQM holds as penalties: the inverse of `dimod.cqm_to_bqm`.

    It finds inequalities with slack bits, one-hot and k-of-n constraints, and conflicts, from the
    biases alone. Where a penalty is too weak, the BQM's least energy breaks its constraint.

    Args:
        bqm: The model. It is not changed.

    Returns:
        A CQM over the BQM's variables, less its slack bits; and a function that completes a sample
        of the CQM with those bits. For a feasible sample the two energies are equal.

    Examples:
        >>> bqm = dimod.BinaryQuadraticModel({"a": -3, "b": -4, "c": -5}, {}, 0, "BINARY")
        >>> weights = [("a", 2), ("b", 3), ("c", 4)]
        >>> slack = bqm.add_linear_inequality_constraint(weights, 10, "load", ub=5)
        >>> cqm, complete = bqm_to_cqm(bqm)
        >>> print(cqm.constraints[0].to_polystring())
        2*a + 3*b + 4*c <= 5.0
        >>> print(bqm.energy(complete({"a": 0, "b": 1, "c": 0})))
        -4.0
    """
    unfolded = Unfolded.of(bqm)
    decisions = [unfolded.labels[i] for i in unfolded.decisions.tolist()]
    allowed = sorted(unfolded.vartype.value)

    def complete(sample: Sample) -> dict[Hashable, int]:
        """A sample of the CQM as a sample of the BQM."""
        for label in decisions:
            if label not in sample:
                raise ValueError(f"the sample has no value for the variable {label!r}")
            if sample[label] not in allowed:
                raise ValueError(f"{label!r} must be one of {allowed}, not {sample[label]!r}")
        values = unfolded.complete(np.array([[sample[label] for label in decisions]]))
        return dict(zip(unfolded.labels, values[0].tolist(), strict=True))

    return unfolded.cqm(), complete
