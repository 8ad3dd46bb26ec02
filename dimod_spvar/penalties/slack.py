"""Constraints over bits as penalties: the auxiliary bits that they need, and their terms."""

from dataclasses import dataclass
from typing import NamedTuple, Self

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Floats, Ints, csr, sums
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.penalties.encodings import ENCODINGS, Binary, Unary
from dimod_spvar.penalties.inequalities import Grid, hard_grid, slack_free, soft_grids
from dimod_spvar.penalties.penalty import Penalty, multiply_out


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
        pairs: The two decision bits that each product bit stands for.
        matrix: The rows, linear in the decision bits and the product bits.
        low, high: The roots of each row's penalty, its slack included.
    """

    rows: Constraints
    ready_made: Constraints
    pairs: Ints
    matrix: sparse.csr_array
    low: Floats
    high: Floats
    slacks: list[Slack]
    size: int

    @classmethod
    def plan(cls, constraints: Constraints, encoding: str, is_sparing: bool = False) -> Self:
        """If it `is_sparing`, a hard row that holds at only two values has them as its roots."""
        rows = constraints.where(~constraints.ready_made)
        row, u, v, bias = rows.products
        pairs, product = np.unique(np.stack([u, v], axis=1), axis=0, return_inverse=True)
        products = csr(bias, row, product.ravel(), (len(rows), len(pairs)))
        matrix = sparse.hstack([rows.matrix, products], format="csr")

        low, high, slacks, size = rows.rhs.copy(), rows.rhs.copy(), [], matrix.shape[1]
        hard, code = rows.hard, ENCODINGS[encoding]
        for i in np.flatnonzero(~(rows.equality & (hard | rows.squared))).tolist():
            coefficients = matrix.data[matrix.indptr[i] : matrix.indptr[i + 1]]
            wanted: list[tuple[Grid, Unary, float]] = []
            if not hard[i]:
                below, above = soft_grids(coefficients, rows.rhs[i])
                wanted.append((below, Binary(), rows.weight[i] if rows.equality[i] else 0.0))
                if not rows.squared[i]:
                    wanted.append((above, Binary(), rows.weight[i]))
            elif code is None:
                low[i], high[i] = slack_free(coefficients, rows.rhs[i])
            else:
                grid = hard_grid(coefficients, rows.rhs[i])
                low[i] = high[i] = grid.top
                if is_sparing and grid.width == 1:
                    low[i] -= grid.step
                else:
                    wanted.append((grid, code, 0.0))
            for grid, chosen, weight in wanted:
                slacks.append(Slack(i, size, grid, chosen, weight * abs(grid.step)))
                size += slacks[-1].num_bits
        ready_made = constraints.where(constraints.ready_made)
        return cls(rows, ready_made, pairs, matrix, low, high, slacks, size)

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
        room = self.high - self.matrix @ np.concatenate(parts).astype(np.float64)
        for slack in self.slacks:
            _, step, width = slack.grid
            value = min(max(round(room[slack.row] / step), 0), width) if width else 0
            parts.append(slack.encoding.code(value, width))
        return np.concatenate(parts).astype(np.int8)

    def penalty(self, relative_penalty: float) -> Penalty:
        """H_const, with λ = `relative_penalty`."""
        weight = np.where(self._in_objective(), 0.0, 1.0)
        terms, offset = (
            [self._product_terms(), self._ready_made_terms()],
            -self.ready_made.rhs.sum(),
        )
        for slack in self.slacks:
            validity = slack.encoding.validity(slack.grid.width)
            if validity is not None:
                weight[slack.row] = relative_penalty
                bias = (1 - relative_penalty) * validity.bias
                terms.append((bias, validity.u + slack.start, validity.v + slack.start))
                offset += (1 - relative_penalty) * validity.offset
        bias, u, v = map(np.concatenate, zip(*terms, strict=True))
        rest = Quadratic.on_bits(np.zeros(self.size), csr(bias, u, v, (self.size,) * 2), offset)
        return Penalty(self._with_slack(), self.low, self.high, weight, rest)

    def soft_costs(self) -> Quadratic:
        """What the soft constraints add to the objective, once the slack is right."""
        chosen = np.flatnonzero(self._in_objective())
        rhs = self.rows.rhs[chosen]
        costs = multiply_out(self._with_slack()[chosen], rhs, rhs, self.rows.weight[chosen])
        for slack in self.slacks:
            if slack.cost:
                costs.linear[slack.bits] += slack.cost * slack.encoding.worth(slack.grid.width)
        return costs

    def _in_objective(self) -> np.ndarray:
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

    def _product_terms(self) -> tuple[Floats, Ints, Ints]:
        """xy − 2xw − 2yw + 3w, which is zero only at w = xy, weighted as w is in the rows."""
        x, y = self.pairs.T
        w = self.num_decision_bits + np.arange(len(x))
        weight = sums(self.matrix.indices, self.matrix.data**2, self.matrix.shape[1])[w]
        bias = np.concatenate([weight, -2 * weight, -2 * weight, 3 * weight])
        return bias, np.concatenate([x, x, y, w]), np.concatenate([y, w, w, w])

    def _ready_made_terms(self) -> tuple[Floats, Ints, Ints]:
        bits, (_, u, v, _) = self.ready_made.matrix.indices, self.ready_made.products
        _, bias = self.ready_made.coefficients()
        return bias, np.concatenate([bits, u]), np.concatenate([bits, v])
