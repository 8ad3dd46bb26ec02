"""Finding the names in an LP file that would otherwise read as formulas, such as ``a-b``."""

import re
from collections.abc import Iterable

from dimod_spvar.problems.files.lp_scanner import LIMIT, NAME, NUMBER

_PLAIN_WORD = re.compile(rf"{NAME}|{LIMIT}|[+-]|.*[<>=].*|[\W\d]*")
_DIGIT_NAME = re.compile(rf"(?<!\S)(?:[+-]?({NUMBER})[ \t]++)?({NUMBER}({NAME}))(?!\S)")
_SCIP_COUNT = re.compile(r"^\\ +Variables +: ([0-9]{1,18}) ", re.M)
_SCIP_WORD = r"[^\s+\-<>=*\[\]][^\s^]*+"
# A name follows a signed coefficient, a product's star or a lower bound, or is called free.
_SCIP_NAME = re.compile(
    rf"(?:(?<!\S)[+-]{NUMBER}| \*|^ \S++ <=|^(?= .* free$)) "
    rf"({_SCIP_WORD}(?> (?!free$){_SCIP_WORD}){{0,20}}+)",
    re.M,
)
_PULP_NAME = re.compile(r"(\w[^<=*^:+\-\[\]>/]*+)[<=*^][^+\-\[\]>/]*+")
_FIRST_TERM = re.compile(rf"({NAME})[+\-*<>=]")


def declared_names(text: str, spans: Iterable[tuple[int, int]]) -> set[str]:
    """The words that hold an operator or begin with a digit, in these lists of declarations."""
    words = {word[0] for span in spans for word in re.compile(r"\S+").finditer(text, *span)}
    return {
        word
        for word in words
        if not _PLAIN_WORD.fullmatch(word)
        and word[0] not in "+-"
        and word.count("[") == word.count("]")
    }


def digit_names(text: str) -> set[str]:
    """Names such as ``1st``, from a tool that puts a space after every coefficient.

    Someone may have added ``3x`` by hand, so a word that ends in another name stays a term unless
    it follows a coefficient.
    """
    found = set(_DIGIT_NAME.findall(text))
    words = {word[0] for word in re.finditer(r"\S+", text)} if found else set()
    return {word for coefficient, word, tail in found if coefficient or tail not in words}


def pulp_names(text: str) -> set[str]:
    """PuLP spaces every term, and keeps ``<``, ``=``, ``*`` and ``^`` in a name.

    Someone may have added ``x<=3`` by hand, so a word that begins with another name and an
    operator stays a formula.
    """
    words = set(text.split())
    return {
        word
        for word in words
        if (head := _PULP_NAME.fullmatch(word)) and head[1] not in words and word[-1] != ":"
    }


def scip_names(header: str, text: str) -> set[str]:
    """SCIP writes a name as it is, spaces and all, but its layout shows where each one ends.

    A row that was added by hand may break that layout. It then shows as more names than the header
    counts, or as a name that begins with another one and an operator.
    """
    stated, names = _SCIP_COUNT.search(header), set(_SCIP_NAME.findall(text))
    names = {name for name in names if not re.fullmatch(LIMIT, name)}
    if stated is None or len(names) > int(stated[1]):
        return set()
    return {
        name
        for name in names
        if not re.fullmatch(NAME, name)
        and not ((term := _FIRST_TERM.match(name)) and term[1] in names)
    }
