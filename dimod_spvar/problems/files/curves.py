"""Piecewise-linear functions, with the meaning that Gurobi gives them."""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple


class Piece(NamedTuple):
    """For x from ``left`` to ``right``, y − slope · x lies from ``low`` to ``high``.

    The last two differ only at a jump, where y may take any value in between.
    """

    left: float
    right: float
    slope: float
    low: float
    high: float


@dataclass
class Curve:
    """result = f(operand), where f joins the points and carries on straight beyond them."""

    name: str
    operand: str
    result: Hashable
    points: list[tuple[float, float]] = field(default_factory=list)

    def is_valid(self) -> bool:
        """Whether there are finite points, from left to right, with no jump at either end."""
        if not all(math.isfinite(x + y) for x, y in self.points):
            return False
        steps = [right - left for (left, _), (right, _) in pairwise(self.points)]
        return bool(steps) and min(steps) >= 0 and steps[0] > 0 and steps[-1] > 0

    def pieces(self) -> list[Piece]:
        pieces = []
        for (left, first), (right, last) in pairwise(self.points):
            if left == right:
                pieces.append(Piece(left, right, 0.0, min(first, last), max(first, last)))
            else:
                slope = (last - first) / (right - left)
                pieces.append(Piece(left, right, slope, first - slope * left, first - slope * left))
        pieces[0] = pieces[0]._replace(left=-math.inf)
        pieces[-1] = pieces[-1]._replace(right=math.inf)
        return pieces

    def reach(self, least: float, most: float) -> tuple[float, float]:
        """The least and the greatest result, for an operand in this range."""
        values = [
            offset + (piece.slope and piece.slope * x)
            for piece in self.pieces()
            if piece.left <= most and least <= piece.right
            for x in (max(piece.left, least), min(piece.right, most))
            for offset in (piece.low, piece.high)
        ]
        return min(values), max(values)
