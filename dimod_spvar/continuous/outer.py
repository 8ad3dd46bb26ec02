"""An outer approximation: a relaxation in which each convex square is a real above its tangents.

Every feasible state extends to one of the relaxation whose energy is no higher. So its bounds hold,
whatever the points at which tangents were taken. Products that are not convex stay as they are.
See Duran and Grossmann (1986); and for cones, Vielma, Dunning, Huchette and Lubin (2017).
"""

import threading
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from dimod_spvar.continuous.epigraphs import ConvexSquares, inequalities, with_cones, with_switches
from dimod_spvar.model.arrays import Bools, Floats, Ints, csr, entry_rows, row_maxima, sums
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.scaling import by_real_terms, magnitudes, power_of_two
from dimod_spvar.model.soft import Hardened
from dimod_spvar.structure.cones import find_cones
from dimod_spvar.structure.convexity import forms

# A tangent is added if it raises a square by this share, and by this share of the mean such rise.
LEAST_RISE = 1e-11
SHARE_OF_MEAN = 0.1
# HiGHS can't be trusted with a tangent whose slope is outside this range. A steeper one is taken
# nearer to zero, and a row is divided so that its right-hand side is at most LARGEST_DROP.
SLOPES = (1e-6, 2e4)
LARGEST_DROP = 2.0**12
# In choosing a tangent, a switch counts as at least this far on.
LEAST_SWITCH = 0.01
# A cone's tangent is multiplied by this, since the square of a small slope is in it.
CONE_FACTOR = 2.0**6
LEAST_CONE_SLOPE = 5e-5
# The first tangents of a cone with n sums in its tail are at these ratios, over √n.
FAN = (0.5, 1.1)


class Cuts:
    """One search's tangents: epigraph[owner[k]] ≥ slopes[k] · x − drop[k]. Threads may share it."""

    def __init__(self) -> None:
        self.slopes: sparse.csr_array | None = None
        self.owner, self.drop = np.zeros(0, np.int64), np.zeros(0)
        self.lock = threading.Lock()


