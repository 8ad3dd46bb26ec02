"""Files in the format of QPLIB (Furini et al., 2019, appendix B)."""

import math
import re
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

from dimod_spvar.problems.files.draft import Draft, Row, limit
from dimod_spvar.problems.files.text import finite, lines, number, quoted

# Defaults let a few lines describe a model of any size. QPLIB's largest has a million variables.
LARGEST_COUNT = 2_000_000

_COMMENTS = "!#%"
# The kinds of objective, of variables and of constraints, then the sense.
_KIND = r"[LDCQ][CBMIG][NBLDCQ]"
_HEADER = re.compile(
    rf"^[ \t]*+{_KIND}(?:[ \t].*)?\n(?>[ \t]*+(?:[{_COMMENTS}].*)?\n)*+[ \t]*+m(?:in|ax)imi[sz]e\b"
    rf".*\n(?>[ \t]*+(?:[{_COMMENTS}].*)?\n)*+[ \t]*+[0-9]++[ \t]*+(?:[{_COMMENTS}].*)?$",
    re.I | re.M,
)
_KIND_LINE = re.compile(rf"^[ \t]*+{_KIND}[ \t]*+(?:[{_COMMENTS}].*)?$", re.I | re.M)
_HEAD = 4000
_Value = TypeVar("_Value")


class _Vector(NamedTuple, Generic[_Value]):
    default: _Value
    others: dict[int, _Value]

    def at(self, i: int) -> _Value:
        return self.others.get(i, self.default)


def is_qplib(text: str) -> bool:
    """Whether the text begins with QPLIB's three letters, sense and number of variables."""
    return bool(_HEADER.search(text, 0, _HEAD))


def has_kind(text: str) -> bool:
    """Whether QPLIB's three letters stand on a line near the top, whatever follows them."""
    return bool(_KIND_LINE.search(text, 0, _HEAD))


def parse_qplib(text: str) -> Draft:
    """Nothing is sized by what the header claims until the whole file has been read."""
    kinds = list(_KIND_LINE.finditer(text, 0, _HEAD))
    if not kinds:
        raise ValueError("there is no line with three letters such as QBL, as a QPLIB file has")
    header = _HEADER.search(text, 0, _HEAD) or kinds[0]
    records = _Records(text, skipped=text.count("\n", 0, header.start()))
    try:
        return _parse(records)
    except EOFError as error:
        raise ValueError(f"the file is cut off before {error}") from None
    except ValueError as error:
        cause = "the file is cut off in this line" if records.line > text.count("\n") else error
        raise ValueError(f"line {records.line}: {cause}") from None


class _Records:
    """One record a line. Whatever follows a record's own fields is a comment."""

    def __init__(self, text: str, skipped: int) -> None:
        self.line = 0
        self._lines = (
            (i, words)
            for i, line in enumerate(lines(text), 1)
            if i > skipped and (words := line.split()) and words[0][0] not in _COMMENTS
        )

    def fields(self, what: str, count: int) -> list[str]:
        self.line, words = next(self._lines, (self.line, []))
        if not words:
            raise EOFError(what)
        surplus = len(words) > count and re.fullmatch(r"[+-]?\.?\d[\d.eE+-]*", words[count])
        if len(words) < count or surplus or any(word[0] in _COMMENTS for word in words[:count]):
            raise ValueError(f"expected {what}, not {quoted(' '.join(words))}")
        return words[:count]

    def word(self, what: str) -> str:
        return self.fields(what, 1)[0]

    def count(self, what: str) -> int:
        word = self.word(f"the number of {what}")
        if not re.fullmatch(r"[0-9]{1,18}", word):
            raise ValueError(f"expected the number of {what}, not {quoted(word)}")
        return int(word)

    def size(self, what: str) -> int:
        count = self.count(what)
        if count > LARGEST_COUNT:
            raise ValueError(f"{count:,} {what} are more than the limit of {LARGEST_COUNT:,}")
        return count

    def entries(self, what: str, *sizes: int) -> Iterator[tuple[list[int], str]]:
        """A count, then that many lines of indices and a value."""
        for _ in range(self.count(what)):
            *indices, value = self.fields(f"one of the {what}", len(sizes) + 1)
            yield [_index(word, size) for word, size in zip(indices, sizes, strict=True)], value

    def vector(self, what: str, size: int, read: Callable[[str], _Value]) -> _Vector[_Value]:
        """A default, then the entries that differ from it."""
        default = read(self.word(f"the default of the {what}"))
        return _Vector(default, {i: read(word) for (i,), word in self.entries(what, size)})

    def names(self, what: str, size: int) -> dict[int, str]:
        return {i: word for (i,), word in self.entries(what, size)}


