"""MPS files of the usual layout, read a whole section at a time.

It takes only what ``mps_file`` would read to the same model, and leaves every fault to that.
"""

import re
from typing import Any, NamedTuple

import numpy as np

from dimod_spvar.problems.files.mps_file import is_maximized_by_pulp, warn_of_left_out
from dimod_spvar.problems.files.mps_sections import SENSES, SHARES
from dimod_spvar.problems.files.table import Columns, Floats, Ints, Products, Sums, Table, limits
from dimod_spvar.problems.files.words import Part, Words, require

_START = re.compile(r"(?>(?:\*.*|[ \t]*)\n)*+(?:NAME|OBJSENSE|ROWS)\s")
_UNINDENTED = re.compile(r"\n([^ \t\n].*)")
_ORDER = re.compile(r"(NAME |OBJSENSE )*ROWS COLUMNS (RHS )?(RANGES )?(BOUNDS )?(Q\w+ )?ENDATA")
_OBJECTIVE = 0  # Its position among the rows, once they are sorted.

_Span = tuple[int, int]


class _Lines(NamedTuple):
    """The words of a section, and for each line that has any, its first word and its length."""

    words: Ints
    starts: Ints
    lengths: Ints

    def field(self, k: int) -> Ints:
        return self.words[self.starts + k]

    def only(self, kept: Any) -> "_Lines":
        return _Lines(self.words, self.starts[kept], self.lengths[kept])

    def pairs(self) -> tuple[Ints, Ints, Ints]:
        """For each of the one or two pairs that end a line: the line, the name and the value."""
        require(((self.lengths >= 2) & (self.lengths <= 5)).all())
        line = np.repeat(np.arange(len(self.starts)), self.lengths // 2)
        at = (self.starts + self.lengths % 2)[line]
        at[1:] += 2 * (line[1:] == line[:-1])
        return line, self.words[at], self.words[at + 1]


def read_usual_mps(text: str) -> Table:
    """Raises ``Unusual`` for any other text."""
    require(_START.match(text))
    spans, maximize = _layout(text)
    words = Words("".join(text[start:stop] for start, stop in parts) for parts in spans.values())
    lines = dict(zip(spans, map(_lines, words.parts), strict=True))
    table = _Reader(words, lines).table(maximize)
    warn_of_left_out(text, len(table.row_names))
    return table


def _layout(text: str) -> tuple[dict[str, list[_Span]], bool]:
    """The parts of each section that lie between comments, and whether the model maximises."""
    first = text[: text.find("\n")]
    marks = [(first, 0, len(first))] if first[:1].strip() else [("*", 0, 0)]
    marks += [(line[1], *line.span(1)) for line in _UNINDENTED.finditer(text)]
    spans: dict[str, list[_Span]] = {}
    parts: list[_Span] = []
    maximize = False
    for (line, start, end), (_, following, _) in zip(
        marks, [*marks[1:], ("", len(text), 0)], strict=True
    ):
        if line[0] == "*":
            maximize |= is_maximized_by_pulp(line)
        else:
            require(line[0].isalpha())
            heading, *rest = line.split()
            require(heading not in spans and (not rest or heading in ("NAME", "OBJSENSE")))
            parts = spans[heading] = []
            end = start + len(heading) if heading == "OBJSENSE" else end
        parts.append((end, following))
    require(_ORDER.fullmatch(" ".join(spans)))

    def body(heading: str) -> str:
        return "".join(text[start:stop] for start, stop in spans.pop(heading, ())).strip()

    require(not body("NAME") and not body("ENDATA"))
    sense = body("OBJSENSE").upper()
    require(not sense or sense in SENSES)
    return spans, SENSES.get(sense, maximize)


def _lines(part: Part) -> _Lines:
    stops = np.flatnonzero(part.ends_line) + 1
    lengths = np.diff(stops, prepend=0)
    return _Lines(part.words, stops - lengths, lengths)


class _Reader:
    def __init__(self, words: Words, lines: dict[str, _Lines]) -> None:
        self._words, self._spelt, self._lines = words, words.spelt, lines
        # Where each word stands among the rows and among the columns, or -1.
        self._row_of, self._column_of = np.full((2, len(words.spelt)), -1, np.int32)

    def table(self, maximize: bool) -> Table:
        names, kinds = self._rows()
        columns, entries = self._entries(len(names))
        self._bounds(columns)
        columns.binary = columns.integer & (columns.lower == 0) & (columns.upper == 1)
        rhs = self._row_values("RHS", np.zeros(len(names)))
        is_equality = self._is(kinds, "E")
        spread = limits(self._row_values("RANGES", np.where(is_equality, 0, np.inf)))
        downward = self._is(kinds, "L") | (is_equality & (spread < 0))
        near = limits(rhs)
        far = np.abs(spread) + np.where(np.isinf(spread), 0, np.where(downward, -near, near))
        lower, upper = np.where(downward, -far, near), np.where(downward, near, far)

        kept = ~self._is(kinds, "N")
        objective = _chosen(entries, np.arange(len(names)) == _OBJECTIVE)
        objective.constants[0] = -rhs[_OBJECTIVE]
        for heading in self._lines.keys() - {"ROWS", "COLUMNS", "RHS", "RANGES", "BOUNDS"}:
            objective.products[0] = self._products(heading, columns)
        rows, row_names = _chosen(entries, kept), self._spelt[names[kept]].tolist()
        return Table(columns, maximize, objective, row_names, rows, lower[kept], upper[kept])

    def _rows(self) -> tuple[Ints, Ints]:
        """The names and the kinds, with the first N row moved to the front."""
        lines = self._lines["ROWS"]
        require((lines.lengths == 2).all())
        kinds, names = lines.field(0), lines.field(1)
        free = np.flatnonzero(self._is(kinds, "N"))
        require(len(free) and self._is(kinds, *"NLGE").all())
        order = np.r_[free[0], : free[0], free[0] + 1 : len(names)]
        self._place(self._row_of, names[order])
        require(not self._any_begins(names, "'"))  # It may be taken for a marker.
        return names[order], kinds[order]

    def _entries(self, num_rows: int) -> tuple[Columns, Sums]:
        lines = self._lines["COLUMNS"]
        require(((lines.lengths == 3) | (lines.lengths == 5)).all())
        is_marker = self._is(lines.field(1), "'MARKER'") & (lines.lengths == 3)
        markers = lines.only(is_marker)
        require(self._is(markers.field(2), "'INTORG'", "'INTEND'").all())
        is_marked = np.r_[False, self._is(markers.field(2), "'INTORG'")][np.cumsum(is_marker)]
        lines, is_marked = lines.only(~is_marker), is_marked[~is_marker]

        is_new = np.diff(lines.field(0), prepend=-1) != 0
        names, column = lines.field(0)[is_new], np.cumsum(is_new) - 1
        self._place(self._column_of, names)
        require(not self._any_begins(names, "*"))  # It may be a comment.
        columns = Columns.named(self._spelt[names].tolist())
        columns.integer[column[is_marked]] = True

        line, rows, values = lines.pairs()
        row, biases = self._found(self._row_of, rows), self._numbers(values)
        require(np.isfinite(biases).all())
        # A plain sort of the row and the position in one number is the quickest stable one.
        keys = np.sort(row.astype(np.int64) << 32 | np.arange(len(row)))
        order = keys & (2**32 - 1)
        variables = column[line][order]
        require((np.diff(keys >> 32) | np.diff(variables)).all())  # No entry is given twice.
        return columns, Sums(np.bincount(row, minlength=num_rows), variables, biases[order])

    def _row_values(self, heading: str, values: Floats) -> Floats:
        """Write the section's values over these defaults."""
        if (lines := self._lines.get(heading)) is None:
            return values
        _, rows, given = lines.pairs()
        vectors, row = lines.field(0)[lines.lengths % 2 == 1], self._found(self._row_of, rows)
        require((vectors == vectors[:1]).all() and _has_no_repeat(row))
        values[row] = self._numbers(given)
        return values

    def _bounds(self, columns: Columns) -> None:
        """Each column may have one line for each of its two bounds, so their order is no matter."""
        columns.upper[columns.integer] = 1.0
        if (lines := self._lines.get("BOUNDS")) is None:
            return
        kinds, is_valued = lines.field(0), lines.lengths == 4
        needs_value = self._is(kinds, "UP", "LO", "FX", "LI", "UI")
        needs_none = self._is(kinds, "FR", "MI", "PL", "BV")
        require((needs_value | needs_none).all())
        require((is_valued | (needs_none & (lines.lengths == 3))).all())
        vectors, column = lines.field(1), self._found(self._column_of, lines.field(2))
        require((vectors == vectors[:1]).all())
        values = np.zeros(len(kinds))
        values[is_valued] = limits(self._numbers(lines.only(is_valued).field(3)))
        is_binary = self._is(kinds, "BV")
        low = np.where(needs_value, values, np.where(is_binary, 0, -np.inf))
        high = np.where(needs_value, values, np.where(is_binary, 1, np.inf))
        sets_low, sets_high = ~self._is(kinds, "UP", "UI", "PL"), ~self._is(kinds, "LO", "LI", "MI")
        require(_has_no_repeat(column[sets_low]) and _has_no_repeat(column[sets_high]))
        columns.upper[column] = np.inf
        columns.upper[column[sets_high]] = high[sets_high]
        columns.lower[columns.upper < 0] = -np.inf
        columns.lower[column[sets_low]] = low[sets_low]
        columns.integer[column[self._is(kinds, "LI", "UI", "BV")]] = True

    def _products(self, heading: str, columns: Columns) -> Products:
        lines = self._lines[heading]
        require(heading in ("QUADOBJ", "QMATRIX") and (lines.lengths == 3).all())
        u, v = (self._found(self._column_of, lines.field(k)) for k in (0, 1))
        values = self._numbers(lines.field(2))
        require(columns.integer[u].all() and columns.integer[v].all() and np.isfinite(values).all())
        return u, v, np.where(u == v, *SHARES[heading]) * values

    def _is(self, words: Ints, *spellings: str) -> Any:
        return np.logical_or.reduce([words == self._words.number(word) for word in spellings])

    def _any_begins(self, words: Ints, beginning: str) -> bool:
        return f" {beginning}" in " " + " ".join(self._spelt[words].tolist())

    def _place(self, positions: Ints, names: Ints) -> None:
        require(_has_no_repeat(names))
        positions[names] = np.arange(len(names))

    def _found(self, positions: Ints, names: Ints) -> Ints:
        found = positions[names]
        require((found >= 0).all())
        return found

    def _numbers(self, words: Ints) -> Floats:
        values = np.zeros(len(self._spelt))
        values[words] = 1
        used = np.flatnonzero(values)
        spelt = self._spelt[used].tolist()
        try:
            values[used] = np.fromiter(map(float, spelt), float, len(spelt))
        except ValueError:
            require(False)
        require("_" not in "".join(spelt) and not np.isnan(values).any())
        return values[words]


def _has_no_repeat(positions: Ints) -> bool:
    return bool(np.bincount(positions).max(initial=0) <= 1)


def _chosen(sums: Sums, kept: Any) -> Sums:
    terms = np.repeat(kept, sums.counts)
    return Sums(sums.counts[kept], sums.variables[terms], sums.biases[terms])
