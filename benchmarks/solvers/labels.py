"""Reading a problem's data back from a CQM whose labels are a name and numbers, as in `x_3_4`."""

from collections import defaultdict
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from benchmarks.instances import Case
from benchmarks.terms import Expression

Index = tuple[int, ...]
# The coefficients of an expression, by each variable's name and then by its numbers.
Named = dict[str, dict[Index, float]]


class NamedRow(NamedTuple):
    terms: Named
    low: float
    high: float


class Labels:
    """`columns` has each variable's place in the CQM, by its name and then by its numbers."""

    def __init__(self, case: Case) -> None:
        self.terms, self.columns = case.terms, defaultdict[str, dict[Index, int]](dict)
        self.keys = [_key(label) for label in case.cqm.variables]
        for column, (name, index) in enumerate(self.keys):
            self.columns[name][index] = column
        self.names = set(self.columns)

    def named(self, expression: Expression) -> Named:
        found: Named = defaultdict(dict)
        for column, bias in expression.linear.tolist():
            if bias:
                name, index = self.keys[column]
                found[name][index] = bias
        return found

    def rows(self, *names: str) -> Iterator[NamedRow]:
        """Those that have variables of just these names."""
        for row in self.terms.rows:
            if set(terms := self.named(row.lhs)) == set(names):
                yield NamedRow(terms, row.low, row.high)

    def bounds(self, name: str, *index: int) -> tuple[float, float]:
        column = self.columns[name][index]
        return self.terms.low[column], self.terms.high[column]

    def state(self, values: Named) -> np.ndarray:
        """Zero where no value is given. A name that the model lacks is passed over."""
        state = np.zeros(len(self.keys))
        for name in self.names & set(values):
            for index, value in values[name].items():
                state[self.columns[name][index]] = value
        return state


def _key(label: object) -> tuple[str, Index]:
    name, *numbers = str(label).split("_")
    if not all(map(str.isdecimal, numbers)):
        return str(label), ()
    return name, tuple(map(int, numbers))
