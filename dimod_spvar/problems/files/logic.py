"""Indicators, ordered sets, semi-continuous variables, functions and curves, as plain constraints.

Each is a set of rows that hold unless a binary switch excuses them. An excused row is moved by
just as much as its variables' bounds allow, so the feasible values stay exactly the file's.
Where a bound that this needs is missing, the variable is capped.
"""

import math
from collections.abc import Hashable, Mapping
from itertools import pairwise

from dimod_spvar.problems.files.caps import Caps, first_cap
from dimod_spvar.problems.files.curves import Curve
from dimod_spvar.problems.files.draft import Draft, Function, OrderedSet, Row
from dimod_spvar.problems.files.ranges import WIDEST, implied_ranges
from dimod_spvar.problems.files.text import quoted

# constant + Σ coefficient · switch, which is 1 when a row is excused and otherwise 0.
_Excuse = tuple[float, Mapping[Hashable, float]]


def spell_out(draft: Draft, cap: float | None = None) -> tuple[Draft, Caps | None]:
    """Return the draft with rows and binary switches for what a CQM lacks, and any caps it took."""
    if draft.is_plain:
        return draft, None
    writer = _Writer(draft.relaxed(), Caps(draft, first_cap(draft) if cap is None else cap))
    for curve in draft.curves:
        writer.curve(curve)
    for function in draft.functions:
        writer.function(function)
    for row in draft.rows:
        if row.when:
            writer.indicator(row)
    for name, column in draft.columns.items():
        if column.semi and not column.is_empty:
            writer.semi(name, column.lower, column.upper)
    for ordered in draft.sets:
        writer.ordered_set(ordered)
    return writer.draft, writer.caps if writer.caps.sides else None


