"""The second-order cones of the interior point method, with Nesterov and Todd's scaling.

See Vandenberghe, "The CVXOPT linear and quadratic cone program solvers" (2010), whose letters these
are. A vector holds a head and a tail for each cone.
"""

import numpy as np
from scipy import sparse

from dimod_spvar.model.arrays import Floats, csr, sums
from dimod_spvar.structure.cones import Cones

# Each head is lowered by this share, so that rounding leaves the answer inside its cone.
MARGIN = 1e-11


class ConicSides:
    """matrix · x + shift = s, where the slacks `s` and the duals `z` stay inside the cones."""

    def __init__(self, cones: Cones, x: Floats) -> None:
        self._cone, self._is_head = cones.cone, cones.is_head
        self._heads, self.count = np.flatnonzero(self._is_head), int(self._is_head.sum())
        self._j, shrunk = np.where(self._is_head, 1.0, -1.0), 1 - MARGIN * self._is_head
        self.matrix, self._shift = sparse.diags_array(shrunk) @ cones.matrix, shrunk * cones.shift
        s = self.matrix @ x + self._shift
        self.s = np.where(self._is_head, np.maximum(s, 1 + 2 * np.sqrt(self._tails(s, s))), s)
        self.z = np.where(self._is_head, np.minimum(1, 100 / self._head(self.s)), 0.0)

    def scale(self, x: Floats) -> sparse.csr_array:
        """Begin a step. Returns W², where λ = W · z = W⁻¹ · s."""
        self._off = self.s - self.matrix @ x - self._shift
        norms = self._norm(self.s), self._norm(self.z)
        s, z = self.s / norms[0], self.z / norms[1]
        self._w = (s + self._j * z) / np.sqrt(2 + 2 * self._sum(s * z))
        self._eta = np.sqrt(norms[0] / norms[1])
        self._lambda = self._eta * self._boost(self._w, self.z)
        w = csr(self._eta * self._w, np.arange(len(s)), self._cone, (len(s), self.count))
        return sparse.csr_array(2 * w @ w.T - sparse.diags_array(self._eta**2 * self._j))

    def right_side(self, centre: float, ds: Floats, dz: Floats) -> Floats:
        """For s ∘ z to reach `centre`, with Mehrotra's correction for a predicted step."""
        lam, eta = self._lambda, self._eta
        second = self._times(self._boost(self._j * self._w, ds), self._boost(self._w, dz))
        target = centre * self._is_head - self._times(lam, lam) - second
        head = self._sum(self._j * lam * target) / self._norm(lam) ** 2
        quotient = np.where(self._is_head, head, (target - head * lam) / self._head(lam))
        return -self._off - eta * self._boost(self._w, quotient)

    def slack_step(self, dx: Floats) -> Floats:
        return np.asarray(self.matrix @ dx - self._off)

    def fall(self, ds: Floats, dz: Floats) -> float:
        """One over the longest step that stays inside."""
        most = 0.0
        for point, step in (self.s, ds), (self.z, dz):
            norm = self._norm(point)
            rho = self._boost(self._j * point / norm, step / norm)
            most = max(most, np.max(np.sqrt(self._tails(rho, rho)) - self._head(rho), initial=0))
        return most

    def _sum(self, values: Floats) -> Floats:
        return sums(self._cone, values, self.count)[self._cone]

    def _head(self, a: Floats) -> Floats:
        return a[self._heads][self._cone]

    def _tails(self, a: Floats, b: Floats) -> Floats:
        return self._sum(a * b * ~self._is_head)

    def _norm(self, a: Floats) -> Floats:
        head, tail = self._head(a), np.sqrt(self._tails(a, a))
        return np.sqrt((head - tail) * (head + tail))

    def _times(self, a: Floats, b: Floats) -> Floats:
        """The Jordan product a ∘ b."""
        return np.where(self._is_head, self._sum(a * b), self._head(a) * b + self._head(b) * a)

    def _boost(self, w: Floats, a: Floats) -> Floats:
        """The hyperbolic rotation that takes (1, 0) to w."""
        along = self._head(a) + self._tails(w, a) / (1 + self._head(w))
        return np.where(self._is_head, self._sum(w * a), a + along * w)
