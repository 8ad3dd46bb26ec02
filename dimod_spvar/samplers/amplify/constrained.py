"""A CQM as a model for the Amplify SDK, with its hard constraints as they are."""

import math
from collections.abc import Hashable
from typing import Any

import dimod
import numpy as np

from dimod_spvar.model.arrays import Floats
from dimod_spvar.model.constraints import ATOL, RTOL
from dimod_spvar.model.expressions import Terms, cqm_terms
from dimod_spvar.samplers.amplify.objective import LARGEST_EXPONENT, SMALLEST_COEFFICIENT
from dimod_spvar.samplers.amplify.sdk import import_sdk

# The engine's float32 holds the whole numbers up to here.
EXACT = 2**24
# A row is multiplied by the first of these that makes its numbers whole.
DECIMALS = 10.0 ** np.arange(7)
# A soft constraint whose numbers can't be made whole has its violation rounded up to this grid.
VIOLATION_STEPS = 2**16
# Passes over the rows in search of bounds for the integers that were given none.
BOUND_PASSES = 3


class Translation:
    """The SDK's `model` for a CQM; None if nothing is left to solve."""

    def __init__(self, cqm: dimod.ConstrainedQuadraticModel) -> None:
        self._cqm, self._sdk = cqm, import_sdk()
        labels = cqm.variables
        objective = _finite(cqm_terms(cqm.objective, labels), 0.0, "the objective")
        rows = {
            name: _finite(cqm_terms(row.lhs, labels), row.rhs, f"the constraint {name!r}")
            for name, row in cqm.constraints.items()
        }
        self._low, self._high, self._step = _domains(cqm, rows)
        self._generator = self._sdk.VariableGenerator()
        self._x = self._sdk.PolyArray([self._variable(k) for k in range(len(labels))] or [0])
        self._used = np.zeros(len(labels), bool)

        soft = [row.lhs.weight() for row in cqm.constraints.values() if row.lhs.is_soft()]
        largest = max([objective.largest(), *soft])
        self._scale = math.ldexp(1, LARGEST_EXPONENT - math.frexp(largest)[1])
        self._objective = self._polynomial(_times(objective, self._scale))
        self._constraints = self._sdk.ConstraintList()
        for name, terms in rows.items():
            self._add(name, terms)
        self.has_constraints = bool(len(self._constraints))
        self._used &= self._high > self._low
        self.model = None
        if self._used.any():
            self.model = self._sdk.Model(self._objective, self._constraints)

    def random(self, count: int) -> Floats:
        """A variable in no term is drawn at random. The SDK's default would look persistent."""
        choices = ((self._high - self._low) / self._step).astype(np.int64) + 1
        draws = np.random.default_rng().integers(choices, size=(count, len(choices)))
        return self._low + self._step * draws

    def decode(self, result: Any) -> Floats:
        """The best of a solve's solutions, as dimod judges them."""
        rows = self.random(len(result))
        for row, solution in zip(rows, result, strict=True):
            row[self._used] = np.rint(self._x.evaluate(solution.values))[self._used]
        record = dimod.SampleSet.from_samples_cqm((rows, self._cqm.variables), self._cqm).record
        violated = np.where(record.is_feasible, 0, (~record.is_satisfied).sum(axis=1))
        return rows[np.lexsort((record.energy, violated))[0]]

    def _variable(self, index: int) -> Any:
        """The variable as a polynomial in one of the SDK's."""
        low, high = self._low[index], self._high[index]
        if low == high:
            return self._sdk.Poly(low)
        if high - low == self._step[index]:
            return low + self._step[index] * self._generator.scalar("Binary")
        return self._generator.scalar("Integer", bounds=(low, high))

    def _polynomial(self, terms: Terms) -> Any:
        """Without the constant."""
        total, x = self._sdk.Poly(0), self._x
        kept = np.abs(terms.linear) > SMALLEST_COEFFICIENT
        if kept.any():
            self._used[terms.variables[kept]] = True
            total += (x.take(terms.variables[kept].tolist()) * terms.linear[kept]).sum()
        kept = np.abs(terms.bias) > SMALLEST_COEFFICIENT
        if kept.any():
            u, v = terms.u[kept], terms.v[kept]
            self._used[u] = self._used[v] = True
            total += (x.take(u.tolist()) * x.take(v.tolist()) * terms.bias[kept]).sum()
        return total

    def _add(self, name: Hashable, terms: Terms) -> None:
        row = self._cqm.constraints[name]
        equality, sign = row.sense.value == "==", -1 if row.sense.value == ">=" else 1
        terms, tolerance = _times(terms, sign), ATOL + RTOL * abs(row.rhs)
        rhs, soft = sign * row.rhs - terms.offset, row.lhs.is_soft()
        low, high = _range(terms, self._low, self._high)
        worst = max(high - rhs, rhs - low if equality else 0)
        if worst <= tolerance:
            return
        if not soft and (low > rhs + tolerance or (equality and high < rhs - tolerance)):
            raise ValueError(
                f"the constraint {name!r} can't be satisfied within its variables' bounds"
            )
        if low == high:
            return

        numbers = np.concatenate([terms.linear, terms.bias, [rhs] * (equality or soft)])
        factor, whole = _factor(np.abs(numbers[numbers != 0]))
        terms, rhs = _times(terms, factor), rhs * factor
        if whole:
            terms = terms._replace(linear=np.rint(terms.linear), bias=np.rint(terms.bias))
            rhs = round(rhs) if equality or soft else math.floor(rhs + min(tolerance * factor, 0.5))
        lhs = self._polynomial(terms)
        if not soft:
            self._constraints += (self._sdk.equal_to if equality else self._sdk.less_equal)(
                lhs, rhs
            )
            return

        # The engine ignores a constraint's weight, so the violation is paid for in the objective.
        power = 2 if row.lhs.penalty() == "quadratic" else 1
        weight = self._scale * row.lhs.weight() / factor**power
        if equality and power == 2 and not len(terms.bias):
            self._objective += weight * (lhs - rhs) ** 2
            return
        steps = max(1, round(worst * factor)) if whole else VIOLATION_STEPS
        violation = self._generator.scalar("Integer", bounds=(0, steps))
        violation = violation * (1 if whole else worst * factor * (1 + RTOL) / steps)
        self._objective += weight * violation**power
        self._constraints += self._sdk.less_equal(lhs - violation, rhs)
        if equality:
            self._constraints += self._sdk.greater_equal(lhs + violation, rhs)