class _Writer:
    def __init__(self, draft: Draft, caps: Caps) -> None:
        self.draft, self.caps = draft, caps
        self.ranges, self.reasons = implied_ranges(draft)

    def indicator(self, row: Row) -> None:
        assert row.when is not None
        switch, value = row.when
        feature = f"the indicator constraint {quoted(row.name)}"
        self._require_binary(switch, feature)
        if row.products:
            raise ValueError(f"{feature} must be linear")
        self._unless((1, {switch: -1}) if value else (0, {switch: 1}), row, feature)

    def semi(self, name: Hashable, lower: float, upper: float) -> None:
        if lower <= 0 <= upper:
            return
        label, feature = f"semi-continuous {name}", f"the semi-continuous variable {quoted(name)}"
        if max(lower, -upper) > WIDEST and not self.draft.columns[name].integer:
            raise ValueError(f"a CQM can hold {feature} only if it is within {WIDEST:.0e} of 0")
        [on] = self._switches(label, 1)
        self._unless((0, {on: 1}), Row(label, {name: 1}, 0, 0), feature)
        near = (lower, math.inf) if lower > 0 else (-math.inf, upper)
        self._unless((1, {on: -1}), Row(label, {name: 1}, *near), feature)

    def ordered_set(self, ordered: OrderedSet) -> None:
        name, width = ordered.name, ordered.width
        feature = f"the SOS constraint {quoted(name)}"
        members = sorted(ordered.weights, key=ordered.weights.__getitem__)
        if len(members) <= width:
            return
        if width == 1 and all(self.draft.columns[v].is_switch for v in members):
            self.draft.rows.append(Row(name, dict.fromkeys(members, 1.0), upper=1))
            return
        if width == 2 and any(a == b for a, b in pairwise(sorted(ordered.weights.values()))):
            raise ValueError(f"{feature} has two equal weights, so its order is unknown")
        # Switch k frees the members k to k + width − 1.
        switches = self._switches(name, len(members) - width + 1)
        self.draft.rows.append(Row(name, dict.fromkeys(switches, 1.0), upper=1))
        for k, member in enumerate(members):
            freeing = switches[max(k - width + 1, 0) : k + 1]
            self._unless((0, dict.fromkeys(freeing, 1.0)), Row(name, {member: 1}, 0, 0), feature)

    def curve(self, curve: Curve) -> None:
        """Each piece has a switch, and the point lies on the piece that is switched on."""
        name, x, y = curve.name, curve.operand, curve.result
        feature = f"the piecewise-linear (PWL) function {quoted(name)}"
        if not curve.is_valid():
            raise ValueError(f"{feature} needs points from left to right, with no jump at an end")
        is_integer = all(self.draft.columns[v].integer for v in (x, y))
        if not is_integer and any(map(math.isinf, curve.reach(*self.ranges[x]))):
            self._cap({x: 1.0}, feature)
            self._cap({x: -1.0}, feature)
        least, most = curve.reach(*self.ranges[x])
        self._rest_on(name, [(x, False), (x, True)])
        if max(-least, most) <= WIDEST:
            self._narrow(name, y, least, most)
        elif not is_integer:
            raise ValueError(
                f"a CQM can hold {feature} only if {quoted(x)} has bounds "
                f"that keep the function within {WIDEST:.0e} of 0"
            )
        pieces = curve.pieces()
        switches = self._switches(name, len(pieces))
        self.draft.rows.append(Row(name, dict.fromkeys(switches, 1.0), 1, 1))
        for switch, piece in zip(switches, pieces, strict=True):
            line = Row(name, {y: 1.0}, piece.low, piece.high)
            line.add(x, -piece.slope)
            for row in Row(name, {x: 1.0}, piece.left, piece.right), line:
                self._unless((1, {switch: -1}), row, feature)

    def function(self, function: Function) -> None:
        feature = f"the general constraint {quoted(function.name)} ({function.kind})"
        if not function.operands or (function.kind == "ABS" and len(function.operands) > 1):
            raise ValueError(f"{feature} has the wrong number of operands")
        if function.kind in ("AND", "OR"):
            self._connective(function, feature)
        else:
            self._extreme(function, feature)

    def _connective(self, function: Function, feature: str) -> None:
        """AND: r ≤ each x, and r ≥ Σx − (n − 1). OR: r ≥ each x, and r ≤ Σx."""
        for name in function.result, *function.operands:
            self._require_binary(name, feature)
        both = function.kind == "AND"
        total = Row(function.name, {function.result: 1.0})
        for name in function.operands:
            each = Row(function.name, {function.result: 1.0})
            each.add(name, -1)
            each.lower, each.upper = (-math.inf, 0) if both else (0, math.inf)
            total.add(name, -1)
            self.draft.rows.append(each)
        least = 1 - len(function.operands)
        total.lower, total.upper = (least, math.inf) if both else (-math.inf, 0)
        self.draft.rows.append(total)

    def _extreme(self, function: Function, feature: str) -> None:
        """MAX: the result is at least each operand, and at most the one that is switched on."""
        sign = -1.0 if function.kind == "MIN" else 1.0
        operands = [(operand, sign) for operand in function.operands]
        if function.kind == "ABS":
            operands.append((function.operands[0], -1.0))
        gaps, highest = [], -math.inf
        for operand, factor in operands:
            gap = Row(function.name, {function.result: sign}, lower=0)
            if isinstance(operand, str):
                gap.add(operand, -factor)
                highest = max(highest, self._reach(function.name, {operand: factor}))
            else:
                gap.lower = factor * operand
                highest = max(highest, gap.lower)
            gaps.append(gap)
        ends = (-math.inf, highest) if sign > 0 else (-highest, math.inf)
        self._narrow(function.name, function.result, *ends)

        switches = self._switches(function.name, len(gaps))
        self.draft.rows += [*gaps, Row(function.name, dict.fromkeys(switches, 1.0), 1, 1)]
        for switch, gap in zip(switches, gaps, strict=True):
            self._unless((1, {switch: -1}), Row(gap.name, gap.linear, upper=gap.lower), feature)

    def _narrow(self, name: str, variable: Hashable, least: float, most: float) -> None:
        """The range needs a row of its own, since no other row is written for what it implies."""
        low, high = self.ranges[variable]
        self.ranges[variable] = max(low, least), min(high, most)
        for is_upper, has_moved in (False, least > low), (True, most < high):
            if has_moved:
                self.reasons[variable, is_upper] = frozenset(
                    [name, *self.draft.premises.get(name, ())]
                )
        self.draft.rows.append(Row(name, {variable: 1.0}, least, most))

    def _switches(self, name: str, count: int) -> list[Hashable]:
        """New binary variables, of which at most one will be 1: (name, group, position)."""
        group = len(self.draft.columns)
        labels: list[Hashable] = [(name, group, k) for k in range(count)]
        for label in labels:
            self.draft.column(label).make_binary()
        return labels

    def _require_binary(self, name: Hashable, feature: str) -> None:
        if name not in self.draft.columns or not self.draft.columns[name].is_switch:
            raise ValueError(f"{feature} needs {quoted(name)} to be a binary variable")

    def _reach(self, name: str, linear: Mapping[Hashable, float]) -> float:
        """The most that the terms can add up to, which the rows of this name will rely on."""
        sides = [(v, bias > 0) for v, bias in linear.items() if bias]
        self._rest_on(name, sides)
        return sum(linear[v] * self.ranges[v][is_upper] for v, is_upper in sides)

    def _rest_on(self, name: str, sides: list[tuple[Hashable, bool]]) -> None:
        for side in sides:
            if rows := self.reasons.get(side):
                self.draft.premises.setdefault(name, set()).update(rows)

    def _cap(self, linear: Mapping[Hashable, float], feature: str) -> None:
        """Close each bound that leaves the terms' reach open."""
        for name, bias in linear.items():
            (low, high), column = self.ranges[name], self.draft.columns[name]
            if not bias or math.isfinite(high if bias > 0 else low):
                continue
            if low > WIDEST or high < -WIDEST:
                raise ValueError(
                    f"a CQM can hold {feature} only if {quoted(name)} is within {WIDEST:.0e} of 0"
                )
            if bias > 0:
                high = column.upper = float(math.ceil(max(self.caps.size, low)))
            else:
                low = column.lower = float(math.floor(min(-self.caps.size, high)))
            self.ranges[name] = low, high
            self.caps.sides.append((name, bias > 0))

    def _unless(self, excuse: _Excuse, row: Row, feature: str) -> None:
        """Add rows that enforce this one while the excuse is 0."""
        constant, switches = excuse
        for sign, rhs in (1.0, row.upper - row.constant), (-1.0, row.constant - row.lower):
            linear = {name: sign * bias for name, bias in row.linear.items()}
            if rhs < math.inf and not all(self.draft.columns[name].integer for name in linear):
                self._cap(linear, feature)
            reach = self._reach(row.name, linear)
            if reach <= rhs:
                continue
            # The right-hand side stays the file's, because dimod's tolerance grows with it.
            side = Row(row.name, upper=rhs)
            if reach < math.inf:  # terms − (reach − rhs) · excuse ≤ rhs
                side.linear, shift = linear, rhs - reach
            else:  # terms − (terms − rhs) · excuse ≤ rhs, which needs no bounds.
                side.linear, shift = {} if constant else dict(linear), rhs
                for switch, coefficient in switches.items():
                    for name, bias in linear.items():
                        side.add_product(switch, name, -coefficient * bias)
            side.constant = shift * constant
            for switch, coefficient in switches.items():
                side.add(switch, shift * coefficient)
            self.draft.rows.append(side)
