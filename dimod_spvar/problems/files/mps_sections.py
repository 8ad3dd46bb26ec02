"""What the lines in each section of an MPS file mean."""

import math
import re
from collections.abc import Callable, Iterator
from functools import partial

from dimod_spvar.problems.files.curves import Curve
from dimod_spvar.problems.files.draft import (
    FUNCTIONS,
    Column,
    Draft,
    Function,
    OrderedSet,
    Row,
    limit,
)
from dimod_spvar.problems.files.text import finite, number, quoted

SECTIONS = {
    *("NAME", "OBJSENSE", "OBJSENS", "OBJNAME", "ROWS", "LAZYCONS", "USERCUTS", "COLUMNS", "RHS"),
    *("RANGES", "BOUNDS", "QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "SOS", "INDICATORS"),
    *("GENCONS", "PWLOBJ", "ENDATA"),
}
SENSES = {
    **dict.fromkeys(("MAX", "MAXIMIZE", "MAXIMISE"), True),
    **dict.fromkeys(("MIN", "MINIMIZE", "MINIMISE"), False),
}
# How much of an entry of Q counts, on the diagonal and off it. QCMATRIX stands for x'Qx, and the
# others for half of that. A matrix lists all of Q, and the others one triangle.
SHARES = {
    "QUADOBJ": (0.5, 1.0),
    "QSECTION": (0.5, 1.0),
    "QMATRIX": (0.5, 0.5),
    "QCMATRIX": (1.0, 1.0),
}
_BOUNDS_WITH_VALUE = ("UP", "LO", "FX", "LI", "UI")
_OTHER_BOUNDS = ("FR", "MI", "PL", "BV", "SC", "SI")
# The sections in which a line begins with a name, and not with a keyword.
_NAME_FIRST = {
    *("COLUMNS", "RHS", "RANGES", "QUADOBJ", "QMATRIX", "QSECTION", "QCMATRIX", "SOS", "GENCONS"),
    "PWLOBJ",
}
_NUMERIC = re.compile(r"[+-]?(?:\.?\d|inf)", re.I)


class Sections:
    """Fills a draft from the fields of one line at a time.

    OR-Tools leaves a variable without terms out of COLUMNS. From anyone else, a name that first
    appears further down is a slip.
    """

    def __init__(self, lists_all_columns: bool) -> None:
        self._lists_all_columns = lists_all_columns
        self.draft = Draft()
        self.rows: dict[str, Row] = {}
        self._kinds: dict[str, str] = {}
        self._rhs: dict[str, float] = {}
        self._ranges: dict[str, float] = {}
        self._vectors: dict[str, str] = {}
        self._objective: str | None = None
        self._marked = False
        self._curve: Curve | None = None
        self._unbounded_marked: set[str] = set()
        self._has_lower: set[str] = set()
        self._bounds: dict[tuple[str, str], float] = {}
        self._heading = ""

    def could_be_data(self, words: list[str]) -> bool:
        """Whether the words are shaped as this section's data. If so, a fault in them is named."""
        if self._heading == "OBJNAME":
            return len(words) == 1 and self._objective is None and bool(words[0].strip("*"))
        if self._heading not in _NAME_FIRST:
            return False
        first, second, third = [*words, "", ""][:3]
        known = (self.rows, self.draft.columns, self._vectors.values())
        if any(first in names or first.rpartition(":")[0] in names for names in known):
            return True
        if not _NUMERIC.match(third):
            return second.upper() == "'MARKER'"
        is_named = bool(first.strip("*")) and len(words) in (3, 5)
        return is_named or any(second in names for names in known)

    def begin(self, heading: str, rest: str) -> Callable[[list[str]], None]:
        """Return what reads the lines below this heading; ``rest`` is the rest of its line."""
        self._heading = heading
        if heading in ("QCMATRIX", "QSECTION"):
            row = self._row(rest) if rest else self.draft.objective
            return partial(self._product, row, SHARES[heading])
        readers: dict[str, Callable[[list[str]], None]] = {
            "NAME": self._name,
            **dict.fromkeys(("OBJSENSE", "OBJSENS"), self._sense),
            "OBJNAME": self._objective_name,
            **dict.fromkeys(("ROWS", "LAZYCONS", "USERCUTS"), self._new_row),
            "COLUMNS": self._entries,
            "RHS": partial(self._row_values, "RHS", self._rhs),
            "RANGES": partial(self._row_values, "RANGES", self._ranges),
            "BOUNDS": self._bound,
            "QUADOBJ": partial(self._product, self.draft.objective, SHARES["QUADOBJ"]),
            "QMATRIX": partial(self._product, self.draft.objective, SHARES["QMATRIX"]),
            "SOS": self._ordered_set,
            "INDICATORS": self._indicator,
            "GENCONS": self._general,
            "PWLOBJ": self._cost_point,
        }
        if rest and heading not in ("NAME", "LAZYCONS"):  # The model's name, or a level.
            readers[heading]([rest])
        return readers[heading]

    def finish(self) -> Draft:
        draft = self.draft
        if self._objective is not None and self._kinds.get(self._objective) != "N":
            raise ValueError(f"OBJNAME is {quoted(self._objective)}, but no N row has that name")
        draft.objective.constant = -self._rhs.get(self._objective or "", 0.0)
        for name, kind in self._kinds.items():
            if kind != "N":
                row, rhs = self.rows[name], limit(self._rhs.get(name, 0.0))
                spread = limit(self._ranges.get(name, 0.0 if kind == "E" else math.inf))
                downward = kind == "L" or (kind == "E" and spread < 0)
                far = math.inf if math.isinf(spread) else abs(spread) + (-rhs if downward else rhs)
                row.lower, row.upper = (-far, rhs) if downward else (rhs, far)
                draft.rows.append(row)
        for name in self._unbounded_marked:
            draft.columns[name].upper = 1.0
        for column in draft.columns.values():
            if column.integer and (column.lower, column.upper) == (0, 1):
                column.make_binary()
        for function in draft.functions:
            if not function.result:
                raise ValueError(f"the general constraint {quoted(function.name)} is empty")
        return draft

    def _name(self, words: list[str]) -> None:
        raise ValueError(f"expected the heading ROWS, not {quoted(' '.join(words))}")

    def _sense(self, words: list[str]) -> None:
        if len(words) != 1 or words[0].upper() not in SENSES:
            raise ValueError(f"expected MAX or MIN, not {quoted(' '.join(words))}")
        self.draft.maximize = SENSES[words[0].upper()]

    def _objective_name(self, words: list[str]) -> None:
        if self.rows:
            raise ValueError("OBJNAME must come before ROWS")
        self._objective = " ".join(words)

    def _new_row(self, words: list[str]) -> None:
        kind = words[0].upper() if words else ""
        if kind == "N" and len(words) == 6:
            raise ValueError("a model with multiple objectives is not supported")
        if len(words) > 2 and words[2][0] == "$":
            words = words[:2]
        if len(words) != 2 or kind not in ("N", "L", "G", "E"):
            raise _expected("N, L, G or E and a row's name", words)
        name = words[1]
        if name in self.rows:
            raise ValueError(f"a second row is named {quoted(name)}, so its entries are ambiguous")
        if kind == "N" and self._objective is None:
            self._objective = name
        self._kinds[name] = kind
        self.rows[name] = self.draft.objective if name == self._objective else Row(name)

    def _entries(self, words: list[str]) -> None:
        if len(words) > 2 and words[-2].upper() == "'MARKER'":
            marker = words[-1].upper()
            if marker not in ("'INTORG'", "'INTEND'"):
                sos = "; give SOS constraints in an SOS section" if "SOS" in marker else ""
                raise ValueError(f"the marker {quoted(words[-1])} is not supported{sos}")
            self._marked = marker == "'INTORG'"
            return
        if len(words) > 3 and words[3][0] == "$" and words[3] not in self.rows:
            words = words[:3]
        if len(words) not in (3, 5):
            raise _expected("a column, then one or two rows with a value each", words)
        column = self.draft.column(words[0])
        if self._marked and not column.integer:
            column.integer = True
            self._unbounded_marked.add(words[0])
        for name, value in _pairs(words[1:]):
            linear = self._row(name).linear
            # A zero is no entry. SCIP writes one for each of a variable's products.
            known, entry = linear.get(column.name, 0.0), finite(value)
            if known and entry:
                raise _given_twice(f"the entry of {quoted(words[0])} in the row {quoted(name)}")
            linear[column.name] = known or entry

    def _row_values(self, section: str, values: dict[str, float], words: list[str]) -> None:
        if len(words) not in (2, 3, 4, 5):
            raise _expected("a name, then one or two rows with a value each", words)
        if len(words) % 2:  # The vector's name may be left blank.
            self._one_vector(section, words[0])
        for name, value in _pairs(words[len(words) % 2 :]):
            self._row(name)
            if values.setdefault(name, number(value)) != number(value):
                raise ValueError(f"{section} gives the row {quoted(name)} a second value")

    def _one_vector(self, section: str, name: str) -> None:
        """Some solvers take only the first vector, and others merge them all."""
        first = self._vectors.setdefault(section, name)
        if name != first:
            raise ValueError(
                f"{section} has two sets, {quoted(first)} and {quoted(name)}; keep one"
            )

    def _bound(self, words: list[str]) -> None:
        kind, *rest = words or [""]
        kind = kind.upper()
        if kind not in _BOUNDS_WITH_VALUE and kind not in _OTHER_BOUNDS:
            raise ValueError(f"{quoted(words[0] if words else '')} is not a type of bound")
        columns = self.draft.columns
        if len(rest) == 3 or (len(rest) == 2 and (rest[1] in columns or rest[0] not in columns)):
            is_valued = len(rest) == 2 and kind in _BOUNDS_WITH_VALUE and rest[0] in columns
            if not is_valued:
                self._one_vector("BOUNDS", rest.pop(0))
        if len(rest) != 2 and (len(rest) != 1 or kind in _BOUNDS_WITH_VALUE):
            raise _expected("a type of bound, a name, a column and a value", words)
        value = limit(number(rest[1])) if len(rest) == 2 else math.inf
        column = self._column(rest[0])
        if kind in ("SC", "SI") and len(rest) == 1:
            value = column.upper
        if kind in _BOUNDS_WITH_VALUE and self._bounds.setdefault((kind, rest[0]), value) != value:
            raise _given_twice(f"the bound {kind} of {quoted(rest[0])}")
        self._set_bound(column, kind, value)

    def _set_bound(self, column: Column, kind: str, value: float) -> None:
        name = str(column.name)
        self._unbounded_marked.discard(name)
        column.integer |= kind in ("LI", "UI", "SI", "BV")
        column.semi |= kind in ("SC", "SI")
        if kind == "BV":  # It keeps an earlier bound that is tighter.
            column.lower, column.upper = max(column.lower, 0.0), min(column.upper, 1.0)
            self._has_lower.add(name)
            return
        if kind in ("LO", "LI", "FX", "FR", "MI"):
            column.lower = -math.inf if kind in ("FR", "MI") else value
            self._has_lower.add(name)
        if kind not in ("LO", "LI", "MI"):
            column.upper = math.inf if kind in ("FR", "PL") else value
            if column.upper < 0 and name not in self._has_lower and not column.semi:
                column.lower = -math.inf

    def _product(self, row: Row, shares: tuple[float, float], words: list[str]) -> None:
        if len(words) not in (3, 5):
            raise _expected("two columns and a value", words)
        u = self._column(words[0]).name
        for name, value in _pairs(words[1:]):
            v = self._column(name).name
            row.add_product(u, v, shares[u != v] * finite(value))

    def _ordered_set(self, words: list[str]) -> None:
        sets, columns = self.draft.sets, self.draft.columns
        is_member = len(words) == 2 and words[0] in columns and _is_number(words[1])
        if words and words[0].upper() in ("S1", "S2") and not (is_member and sets):
            names = words[2:] if len(words) > 2 and words[1] == "SOS" else words[1:]
            sets.append(OrderedSet(names[0] if names else f"SOS {len(sets) + 1}", int(words[0][1])))
            return
        if words and words[-1] not in columns and ":" in words[-1]:
            words = [*words[:-1], *words[-1].rsplit(":", 1)]
        if not sets or len(words) not in (1, 2, 3):
            raise _expected("S1 or S2, or below that a column and its weight", words)
        weights = sets[-1].weights
        name, weight = (words[0], str(len(weights))) if len(words) == 1 else words[-2:]
        self._column(name)
        sets[-1].add(name, finite(weight))

    def _indicator(self, words: list[str]) -> None:
        if len(words) != 4 or words[0].upper() != "IF" or number(words[3]) not in (0, 1):
            raise _expected("an indicator such as 'IF row column 1'", words)
        row = self._row(words[1])
        self._column(words[2])
        if row.when or self._kinds[words[1]] == "N":
            raise ValueError(f"the row {quoted(words[1])} cannot take this indicator")
        row.when = words[2], int(number(words[3]))

    def _cost_point(self, words: list[str]) -> None:
        if len(words) != 3:
            raise _expected("a column and the two numbers of a point", words)
        curves = self.draft.curves
        if not curves or curves[-1].result != (words[0], "cost"):
            self.draft.cost_curve(str(self._column(words[0]).name))
        curves[-1].points.append((finite(words[1]), finite(words[2])))

    def _general(self, words: list[str]) -> None:
        """A curve is ``PWL name``, then its operand and its result, then a point on each line."""
        curve = self._curve
        if curve is not None and not curve.operand:
            if len(words) != 2:
                raise _expected("the two columns of a PWL constraint", words)
            curve.operand, curve.result = (str(self._column(word).name) for word in words)
        elif curve is not None and len(words) == 2 and _is_number(words[0]):
            curve.points.append((finite(words[0]), finite(words[1])))
        elif words[:1] == ["PWL"] and (len(words) > 1 or "PWL" not in self.draft.columns):
            self._curve = Curve(" ".join(words[1:]) or f"PWL {len(self.draft.curves) + 1}", "", "")
            self.draft.curves.append(self._curve)
        else:
            self._curve = None
            self._function(words)

    def _function(self, words: list[str]) -> None:
        functions, columns = self.draft.functions, self.draft.columns
        if len(words) > 1 or (words and words[0] in FUNCTIONS and words[0] not in columns):
            if words[0] not in FUNCTIONS:
                raise ValueError(f"the general constraint {quoted(words[0])} is not supported")
            name = words[1] if len(words) > 1 else f"{words[0]} {len(functions) + 1}"
            functions.append(Function(name, words[0], "", []))
        elif not functions or not words:
            raise _expected("a general constraint such as 'MAX name'", words)
        elif not functions[-1].result:
            functions[-1].result = str(self._column(words[0]).name)
        elif words[0] in columns or not _is_number(words[0]):
            functions[-1].operands.append(str(self._column(words[0]).name))
        elif math.isfinite(limit(number(words[0]))):
            functions[-1].operands.append(number(words[0]))

    def _row(self, name: str) -> Row:
        if name not in self.rows:
            raise ValueError(f"no row in ROWS is named {quoted(name)}")
        return self.rows[name]

    def _column(self, name: str) -> Column:
        if self._lists_all_columns and name not in self.draft.columns:
            raise ValueError(f"no column in COLUMNS is named {quoted(name)}")
        return self.draft.column(name)


def _pairs(words: list[str]) -> Iterator[tuple[str, str]]:
    return zip(words[::2], words[1::2], strict=True)


def _is_number(word: str) -> bool:
    try:
        number(word)
    except ValueError:
        return False
    return True


def _given_twice(what: str) -> ValueError:
    return ValueError(f"{what} is given twice, and solvers differ on what that means; keep one")


def _expected(what: str, words: list[str]) -> ValueError:
    return ValueError(f"expected {what}, not {quoted(' '.join(words))}")
