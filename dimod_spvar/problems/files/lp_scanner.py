"""The words of an LP file: names, numbers, comparisons and sums of terms."""

import math
import re
from collections.abc import Hashable

from dimod_spvar.problems.files.draft import Draft, Row, limit
from dimod_spvar.problems.files.text import quoted

NUMBER = r"(?>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
SENSE = r"(?><=|>=|=<|=>|==|<|>|=)"
OPERATORS = r"\s\\:+\-<>=^/*\[\]"
# Between brackets an operator is part of the name, as in x[Los-Angeles] and x(-1, 2).
INDEX = r"\[(?!\s)(?>[^\[\]\n*^]|\[[^\[\]\n]*+\])*+\]|\((?>, |[^\s()])*+\)"
NAME = rf"[^{OPERATORS}0-9.,;](?>[^{OPERATORS}(]++|{INDEX}|\(|/(?=[^\W\d])|:++(?=\w))*+"
INFINITY = rf"(?i:inf(?:inity)?)(?![^{OPERATORS}])"
LIMIT = rf"(?:[+-]\s*+){{0,2}}(?:{NUMBER}|{INFINITY})"
LABEL = rf"(?>{INDEX}|[^\s:<>=])++(?=\s*+:)"


def token(pattern: str) -> re.Pattern[str]:
    """A pattern for :meth:`Scanner.take`, which passes over the space after it."""
    return re.compile(rf"({pattern})\s*+")


_WORD, _SPACE = re.compile(r" ?\S++"), token("")
_NAME = token(NAME)
_NUMBER = token(NUMBER)
_LIMIT = token(LIMIT)
_SENSE = token(SENSE)
_LABEL = re.compile(rf"({LABEL})\s*+:\s*+")
# A word that ends in a colon is a label, whatever else is in it: keepers_==_1, shift_08:00.
_WORD_LABEL = re.compile(r"(?!\S*::\s)(\S+)[ \t]*+:\s++")
# SCIP writes a label as it is, with any spaces and colons.
_FREE_LABEL = re.compile(r"((?:(?! [<>=]).){1,255}?) ?:\s++")
_SIGNS = token(r"(?:[+-](?!>)\s*+){1,2}")
_OPEN, _CLOSE, _TIMES = token(r"\["), token(r"\]"), token(r"\*")
_SQUARE, _HALF = token(r"\^\s*+2(?![0-9.])"), token(r"/\s*+2(?:\.0*)?(?![0-9.])")
# Gurobi, HiGHS and SCIP put a space before every sign, and leave a hyphen in a name as it is.
_SPACED_NAME = token(rf"{NAME}(?>[-/]++(?>{INDEX}|[^{OPERATORS}])*+)*+")


