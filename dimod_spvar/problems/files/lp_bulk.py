"""LP files with a space between all words, as tools write them, read a whole section at a time.

It takes only what ``lp_file`` would read to the same model, and leaves every fault to that. Each
word becomes one letter for its kind, and a pattern then checks a section's letters:

    v  a variable        n  a number without a sign    s  a sign     f  free
    L  a label           m  a number with one          i  infinity   ;  a right-hand side

The comparisons are <, > and =, and [ ] * ^ / stand for themselves.
"""

import re
from itertools import chain
from typing import Any

import numpy as np

from dimod_spvar.problems.files.lp_file import lay_out
from dimod_spvar.problems.files.lp_scanner import INDEX, NUMBER, OPERATORS
from dimod_spvar.problems.files.lp_sections import HEADING_LIKE
from dimod_spvar.problems.files.table import Columns, Flags, Floats, Ints, Sums, Table, limits
from dimod_spvar.problems.files.text import written_by
from dimod_spvar.problems.files.words import Part, Unusual, Words, require

_START = re.compile(r"(?>\s++|\\.*+)*+m(?:in|ax)(?:imi[sz]e|imum)?\s", re.I)
_NAME = rf"[^{OPERATORS}0-9.,;(](?>[^{OPERATORS}(]++|{INDEX})*+"
_NAMES = re.compile(rf"(?>{_NAME}\n)*+")
_NUMBERS = re.compile(rf"(?>[+-]?{NUMBER}\n)*+")
_FACTOR, _PRODUCT = r"(?:s[nm]?+|m)", r"v(?:\*v|\^n)"
_BRACKETS = rf"\[(?>n?{_PRODUCT})?+(?>{_FACTOR}{_PRODUCT})*+\]/n"
_MORE = rf"(?>{_FACTOR}v|s[nm]|m)*+"
_OBJECTIVE = re.compile(rf"L?(?:{_BRACKETS}|(?>n?v|n)?+{_MORE}(?:s{_BRACKETS})?){_MORE}")
_CONSTRAINTS = re.compile(rf"(?>L?(?>n?v)?+(?>{_FACTOR}v)*+[<>=];)*+")
_BOUNDS = re.compile(r"(?>[nmi]<v(?><[nmi])?+|v[<>=][nmi]|vf)*+")
_INFINITIES = {
    sign + word: float(sign + word)
    for sign in ("", "+", "-")
    for word in ("inf", "Inf", "INF", "infinity", "Infinity", "INFINITY")
}
_KINDS = {
    **dict.fromkeys("+-", "s"),
    **dict.fromkeys(("<", "<=", "=<"), "<"),
    **dict.fromkeys((">", ">=", "=>"), ">"),
    **dict.fromkeys(("=", "=="), "="),
    **dict.fromkeys(("free", "Free", "FREE"), "f"),
    **dict.fromkeys(_INFINITIES, "i"),
    **{word: word for word in "[]*^/"},
}
_KEYWORD = re.compile(r"\n(?:free|inf(?:inity)?)\n")


def read_usual_lp(text: str) -> Table:
    """Raises ``Unusual`` for any other text."""
    require(_START.match(text))
    open_below = written_by("OR-Tools", text)
    try:
        text, sections = lay_out(text)
    except ValueError:
        raise Unusual from None
    require(sections and sections[0][0] in ("minimize", "maximize"))
    (goal, start, stop), *others = sections
    # In products, some tools leave the spaces out.
    formula = text[start:stop].replace("*", " * ").replace("^", " ^ ").replace("/", " / ")
    words = Words(chain([formula], (text[start:stop] for _, start, stop in others)))
    del text, formula
    reader, objective = _Reader(words), words.parts[0].words
    rows, known = None, objective.max(initial=0)
    lists: dict[str, list[Ints]] = {"general": [], "binary": []}
    for (kind, _, _), part in zip(others, words.parts[1:], strict=True):
        last = part.words.max(initial=known)
        if kind in lists:
            lists[kind].append(part.words)
            require(not any(map(HEADING_LIKE.fullmatch, words.spelt[known + 1 : last + 1])))
        elif kind == "bounds":
            reader.bounds(part.words, open_below)
        elif kind == "constraints" and rows is None:
            rows = reader.constraints(part)
        else:
            require(not len(part.words))
        known = last
    if rows is None:
        raise Unusual
    for kind, parts in lists.items():
        for names in parts:
            reader.declare(names, is_binary=kind == "binary")
    return Table(reader.columns, goal == "maximize", reader.objective(objective), *rows)


class _Section:
    """The words of a section and their kinds, with two of no word as padding on each side."""

    def __init__(self, words: Ints, kinds: Any, values: Floats, form: re.Pattern[str]) -> None:
        self.words, self._values = np.pad(words, 2), values
        self.kinds = kinds.take(self.words)
        require(form.fullmatch(self.kinds[2:-2].tobytes().decode()))

    def find(self, letters: str) -> Ints:
        return np.flatnonzero(_is(self.kinds, letters))

    def has(self, at: Ints, letters: str) -> Flags:
        return _is(self.kinds.take(at), letters)

    def value(self, at: Ints) -> Floats:
        """A number's, or a sign's; 1 for any other word."""
        return self._values.take(self.words.take(at))

    def factor(self, at: Ints) -> Floats:
        """The sign and the number that end at these positions, of which either may be missing."""
        return self.value(at) * np.where(self.has(at - 1, "s"), self.value(at - 1), 1.0)