def _finite(terms: Terms, rhs: float, name: str) -> Terms:
    if not np.isfinite([terms.largest(), terms.offset, rhs]).all():
        raise ValueError(f"{name} has a number that is NaN or infinite")
    return terms


def _times(terms: Terms, factor: float) -> Terms:
    return terms._replace(
        linear=terms.linear * factor, bias=terms.bias * factor, offset=terms.offset * factor
    )


def _factor(sizes: Floats) -> tuple[float, bool]:
    """What to multiply a row by, and whether that makes it whole, and so exact in float32."""
    for factor in (*DECIMALS, *DECIMALS / sizes.min()):
        scaled = sizes * factor
        if scaled.max() <= EXACT and (np.abs(scaled - np.rint(scaled)) <= 1e-12 * scaled).all():
            return float(factor), True
    return math.ldexp(1, LARGEST_EXPONENT - math.frexp(sizes.max())[1]), False


def _range(terms: Terms, low: Floats, high: Floats) -> tuple[float, float]:
    """Bounds on the sum of the terms, without the constant."""
    ends = np.array([low, high])
    linear = ends[:, terms.variables] * terms.linear
    products = (ends[:, None, terms.u] * ends[None, :, terms.v]).reshape(4, -1) * terms.bias
    least, most = (f(linear, axis=0).sum() + f(products, axis=0).sum() for f in (np.min, np.max))
    return float(least), float(most)


def _domains(
    cqm: dimod.ConstrainedQuadraticModel, rows: dict[Hashable, Terms]
) -> tuple[Floats, Floats, Floats]:
    """Each variable's least value, its greatest, and the step between its values."""
    labels = cqm.variables
    for label in labels:
        if cqm.vartype(label) is dimod.REAL:
            raise ValueError(
                f"the variable {label!r} is real, which Amplify would turn into random bits; "
                "a composite over this sampler keeps real variables to itself"
            )
    low = np.ceil([cqm.lower_bound(label) for label in labels])
    high = np.floor([cqm.upper_bound(label) for label in labels])
    for _ in range(BOUND_PASSES if (high - low > EXACT).any() else 0):
        for name, terms in rows.items():
            row = cqm.constraints[name]
            signs = {"<=": [1], ">=": [-1], "==": [1, -1]}[row.sense.value]
            for sign in [] if row.lhs.is_soft() else signs:
                rhs = sign * row.rhs + ATOL + RTOL * abs(row.rhs)
                _narrow(_times(terms, sign), rhs, low, high)
    for k in np.flatnonzero((high - low > EXACT) | (high < low)):
        if high[k] < low[k]:
            raise ValueError(f"the integer {labels[k]!r} has no value within its bounds")
        raise ValueError(
            f"the integer {labels[k]!r} has more than {EXACT} values, which is too many for "
            "Amplify; give it a lower_bound and an upper_bound"
        )
    return low, high, np.array([1.0 + (cqm.vartype(label) is dimod.SPIN) for label in labels])


def _narrow(terms: Terms, rhs: float, low: Floats, high: Floats) -> None:
    """Cut the ranges that are too wide to what terms ≤ rhs leaves them."""
    room = rhs - terms.offset - _range(terms, low, high)[0]
    wide = ((high - low)[terms.variables] > EXACT) & (terms.linear != 0)
    for k, bias in zip(terms.variables[wide], terms.linear[wide], strict=True):
        reach = math.floor(room / abs(bias) * (1 + 1e-12))  # rounding must cut off no value
        if bias > 0:
            high[k] = min(high[k], low[k] + reach)
        else:
            low[k] = max(low[k], high[k] - reach)
