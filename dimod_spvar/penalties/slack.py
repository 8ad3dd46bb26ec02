"""Constraints over bits as penalties: the auxiliary bits that they need, and their terms."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Floats, Ints, csr, entry_rows, sums
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.penalties.encodings import ENCODINGS, Binary, SlackEncodings, Unary
from dimod_spvar.penalties.inequalities import (
    Grid,
    coarsest_grid,
    hard_grid,
    slack_free,
    soft_grids,
)
from dimod_spvar.penalties.penalty import Penalty, multiply_out
from dimod_spvar.penalties.rewriting import rewritten


class Slack(NamedTuple):
    """An integer added to one row, in the bits from `start` on. Each step of it costs `cost`."""

    row: int
    start: int
    grid: Grid
    encoding: Unary
    cost: float

    @property
    def num_bits(self) -> int:
        return self.encoding.num_bits(self.grid.width)

    @property
    def bits(self) -> Ints:
        return np.arange(self.start, self.start + self.num_bits)


@dataclass(frozen=True)
class SlackLayout:
    """The bits of a penalised model: decision bits, then one per product, then the slack.

    Making a layout allocates nothing for the slack, so its size can be checked first.

    Attributes:
        rows: The constraints, less any ready-made penalty.
        ready_made: The constraints that are a penalty already.
        costs: The soft constraints that are their own cost already.
        pairs: The two decision bits that each product bit stands for.
        matrix: The rows, linear in the decision bits and the product bits.
        low, high: The roots of each row's penalty, its slack included.
    """

    rows: Constraints
    ready_made: Constraints
    costs: Constraints
    pairs: Ints
    matrix: sparse.csr_array
    low: Floats
    high: Floats
    slacks: list[Slack]
    size: int

    @classmethod
    def plan(cls, constraints: Constraints, encodings: SlackEncodings) -> Self:
        constraints, least = rewritten(constraints, encodings.of(constraints.index) == "auto")
        rows, least = constraints.where(~constraints.ready_made), least[~constraints.ready_made]
        row, u, v, bias = rows.products
        pairs, product = np.unique(np.stack([u, v], axis=1), axis=0, return_inverse=True)
        products = csr(bias, row, product.ravel(), (len(rows), len(pairs)))
        matrix = sparse.hstack([rows.matrix, products], format="csr")

        low, high, slacks, size = rows.rhs.copy(), rows.rhs.copy(), [], matrix.shape[1]
        hard, names = rows.hard, encodings.of(rows.index)
        for i in np.flatnonzero(~(rows.equality & (hard | rows.squared))).tolist():
            coefficients = matrix.data[matrix.indptr[i] : matrix.indptr[i + 1]]
            wanted: list[tuple[Grid, Unary, float]] = []
            if not hard[i]:
                below, above = soft_grids(coefficients, rows.rhs[i])
                wanted.append((below, Binary(), rows.weight[i] if rows.equality[i] else 0.0))
                if not rows.squared[i]:
                    wanted.append((above, Binary(), rows.weight[i]))
            elif (code := ENCODINGS[names[i]]) is None:
                low[i], high[i] = slack_free(coefficients, rows.rhs[i])
            elif names[i] == "auto":
                grid, gap = coarsest_grid(coefficients, rows.rhs[i], least[i])
                low[i], high[i] = grid.top - gap, grid.top
                wanted += [(grid, code, 0.0)] if grid.width else []
            else:
                grid = hard_grid(coefficients, rows.rhs[i])
                low[i] = high[i] = grid.top
                wanted.append((grid, code, 0.0))
            for grid, chosen, weight in wanted:
                slacks.append(Slack(i, size, grid, chosen, weight * abs(grid.step)))
                size += slacks[-1].num_bits
        ready = constraints.where(constraints.ready_made)
        ready_made, costs = ready.where(ready.hard), ready.where(~ready.hard)
        return cls(rows, ready_made, costs, pairs, matrix, low, high, slacks, size)

    @property
    def num_decision_bits(self) -> int:
        return int(self.rows.matrix.shape[1])

    def slack_bits(self) -> Floats:
        """How many slack bits each row has."""
        owners = np.array([slack.row for slack in self.slacks], dtype=np.int64)
        return sums(owners, np.array([float(s.num_bits) for s in self.slacks]), len(self.rows))

    def couplings(self) -> Floats:
        """How many couplings each row's penalty has."""
        lengths = np.diff(self.matrix.indptr) + self.slack_bits()
        return lengths * (lengths - 1) / 2

    def complete(self, decisions: Ints) -> Ints:
        """Decision bits, followed by the auxiliary bits that are right for them."""
        products = decisions[self.pairs[:, 0]] * decisions[self.pairs[:, 1]]
        parts = [decisions, products]
        room = (self.low + self.high) / 2 - self.matrix @ np.concatenate(parts).astype(np.float64)
        for slack in self.slacks:
            _, step, width = slack.grid
            value = min(max(round(room[slack.row] / step), 0), width) if width else 0
            parts.append(slack.encoding.code(value, width))
        return np.concatenate(parts).astype(np.int8)

    def penalty(self, relative_penalty: float, weights: Floats | None = None) -> Penalty:
        """H_const, with λ = `relative_penalty`. `weights` has w_m at each constraint's place."""
        own, ready = (
            np.ones(len(rows)) if weights is None else weights[rows.index]
            for rows in (self.rows, self.ready_made)
        )
        weight = np.where(self.in_objective, 0.0, own)
        terms = [self._product_terms(own), _terms(self.ready_made, ready)]
        one_hots: list[tuple[Ints, float]] = []
        for slack in self.slacks:
            if (validity := slack.encoding.validity(slack.grid.width)) is not None:
                weight[slack.row] *= relative_penalty
                share = (1 - relative_penalty) * own[slack.row]
                u, v = validity.u + slack.start, validity.v + slack.start
                terms.append((share * validity.bias, u, v))
                one_hots += [(slack.bits, share)] * validity.is_one_hot
        bias, u, v = map(np.concatenate, zip(*terms, strict=True))
        offset = -float(np.sum(ready * self.ready_made.rhs))
        rest = Quadratic.on_bits(np.zeros(self.size), csr(bias, u, v, (self.size,) * 2), offset)
        return Penalty(self._with_slack(), self.low, self.high, weight, rest).plus_one_hots(
            one_hots
        )

    def _soft_costs(self) -> Quadratic:
        """What the soft constraints add to the objective, once the slack is right."""
        chosen = np.flatnonzero(self.in_objective)
        rhs = self.rows.rhs[chosen]
        costs = multiply_out(self._with_slack()[chosen], rhs, rhs, self.rows.weight[chosen])
        for slack in self.slacks:
            if slack.cost:
                costs.linear[slack.bits] += slack.cost * slack.encoding.worth(slack.grid.width)
        bias, u, v = _terms(self.costs, self.costs.weight)
        offset, size = -float(np.sum(self.costs.weight * self.costs.rhs)), self.size
        return costs.plus(Quadratic.on_bits(np.zeros(size), csr(bias, u, v, (size, size)), offset))

    def whole_objective(self, objective: Quadratic) -> Quadratic:
        """Over all the bits, and with the soft constraints' costs."""
        is_whole = self.size == objective.size and self.rows.hard.all() and not len(self.costs)
        return objective if is_whole else objective.plus(self._soft_costs())

    @property
    def in_objective(self) -> np.ndarray:
        """A soft row with a quadratic penalty is a square already, and needs no μ."""
        return ~self.rows.hard & self.rows.squared

    def _with_slack(self) -> sparse.csr_array:
        entries = self.matrix.tocoo()
        terms = [(entries.data, entries.row, entries.col)]
        for slack in self.slacks:
            worth = slack.grid.step * slack.encoding.worth(slack.grid.width)
            terms.append((worth, np.full(len(worth), slack.row), slack.bits))
        values, rows, bits = map(np.concatenate, zip(*terms, strict=True))
        return csr(values, rows, bits, (len(self.rows), self.size))

    def _product_terms(self, weights: Floats) -> tuple[Floats, Ints, Ints]:
        """xy − 2xw − 2yw + 3w, which is zero only at w = xy, weighted as w is in the rows."""
        (x, y), matrix = self.pairs.T, self.matrix
        w = self.num_decision_bits + np.arange(len(x))
        squares = matrix.data**2 * weights[entry_rows(matrix)]
        weight = sums(matrix.indices, squares, matrix.shape[1])[w]
        bias = np.concatenate([weight, -2 * weight, -2 * weight, 3 * weight])
        return bias, np.concatenate([x, x, y, w]), np.concatenate([y, w, w, w])


def _terms(rows: Constraints, weights: Floats) -> tuple[Floats, Ints, Ints]:
    """The bias and the two bits of each term in Σ weight · lhs."""
    bits, (_, u, v, _) = rows.matrix.indices, rows.products
    row, bias = rows.coefficients()
    return bias * weights[row], np.concatenate([bits, u]), np.concatenate([bits, v])