class _Reader:
    def __init__(self, words: Words) -> None:
        self.spelt = words.spelt
        self._kinds, self._values = _classified(words)
        is_variable = _is(self._kinds, "v")
        self.columns = Columns.named(self.spelt[is_variable].tolist())
        self._column_of = np.cumsum(is_variable) - 1
        names = "\n".join([*self.columns.names, ""])  # type: ignore[list-item]
        require(_NAMES.fullmatch(names) and not _KEYWORD.search("\n" + names.lower()))

    def objective(self, words: Ints) -> Sums:
        section = self._section(words, _OBJECTIVE)
        require((self.spelt[section.words[section.find("^/") + 1]] == "2").all())
        at = section.find("v")
        at = at[~section.has(at - 1, "*")]
        in_product = section.has(at + 1, "*^")
        linear, first = at[~in_product], at[in_product]
        sums = Sums(np.array([len(linear)]), self._at(section, linear), section.factor(linear - 1))
        at = section.find("nm")
        alone = at[~section.has(at + 1, "v") & ~section.has(at - 1, "^/")]
        sums.constants[0] = sum(section.factor(alone).tolist())
        if len(first):
            u = self._at(section, first)
            v = self._at(section, np.where(section.has(first + 1, "*"), first + 2, first))
            require(self.columns.integer[u].all() and self.columns.integer[v].all())
            scale = section.value(section.find("[") - 1) / 2
            is_first = section.has(first - 1, "[")
            sums.products[0] = u, v, scale * np.where(is_first, 1.0, section.factor(first - 1))
        return sums

    def constraints(self, part: Part) -> tuple[list[str], Sums, Floats, Floats]:
        words = part.words.copy()
        last = np.flatnonzero(_is(self._kinds.take(words[:-1]), "<>=")) + 1
        require(part.ends_line[last].all() and _is(self._kinds[words[last]], "nmi").all())
        rhs = limits(self._values[words[last]])
        words[last] = 0  # Or it would pass for a coefficient in the next row.
        section = self._section(words, _CONSTRAINTS)
        senses, at = section.find("<>="), section.find("v")
        counts = np.diff(np.searchsorted(at, senses), prepend=0)
        sums = Sums(counts, self._at(section, at), section.factor(at - 1))
        lower = np.where(section.has(senses, "<"), -np.inf, rhs)
        upper = np.where(section.has(senses, ">"), np.inf, rhs)
        starts = np.r_[2, senses + 2][:-1]
        names = [label[:-1] for label in self.spelt[section.words[starts]].tolist()]
        for k in np.flatnonzero(~section.has(starts, "L")).tolist():
            names[k] = f"row {k + 1}"
        return names, sums, lower, upper

    def bounds(self, words: Ints, open_below: bool) -> None:
        section = self._section(words, _BOUNDS)
        at = section.find("v")
        column, is_free = self._at(section, at), section.has(at + 1, "f")
        has_left, left, right = (
            section.has(at - 1, "<"),
            section.value(at - 2),
            section.value(at + 2),
        )
        is_open = is_free | (open_below & ~has_left & section.has(at + 1, "<"))
        low = np.select([has_left, is_open], [left, -np.inf], right)
        sets_low, sets_high = (
            has_left | is_open | section.has(at + 1, ">="),
            section.has(at + 1, "<=f"),
        )
        # Where a variable is named twice, the later value is the one that stays.
        self.columns.lower[column[sets_low]] = limits(low[sets_low])
        self.columns.upper[column[sets_high]] = limits(np.where(is_free, np.inf, right)[sets_high])

    def declare(self, words: Ints, is_binary: bool) -> None:
        require(_is(self._kinds[words], "v").all())
        columns, at = self.columns, self._column_of[words]
        columns.integer[at] = True
        if is_binary:
            columns.binary[at] = True
            columns.lower[at] = np.maximum(columns.lower[at], 0.0)
            columns.upper[at] = np.minimum(columns.upper[at], 1.0)

    def _section(self, words: Ints, form: re.Pattern[str]) -> _Section:
        return _Section(words, self._kinds, self._values, form)

    def _at(self, section: _Section, at: Ints) -> Ints:
        return self._column_of.take(section.words.take(at))


def _classified(words: Words) -> tuple[Any, Floats]:
    """The kind and the value of each word. What is nothing else is taken for a variable."""
    text, spelt = words.letters, words.spelt
    ends = np.flatnonzero(text == ord("\n"))
    first, last, before = text[np.r_[0, ends[:-1] + 1]], text[ends - 1], text[ends - 2]
    is_label = _is(last, ":") & ~_is(before, ":\n")
    cases = [is_label, _is(first, "+-"), _is(first, "0123456789.")]
    kinds = np.select(cases, list(b"Lmn"), ord("v")).astype(np.uint8)
    kinds[0], values = ord(";"), np.ones(len(spelt))
    for word, kind in _KINDS.items():
        if (number := words.number(word)) >= 0:
            kinds[number], values[number] = ord(kind), _INFINITIES.get(word, 1 - 2 * (word == "-"))
    is_number = _is(kinds, "nm")
    numbers = spelt[is_number].tolist()
    require(_NUMBERS.fullmatch("\n".join([*numbers, ""])))
    values[is_number] = np.fromiter(map(float, numbers), float, len(numbers))
    require((np.abs(values[is_number]) < 1e300).all())  # No sum of them overflows.
    return kinds, values


def _is(kinds: Any, letters: str) -> Flags:
    return np.logical_or.reduce([kinds == letter for letter in letters.encode()])