def _parse(records: _Records) -> Draft:
    objective, variables, constraints = list(records.word("the kind of problem").upper())
    sense = records.word("minimize or maximize").lower()
    if not re.fullmatch("m(in|ax)imi[sz]e", sense):
        raise ValueError(f"expected minimize or maximize, not {quoted(sense)}")
    has_rows = constraints not in "NB"
    n, m = records.size("variables"), records.size("constraints") if has_rows else 0

    def terms(what: str, present: bool, *sizes: int) -> list[tuple[list[int], float]]:
        return [(at, finite(word)) for at, word in records.entries(what, *sizes)] if present else []

    products = terms("objective's quadratic terms", objective != "L", n, n)
    costs = records.vector("objective's linear terms", n, finite)
    constant = finite(records.word("the objective's constant"))
    row_products = terms("constraints' quadratic terms", constraints in "DCQ", m, n, n)
    row_terms = terms("constraints' linear terms", has_rows, m, n)
    infinity = number(records.word("the value for infinity"))
    if infinity <= 0:
        raise ValueError("the value for infinity must be positive")

    def bound(word: str) -> float:
        value = number(word)
        return limit(value) if abs(value) < infinity else math.copysign(math.inf, value)

    def bounds(what: str, present: bool, size: int, default: float) -> _Vector[float]:
        return records.vector(what, size, bound) if present else _Vector(default, {})

    left, right = (
        bounds("left-hand sides", has_rows, m, 0),
        bounds("right-hand sides", has_rows, m, 0),
    )
    lower = bounds("lower bounds", variables != "B", n, 0)
    upper = bounds("upper bounds", variables != "B", n, 1)
    types = _Vector(int(variables != "C"), {})
    if variables in "MG":
        types = records.vector("variables' types", n, _type)
    bounds("starting values", True, n, 0)
    bounds("constraints' dual values", has_rows, m, 0)
    bounds("bounds' dual values", True, n, 0)
    names = records.names("variables' names", n)
    row_names = records.names("constraints' names", m)

    draft = Draft(maximize=sense.startswith("max"))
    labels = [names.get(i, f"x{i + 1}") for i in range(n)]
    for i, label in enumerate(labels):
        if label in draft.columns:
            raise ValueError(f"two variables are named {quoted(label)}")
        column = draft.column(label)
        column.lower, column.upper, column.integer = lower.at(i), upper.at(i), types.at(i) > 0
        if types.at(i) == 2 or (column.integer and (column.lower, column.upper) == (0, 1)):
            column.make_binary()
        if costs.at(i):
            draft.objective.add(label, costs.at(i))
    draft.objective.constant = constant
    draft.rows = [Row(row_names.get(k, f"c{k + 1}"), {}, left.at(k), right.at(k)) for k in range(m)]
    # Each entry counts half, off the diagonal too, as the library's published optima bear out.
    for (i, j), value in products:
        draft.objective.add_product(labels[i], labels[j], value / 2)
    for (k, i, j), value in row_products:
        draft.rows[k].add_product(labels[i], labels[j], value / 2)
    for (k, i), value in row_terms:
        draft.rows[k].add(labels[i], value)
    return draft


def _index(word: str, size: int) -> int:
    if not (word.isdecimal() and len(word) < 19 and 1 <= int(word) <= size):
        raise ValueError(f"expected an index from 1 to {size}, not {quoted(word)}")
    return int(word) - 1


def _type(word: str) -> int:
    if word not in ("0", "1", "2"):
        raise ValueError(f"expected 0 (real), 1 (integer) or 2 (binary), not {quoted(word)}")
    return int(word)