class Scanner:
    """A position in one section of the text. Variables join the draft as they are met.

    ``odd_names`` would otherwise read as formulas, as ``a-b`` and ``New York`` do.
    """

    def __init__(
        self, text: str, draft: Draft, odd_names: set[str], spaced: bool, free_labels: bool
    ) -> None:
        self.text, self.draft, self._odd_names = text, draft, odd_names
        self._beginnings = {name[:i] for name in odd_names for i in _spaces(name)}
        self._free_labels = free_labels
        self._name = _SPACED_NAME if spaced else _NAME
        self._split_words: dict[str, int] = {}
        self.position = self.stop = 0

    def enter(self, start: int, stop: int) -> None:
        self.position, self.stop = start, stop
        self.take(_SPACE)

    def more(self) -> bool:
        return self.position < self.stop

    def peek(self, pattern: re.Pattern[str]) -> bool:
        return bool(pattern.match(self.text, self.position, self.stop))

    def take(self, pattern: re.Pattern[str]) -> str | None:
        match = pattern.match(self.text, self.position, self.stop)
        if match is None:
            return None
        self.position = match.end()
        return match[1]

    def expected(self, what: str) -> ValueError:
        if self.more():
            return error_at(self.text, self.position, f"expected {what}")
        line = self.text[: self.stop].rstrip().count("\n") + 1
        return ValueError(f"line {line}, at its end: expected {what}")

    def label(self) -> str | None:
        start = self.position
        label = (self._free_labels and self.take(_FREE_LABEL)) or self.take(_WORD_LABEL)
        if label:
            return label
        whole = self.name() or ""
        self.position = start
        if ":" in whole and (whole in self.draft.columns or whole in self._odd_names):
            return None
        label = self.take(_LABEL)
        if label and whole.startswith(f"{label}:"):
            self._split_words.setdefault(whole, start)
        return label

    def check_labels(self) -> None:
        """Refuse ``a:b`` if it was read as a label and a term, and is a variable further down."""
        for word, start in self._split_words.items():
            if word in self.draft.columns:
                cause = f"this may be a label or the variable {quoted(word)}; give the row a label"
                raise error_at(self.text, start, cause)

    def name(self) -> str | None:
        return self._odd_name() or self.take(self._name)

    def variable(self) -> Hashable:
        name = self.name()
        if name is None:
            raise self.expected("a variable's name")
        return self.draft.column(name).name

    def limit(self) -> float | None:
        """A number with its sign, which may be infinite."""
        start = self.position
        word = None if self._odd_name() else self.take(_LIMIT)
        if word is None:
            self.position = start
            return None
        digits = word.split()[-1].lstrip("+-")
        return limit(_sign(word.removesuffix(digits)) * float(digits))

    def sense(self) -> str:
        """``<``, ``>`` or ``=``, or nothing."""
        word = self.take(_SENSE) or ""
        return "<" if "<" in word else ">" if ">" in word else word[:1]

    def terms(self, row: Row, halved: bool = False) -> None:
        """Add a sum to the row. The objective's brackets are ``halved``: [ ... ] / 2."""
        signs, first = self.take(_SIGNS), True
        while signs or first:
            sign = _sign(signs)
            bias, name = self._factor()
            if name is not None:
                row.add(name, sign * (1.0 if bias is None else bias))
            elif bias is not None:
                row.constant += sign * bias
            elif self.take(_OPEN):
                self._products(row, sign / 2 if halved else sign)
                if halved and not self.take(_HALF):
                    raise self.expected("'/ 2' after the objective's brackets")
            elif signs:
                raise self.expected("a term such as '2 x' or '[ 4 x * y ]' after the sign")
            signs, first = self.take(_SIGNS), False
        if self.peek(_TIMES) or self.peek(_SQUARE):
            raise self.expected("a sign; a product stands in brackets, as in '[ 4 x * y ]'")

    def _products(self, row: Row, scale: float) -> None:
        signs, first = self.take(_SIGNS), True
        while signs or (first and not self.peek(_CLOSE)):
            bias, u = self._factor()
            if u is None or not (self.peek(_TIMES) or self.peek(_SQUARE)):
                raise self.expected("a product such as '4 x * y' or 'z ^ 2'")
            v = self.variable() if self.take(_TIMES) else self.take(_SQUARE) and u
            row.add_product(u, v, scale * _sign(signs) * (1.0 if bias is None else bias))
            signs, first = self.take(_SIGNS), False
        if not self.take(_CLOSE):
            raise self.expected("a sign or ']'")

    def _factor(self) -> tuple[float | None, Hashable | None]:
        """A number and a variable, of which either may be missing."""
        start, name, bias = self.position, self._odd_name(), None
        if name is None:
            word = self.take(_NUMBER)
            bias = None if word is None else float(word)
            if bias == math.inf:
                raise error_at(self.text, start, "this number is too large")
            name = self.name()
        return bias, None if name is None else self.draft.column(name).name

    def _odd_name(self) -> str | None:
        """The longest one that stands here."""
        found, words = None, ""
        while self._odd_names and (not words or words in self._beginnings):
            word = _WORD.match(self.text, self.position + len(words), self.stop)
            if word is None:
                break
            words += word[0]
            found = words if words in self._odd_names else found
        if found is not None:
            self.position += len(found)
            self.take(_SPACE)
        return found


def error_at(text: str, position: int, cause: str) -> ValueError:
    line = text.count("\n", 0, position) + 1
    excerpt = text[position : position + 40].split("\n")[0].strip()
    return ValueError(f"line {line}, at {quoted(excerpt)}: {cause}")


def _spaces(name: str) -> list[int]:
    return [i for i, character in enumerate(name) if character == " "]


def _sign(signs: str | None) -> float:
    return -1.0 if signs and signs.count("-") % 2 else 1.0
