"""Finds the inequalities of a QUBO by their slack bits.

The penalty w (a · x + c · s − b)² is the only term that holds the slack bits s. So they are twins,
with the same neighbours, and their biases give the whole row:

    coupling of s_k and x_j = 2 w c_k a_j
    coupling of s_k and s_l = 2 w c_k c_l
    linear bias of s_k      = w c_k (c_k − 2 b)

One-hot and domain-wall slack have a penalty of their own on top. A row is kept only if its slack
can make up every whole value in its range, so the penalty is zero wherever the row holds.
"""

from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import breadth_first_order

from dimod_spvar.model.arrays import Bools, Floats, Ints, row_maxima
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.structure.rows import ROUNDINGS, Row, Rows, linear_noise
from dimod_spvar.structure.twins import Twins, find_twins, has_square, repeated


class Slack(NamedTuple):
    """The whole number worth · x[bits], which makes its row an equality.

    Attributes:
        worth: In falling order, which for a domain wall is the order of its chain.
        one_hot: The weight of the penalty (Σ s − 1)², or zero if there is none.
        wall: The weight of the penalty Σ s_{k+1} (1 − s_k), or zero if there is none.
    """

    bits: Ints
    worth: Floats
    one_hot: float = 0.0
    wall: float = 0.0

    @property
    def span(self) -> tuple[float, float]:
        return (self.worth[-1], self.worth[0]) if self.one_hot else (0.0, self.worth.sum())

    @property
    def has_gaps(self) -> bool:
        if self.one_hot:
            return bool((np.diff(self.worth) != -1).any())
        return bool((2 * self.worth > 1 + np.cumsum(self.worth[::-1])[::-1]).any())

    def codes(self, room: Floats) -> Bools:
        """The bits for each distance of the row below its `high`, or for the nearest in range."""
        left = np.clip(room + self.span[0], *self.span)
        if self.one_hot:
            return left[:, None] == self.worth
        codes = np.zeros((len(left), len(self.bits)), bool)
        for k, worth in enumerate(self.worth):
            codes[:, k] = left >= worth
            left = left - worth * codes[:, k]
        return codes

    def biases(self, weight: float, rhs: float) -> tuple[Floats, Floats]:
        """The linear biases that the bits must have, and their couplings to each other."""
        place = np.arange(len(self.bits))
        distance = np.abs(place[:, None] - place)
        linear = weight * self.worth * (self.worth - 2 * rhs)
        couplings = 2 * (weight * np.outer(self.worth, self.worth) + self.one_hot)
        linear += self.wall * (place > 0) - self.one_hot
        return linear, couplings * (distance > 0) - self.wall * (distance == 1)


def take_inequalities(qubo: Quadratic, precision: float) -> tuple[Rows, list[Slack], Quadratic]:
    """The rows, the slack of each, and the QUBO without their penalties."""
    rows, slacks, squares = [], [], []
    is_slack, is_used = np.zeros((2, qubo.size), bool)
    # Lone bits come last, since the bit for the value 0 of a one-hot slack passes for one.
    found = sorted(_Reader(qubo, precision).equalities(), key=lambda pair: len(pair[1].bits) == 1)
    for row, slack in found:
        if is_used[slack.bits].any() or is_slack[row.bits].any():
            continue
        is_slack[slack.bits] = is_used[slack.bits] = is_used[row.bits] = True
        rows.append(row._replace(low=row.low - slack.span[1], high=row.high - slack.span[0]))
        slacks.append(slack)
        bits, values = np.append(row.bits, slack.bits), np.append(row.coefficients, slack.worth)
        squares.append(row._replace(bits=bits, coefficients=values))
    if not rows:
        return Rows.of([], qubo.size), [], qubo

    # What is left on the slack bits is their own penalty, which is zero on every valid code.
    rest = Rows.of(squares, qubo.size).taken_from(qubo, precision)
    kept = sparse.diags_array(1.0 * ~is_slack)
    couplings = (kept @ rest.couplings @ kept).tocsr()
    offset = rest.offset - sum(slack.one_hot for slack in slacks)
    rest = replace(rest, linear=rest.linear * ~is_slack, couplings=couplings, offset=offset)
    return Rows.of(rows, qubo.size), slacks, rest


