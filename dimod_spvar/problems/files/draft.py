"""A model as an LP, MPS or QPLIB file states it, before it becomes a CQM.

The file's own variables and constraints are named by strings. What we add is labelled by a tuple
that begins with the name of what it serves, so the two can never collide.
"""

import math
from collections.abc import Hashable
from dataclasses import dataclass, field, replace

from dimod_spvar.problems.files.curves import Curve
from dimod_spvar.problems.files.text import quoted

# CPLEX, Gurobi, HiGHS and SCIP all take a bound of this size to be no bound.
INFINITY = 1e20


@dataclass(slots=True)
class Column:
    """A variable. One that is ``semi`` may be 0 as well as between its bounds."""

    name: Hashable
    lower: float = 0.0
    upper: float = math.inf
    integer: bool = False
    binary: bool = False
    semi: bool = False

    @property
    def is_switch(self) -> bool:
        """Whether it can only be 0 or 1, however that was declared."""
        return self.integer and self.lower > -1 and self.upper < 2

    @property
    def is_empty(self) -> bool:
        """Whether it has no value between its bounds."""
        low, high = self.lower, self.upper
        if low > high or low == math.inf or high == -math.inf:
            return True
        return self.integer and math.isfinite(low) and math.ceil(low) > high

    def make_binary(self) -> None:
        self.integer = self.binary = True
        self.lower, self.upper = max(self.lower, 0.0), min(self.upper, 1.0)


@dataclass(slots=True)
class Row:
    """lower ≤ linear + products + constant ≤ upper, ``when`` a variable has a value or always."""

    name: str
    linear: dict[Hashable, float] = field(default_factory=dict)
    lower: float = -math.inf
    upper: float = math.inf
    products: dict[tuple[Hashable, Hashable], float] = field(default_factory=dict)
    constant: float = 0.0
    when: tuple[str, int] | None = None

    def add(self, name: Hashable, bias: float) -> None:
        self.linear[name] = self.linear.get(name, 0.0) + bias

    def add_product(self, u: Hashable, v: Hashable, bias: float) -> None:
        self.products[u, v] = self.products.get((u, v), 0.0) + bias


@dataclass
class OrderedSet:
    """A special ordered set (SOS): at most ``width`` neighbours, by weight, may differ from 0."""

    name: str
    width: int
    weights: dict[str, float] = field(default_factory=dict)

    def add(self, member: str, weight: float) -> None:
        if member in self.weights:
            raise ValueError(f"{quoted(member)} is in the SOS constraint {quoted(self.name)} twice")
        self.weights[member] = weight


@dataclass
class Function:
    """result = kind(operands), where the kind is one of ``FUNCTIONS``."""

    name: str
    kind: str
    result: str
    operands: list[str | float]


FUNCTIONS = ("AND", "OR", "MIN", "MAX", "ABS")


@dataclass
class Draft:
    """Everything that a file says, with the objective in the file's own sign.

    Attributes:
        premises: For the name of rows that we wrote, the rows whose bounds went into their big-M.
    """

    columns: dict[Hashable, Column] = field(default_factory=dict)
    objective: Row = field(default_factory=lambda: Row("the objective"))
    maximize: bool = False
    rows: list[Row] = field(default_factory=list)
    sets: list[OrderedSet] = field(default_factory=list)
    functions: list[Function] = field(default_factory=list)
    curves: list[Curve] = field(default_factory=list)
    premises: dict[str, set[str]] = field(default_factory=dict)

    def column(self, name: Hashable) -> Column:
        """The variable of this name, which is added if it is new."""
        column = self.columns.get(name)
        if column is None:
            column = self.columns[name] = Column(name)
        return column

    @property
    def is_plain(self) -> bool:
        """Whether a CQM can hold it as it stands."""
        if self.sets or self.functions or self.curves:
            return False
        return not (any(r.when for r in self.rows) or any(c.semi for c in self.columns.values()))

    def relaxed(self) -> "Draft":
        """A copy with only what a CQM can hold. It has columns of its own, and shares the rows."""
        columns = {name: replace(column, semi=False) for name, column in self.columns.items()}
        for name, column in self.columns.items():
            if column.semi:
                low, high = (0.0, 0.0) if column.is_empty else (column.lower, column.upper)
                columns[name].lower, columns[name].upper = min(low, 0.0), max(high, 0.0)
        rows = [row for row in self.rows if not row.when]
        return Draft(columns, self.objective, self.maximize, rows)

    def cost_curve(self, name: str) -> Curve:
        """A curve, still without points, that replaces this variable's term in the objective."""
        curve = Curve(f"cost of {name}", name, (name, "cost"))
        if curve.result in self.columns:
            raise ValueError(f"{quoted(name)} has a second piecewise-linear (PWL) objective")
        self.column(name)
        self.column(curve.result).lower = -math.inf
        self.objective.linear.pop(name, None)
        self.objective.add(curve.result, 1.0)
        self.curves.append(curve)
        return curve


def limit(value: float) -> float:
    """A bound or a right-hand side, with a very large one made infinite."""
    return value if abs(value) < INFINITY else math.copysign(math.inf, value)


def check_range(column: Column) -> None:
    """Refuse a variable that has no value to take."""
    if column.is_empty:
        low, high = column.lower, column.upper
        hint = "; the lower bound is 0 unless one is given" if low == 0 else ""
        name = quoted(column.name)
        raise ValueError(f"{name} has no value between its bounds, {low:g} and {high:g}{hint}")


def file_name(label: Hashable) -> str:
    """The file's name for the constraint that this one is, or is a part of."""
    return str(label[0] if isinstance(label, tuple) else label)
