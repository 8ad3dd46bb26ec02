"""An objective, its constraints, and the domain of its variables."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from dimod_spvar.model.arrays import Bools, Floats, Ints, States
from dimod_spvar.model.constraints import Constraints
from dimod_spvar.model.domain import NO_BOUND, Domain
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.model.substitution import Substitution

# The working box reaches this many times as far as any one row could need.
HEADROOM = 4
# A problem is dense if it has more products than this for each variable.
DENSE = 8
# Beyond this many columns for products, a linear program is no help.
MAX_PRODUCTS = 5000


@dataclass(frozen=True)
class Problem:
    """Minimise `objective` over `domain`, subject to `constraints`."""

    objective: Quadratic
    constraints: Constraints
    domain: Domain

    @property
    def size(self) -> int:
        return len(self.domain)

    @cached_property
    def span(self) -> Ints:
        """For a problem whose variables are all bounded integers that count from zero."""
        return self.domain.high.astype(np.int64)

    @cached_property
    def num_products(self) -> int:
        squares = int(np.count_nonzero(self.objective.squares))
        return self.objective.num_couplings + squares + len(self.constraints.products.row)

    @property
    def is_dense(self) -> bool:
        return self.num_products > DENSE * self.size

    @cached_property
    def multiplied(self) -> Bools:
        """The variables that are a factor of some product."""
        found = self.objective.has_couplings | (self.objective.squares != 0)
        found[self.constraints.products.u] = found[self.constraints.products.v] = True
        return found

    @cached_property
    def has_real_products(self) -> bool:
        """Whether two reals multiply, or a sum with a real is squared. No linear form is exact."""
        rows, real = self.constraints, ~self.domain.integral
        if not real.any():
            return False
        if (rows.squared & ~rows.hard & rows.with_reals(self.domain)).any():
            return True
        if not (real & self.multiplied).any():
            return False
        if self.objective.squares[real].any():
            return True
        pairs = self.objective.products()[:2], rows.products[1:3]
        return any((real[u] & real[v]).any() for u, v in pairs)

    @cached_property
    def num_terms(self) -> int:
        return self.size + self.constraints.matrix.nnz + self.num_products

    @cached_property
    def has_whole_energies(self) -> bool:
        """Whether any two states' energies differ by a whole number."""
        objective, rows = self.objective, self.constraints
        soft, real = rows.where(~rows.hard), ~self.domain.integral
        blocks = [b if objective.is_stored_dense else b.data for b in objective.row_blocks()]
        numbers = [objective.linear, objective.squares, soft.weight, *blocks]
        return bool(
            not objective.linear[real].any()
            and not (
                real.any() and (objective.has_couplings | (objective.squares != 0))[real].any()
            )
            and soft.whole(self.domain).all()
            and all((part == np.rint(part)).all() for part in numbers)
        )

    @cached_property
    def working_box(self) -> Domain:
        """The domain with its open ends closed, at the scale of the numbers in the rows."""
        if np.isfinite(self.domain.width).all():
            return self.domain
        rows = self.constraints
        row, values = rows.coefficients()
        least, most = np.full(len(rows), np.inf), np.maximum(np.abs(rows.rhs), rows.largest)
        np.minimum.at(least, row, np.abs(values))
        return self.domain.closed(np.ceil(HEADROOM * min((most / least).max(initial=4), 1e12)))

    def substituted(self, change: Substitution) -> "Problem":
        """The problem in new variables, less the constraints that can no longer be violated."""
        constraints = self.constraints.substituted(change)
        constraints = constraints.where(constraints.breakable(change.domain))
        return Problem(self.objective.substituted(change), constraints, change.domain)

    def without_objective(self) -> "Problem":
        """The question of feasibility alone."""
        rows = self.constraints.where(self.constraints.hard)
        return replace(self, objective=Quadratic.of_linear(np.zeros(self.size)), constraints=rows)

    def elastic(self, chosen: Bools, weight: Floats) -> "Problem":
        """Minimise the weighted violation of the chosen hard rows, while the others hold."""
        rows, hard = self.constraints, self.constraints.hard
        rows = replace(rows, weight=np.where(chosen, weight, np.inf), squared=~hard).where(hard)
        return replace(self.without_objective(), constraints=rows)

    def box_around(self, state: States | None) -> Domain:
        """The working box, grown where it must be to hold this state with room to spare."""
        box, domain = self.working_box, self.domain
        if state is None or box is domain:
            return box
        far = np.minimum(np.ceil(2.0 * np.abs(state)), NO_BOUND)
        return domain.within(np.minimum(box.low, -far), np.maximum(box.high, far))

    def evaluate(self, states: States) -> tuple[Floats, Floats]:
        """Each state's energy, soft constraints included, and its violation of the hard ones."""
        rows = self.constraints
        violations = rows.violations(states)
        if rows.hard.all():
            return self.objective.energies(states), (violations / rows.units()).sum(axis=1)
        soft = violations[:, ~rows.hard]
        costs = np.where(rows.squared[~rows.hard], soft**2, soft)
        energies = self.objective.energies(states) + (costs * rows.weight[~rows.hard]).sum(axis=1)
        return energies, (violations / rows.units())[:, rows.hard].sum(axis=1)