class _Reader:
    """Guesses which bits are a slack, and reads its row off their biases."""

    def __init__(self, qubo: Quadratic, precision: float) -> None:
        self.couplings, self.linear = qubo.couplings, qubo.linear
        self.degree = np.diff(self.couplings.indptr)
        self.rtol, self.noise = ROUNDINGS * precision, linear_noise(qubo, precision)
        self.is_lone = self._lone_bits()

    def equalities(self) -> Iterator[tuple[Row, Slack]]:
        """Each row as the equality that it is with its slack. Two may claim the same bit."""
        # The bits of an integer are twins too, but with more neighbours, so they come later.
        for twins in find_twins(self.couplings, self.is_lone):
            yield from islice(filter(None, map(self._read, self._guesses(twins))), 1)

    def _lone_bits(self) -> Bools:
        """The bits whose biases are those of a slack in 0..1, with 2w as the weakest coupling.

        Such a row holds only at the two least of its values, or at the two greatest.
        """
        is_leaf = self.degree == 1  # as is the bit for the value 0 of a one-hot slack
        bits, is_lone = np.flatnonzero(self.degree > 1), np.zeros(len(is_leaf), bool)
        if not len(bits):
            return is_lone
        # Two neighbours rule out most bits: they are coupled, and have all the bit's neighbours.
        u, v = (self.couplings.indices[self.couplings.indptr[bits] + k] for k in (0, 1))
        fewest = np.minimum(self.degree[u], self.degree[v])
        is_simplicial = (self.couplings[u, v] != 0) & (self.degree[bits] <= fewest + 1)
        bits = bits[is_simplicial | (fewest == 1)]

        own, noise = self.couplings[bits], self.noise[bits]
        linear = self.linear[bits] + own @ (is_leaf / 2)
        weight = -row_maxima(own, np.where(is_leaf[own.indices], -np.inf, -np.abs(own.data))) / 2
        total, size = own @ (1.0 * ~is_leaf), abs(own) @ (1.0 * ~is_leaf)
        at_least = np.abs(linear + weight + (total - size) / 2) <= noise
        at_most = np.abs(linear - weight + (total + size) / 2) <= noise
        is_lone[bits] = (at_least | at_most) & (size > 3 * weight)
        return is_lone

    def _guesses(self, twins: Twins) -> Iterator[Twins]:
        """Which of the twins may be the slack. A decision bit that is in one row is a twin too."""
        if len(twins.bits) < len(twins.columns):
            yield twins
        if len(twins.bits) > 1:
            for alike in twins.proportional(self.rtol):
                yield from self._with_one_rhs(alike)
            yield from self._domain_wall(twins)
            yield from map(twins.only, np.flatnonzero(self.is_lone[twins.bits])[:1, None])

    def _with_one_rhs(self, twins: Twins) -> Iterator[Twins]:
        """The sets among proportional twins that agree on b, which a cost would shift."""
        scaled = twins.first_row()[twins.own]
        worth = scaled / scaled[0]
        rhs = worth / 2 - self.linear[twins.bits] / scaled
        for same in repeated(rhs, np.max(self.noise[twins.bits] / np.abs(scaled))):
            sides = same[worth[same] > 0], same[worth[same] < 0]
            yield from (twins.only(side) for side in sides if len(side) > 1)

    def _domain_wall(self, twins: Twins) -> Iterator[Twins]:
        """All its bits but the first have one linear bias, which the wall's weight has raised."""
        linear, noise = self.linear[twins.bits], self.noise[twins.bits].max()
        for later in repeated(linear, noise)[:1]:
            wall = np.ptp(twins.block[:, twins.own[later]], axis=1)
            is_first = (wall > noise) & (np.abs(linear + wall - linear[later[0]]) <= noise)
            if is_first.any():
                yield twins.only(np.append(np.argmax(is_first), later))

    def _read(self, twins: Twins) -> tuple[Row, Slack] | None:
        """The row that has these bits as its slack, if there is one."""
        bits, columns, block = twins
        outside = np.ones(len(columns), bool)
        outside[twins.own] = False
        # The bit for the value 0 of a one-hot slack has no neighbours but the other values.
        zero = np.flatnonzero(outside & (self.degree[columns] == len(bits)))[:1]
        outside[zero] = False
        if not outside.any():
            return None
        outer = block[:, outside]
        unit = outer[np.argmin(np.abs(outer[:, 0]))]  # 2 w a
        worth = np.rint(outer[:, 0] / unit[0])
        if worth.min() < 1 or not self._same(outer, worth[:, None] * unit):
            return None

        order = np.lexsort((self.linear[bits], -worth))
        bits, worth = np.append(bits[order], columns[zero]), np.append(worth[order], 0.0 * zero)
        inner = np.zeros((len(bits), len(bits)))
        inner[: len(order)] = block[order][:, np.searchsorted(columns, bits)]
        inner[len(order) :] = inner.T[len(order) :]
        slack, inner, weight = self._encoding(Slack(bits, worth), inner, np.abs(unit).min() / 2)
        if weight <= 0 or slack.one_hot < 0 or slack.wall < 0 or slack.has_gaps:
            return None

        coefficients = np.rint(unit / (2 * weight))
        if not coefficients.all():
            return None
        weight = unit[0] / (2 * coefficients[0])  # free of the rounding in `_encoding`
        linear, noise = self.linear[slack.bits], self.noise[slack.bits]
        rhs = np.rint((slack.biases(weight, 0)[0] - linear)[0] / (2 * weight * worth[0]))
        expected = slack.biases(weight, rhs)
        if (
            self._same(unit, 2 * weight * coefficients)
            and self._same(linear, expected[0], noise)
            and self._same(inner, expected[1], noise)
            and (len(bits) > 1 or has_square(self.couplings, columns[outside], coefficients))
        ):
            return Row(columns[outside], coefficients, rhs, rhs, weight), slack
        return None

    def _encoding(self, slack: Slack, inner: Floats, lone: float) -> tuple[Slack, Floats, float]:
        """The slack with its own penalty, the couplings within it in its new order, and w."""
        bits, worth = slack.bits, slack.worth
        noise = self.noise[bits].max()
        if worth[-1] == 0:
            slack = slack._replace(one_hot=inner[0, -1] / 2)
        if np.count_nonzero(worth) == 1:
            return slack, inner, lone
        if worth[0] == 1 and (wall := np.ptp(self.linear[bits])) > noise:
            weight = (inner[0, 1:].min() + wall) / 2
            links = sparse.csr_array(inner < 2 * weight - wall / 2)
            chain = breadth_first_order(links, 0, return_predecessors=False)
            if len(chain) == len(bits):
                return Slack(bits[chain], worth, wall=wall), inner[np.ix_(chain, chain)], weight
        greatest, least = worth[0] * worth[1], worth[-1] * worth[-2]
        if 0 < least < greatest:  # a one-hot slack may have no bit for 0
            one_hot = (inner[-1, -2] * greatest - inner[0, 1] * least) / (2 * (greatest - least))
            slack = slack._replace(one_hot=one_hot if one_hot > self.noise[bits[-1]] else 0.0)
        return slack, inner, (inner[0, 1] / 2 - slack.one_hot) / greatest

    def _same(self, found: Floats, expected: Floats, noise: Floats | float = 0.0) -> bool:
        return bool((np.abs(found - expected) <= noise + self.rtol * np.abs(found)).all())