class Outer:
    """It never changes. It judges no more blocks once the search has `ended`.

    Its variables are those of the `Hardened` problem; then a real for each linear sum of a cone,
    and for each that is squared; then an epigraph variable for each square, and for each block's
    remaining squares together. That is the square over a unit, the magnitude of what is squared, so
    that the two are alike in size. In a cone, it is the square over the head.

    Args:
        is_lenient: Whether it must hold the states that use the rows' tolerance too.
    """

    def __init__(
        self, original: Problem, ended: Callable[[], bool] = bool, is_lenient: bool = False
    ) -> None:
        self._hardened = Hardened(original)
        problem, rows = self._hardened.problem, self._hardened.problem.constraints
        split = rows.quadratic | is_lenient
        rows = Constraints.joined([rows.where(~split), rows.where(split).one_sided()])
        leeway = rows.tolerance * is_lenient
        self._cones = cones = find_cones(rows, problem.domain, leeway)
        rows = replace(rows, rhs=rows.rhs + leeway).where(~cones.is_cone)
        magnitude = np.pad(magnitudes(problem), (0, len(cones.shift)), constant_values=1)
        problem, switch = with_switches(replace(problem, constraints=rows))
        problem, heads = with_cones(problem, cones)
        convex = ConvexSquares(problem, np.append(switch, heads) >= 0, magnitude, ended)
        self._sums, self._rests = convex.sums(), convex.rests
        self._roots, self._units, base = convex.relaxation(self._sums)
        self._base, roots = by_real_terms(base), self._roots
        self._switch = np.concatenate([switch, heads, np.full(self._sums.shape[0], -1)])[roots]
        self._in_cone = (roots >= len(switch)) & (roots < problem.size)
        self.num_epigraphs = len(roots) + len(self._rests)
        self._first = base.size - self.num_epigraphs
        sizes = np.abs(base.objective.linear) + abs(self._base.constraints.matrix).sum(axis=0)
        self._importance = sizes[self._first :]

    @property
    def is_convex(self) -> bool:
        """Whether enough tangents would make the relaxation exact."""
        _, u, v, _ = forms(self._base)
        bits = self._base.domain.bits
        return bool((bits[u] | bits[v]).all())

    def relaxation(self, cuts: Cuts) -> Problem:
        with cuts.lock:
            slopes, owner, drop = cuts.slopes, cuts.owner, cuts.drop
        if slopes is None:
            return self._base
        epigraphs = csr(np.ones(len(drop)), np.arange(len(drop)), self._first + owner, slopes.shape)
        on_bits = np.abs(slopes.data) * self._base.domain.bits[slopes.indices]
        largest = np.maximum(drop, row_maxima(slopes, on_bits))
        units = power_of_two(np.maximum(largest / LARGEST_DROP, 1))
        units[np.pad(self._in_cone, (0, len(self._rests)))[owner]] = 1 / CONE_FACTOR
        tangents = inequalities(slopes - epigraphs, drop).divided(units)
        return replace(
            self._base, constraints=Constraints.joined([self._base.constraints, tangents])
        )

    def extend(self, state: Floats) -> Floats:
        """From the original problem's variables to the relaxation's."""
        x = self._hardened.extend(state.astype(np.float64))
        x = np.concatenate([x, self._cones.matrix @ x + self._cones.shift])
        x = np.concatenate([x, self._sums @ x])
        squares = x[self._roots] * np.where(self._in_cone, self._ratios(x), x[self._roots])
        rests = [np.sum((factor @ x[own]) ** 2) for own, factor in self._rests]
        return np.concatenate([x, np.append(squares, rests) / self._units])

    def surround(self, cuts: Cuts, state: Floats) -> None:
        """Tangents here and on either side, without which the relaxation may have no least."""
        x, domain = self.extend(state), self._base.domain
        reach = np.minimum(domain.width, 1 + 2 * np.abs(x))
        tails, heads = self._roots[self._in_cone], self._switch[self._in_cone]
        for share in 0, -0.5, 0.5:
            moved = np.clip(x + share * reach, domain.low, domain.high)
            moved[self._switch[self._switch >= 0]] = 1
            moved[tails] = 2 * share
            self.cut(cuts, moved if share else x, 0)
        # A cone's tangents hold at any distance, so a few of them are close to it everywhere.
        x[heads], typical = 1, np.bincount(heads)[heads] ** -0.5
        for ratio in FAN if len(tails) else ():
            for sign in 1, -1:
                x[tails] = sign * ratio * typical
                self.cut(cuts, x, 0)

    def cut(self, cuts: Cuts, x: Floats, share_of_mean: float = SHARE_OF_MEAN) -> int:
        """Add the tangents at these values of the relaxation that raise it. Returns how many."""
        x = x[: self._base.size]
        slopes, drop = self._tangents(x)
        floors = slopes @ x - drop
        faint = (np.abs(slopes.data) < SLOPES[0]) & self._is_open(slopes.indices)
        is_sound = sums(entry_rows(slopes), faint, len(drop)) == 0
        is_sound[np.flatnonzero(self._in_cone)] = True
        with cuts.lock:
            old = slopes[:0] if cuts.slopes is None else cuts.slopes
            known = np.zeros(self.num_epigraphs)
            np.maximum.at(known, cuts.owner, old @ x - cuts.drop)
            useful = is_sound & (floors - known > LEAST_RISE * floors + SLOPES[0] ** 2)
            rise = useful * (floors - known) * self._importance
            new = np.flatnonzero(rise > share_of_mean * rise.sum() / max(useful.sum(), 1))
            cuts.slopes = sparse.vstack([old, slopes[new]], format="csr")
            cuts.owner, cuts.drop = np.append(cuts.owner, new), np.append(cuts.drop, drop[new])
        return len(new)

    def _is_open(self, variables: Ints) -> Bools:
        return self._base.domain.width[variables] > 1 / SLOPES[0] ** 0.5

    def _ratios(self, x: Floats) -> Floats:
        """Of each sum in the tail of a cone to its head. Within the cone, that is at most 1."""
        y = x[self._roots]
        return y / np.maximum(np.maximum(x[self._switch], np.abs(y)), np.finfo(float).tiny)

    def _tangents(self, x: Floats) -> tuple[sparse.csr_array, Floats]:
        """For each square: y² ≥ (a + b) · y − a · b, with b = a, or the next whole number.

        If y is zero unless a bit z is set, the last term may be a · b · z, which is far stronger.
        That is the perspective cut, and with a cone's head for z it is a tangent of y² / z.
        """
        roots, switched, domain = self._roots, self._switch >= 0, self._base.domain[self._roots]
        a = x[roots] / np.where(switched, np.maximum(x[self._switch], LEAST_SWITCH), 1)
        farthest, ratios = SLOPES[1] / 2 * self._units, self._ratios(x)
        a = np.clip(np.clip(a, domain.low, domain.high), -farthest[: len(a)], farthest[: len(a)])
        a = np.where(domain.integral, np.floor(a + 1e-9), a)
        a = np.where(self._in_cone, ratios * (np.abs(ratios) >= LEAST_CONE_SLOPE), a)
        b, each = a + domain.integral, np.arange(len(roots))
        entries = [
            (a + b, each, roots),
            (-(a * b)[switched], each[switched], self._switch[switched]),
        ]
        drops = [a * b * ~switched]
        for k, (own, factor) in enumerate(self._rests, len(roots)):
            image = factor @ x[own]
            image /= max(np.abs(image @ factor).max() / farthest[k], 1)
            entries.append((2 * (image @ factor), np.full(len(own), k), own))
            drops.append(np.array([image @ image]))
        values, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        slopes = csr(values / self._units[rows], rows, columns, (self.num_epigraphs, len(x)))
        return slopes, np.concatenate(drops) / self._units
