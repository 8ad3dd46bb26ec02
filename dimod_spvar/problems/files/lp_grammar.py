"""The grammar of an LP file's sections, as regular expressions that never backtrack far."""

import re

NUMBER = r"(?>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][+-]?[0-9]+)?)"
_OPERATORS = r"\s\\:+\-<>=^/*\[\]"
# A name may end in an index, as in x[0,1].
NAME = rf"(?>[^{_OPERATORS}0-9.,;][^{_OPERATORS}]*(?:\[[^{_OPERATORS}]+\])*)"
SENSE = r"(?><=|>=|=<|=>|==|<|>|=)"

# Each group is named with the keyword that dimod knows the section by.
HEADING = re.compile(
    r"""^[ \t]*(?:
        (?P<minimize>min(?:imi[sz]e|imum)?) | (?P<maximize>max(?:imi[sz]e|imum)?)
      | (?P<st>subject[ \t]+to|such[ \t]+that|s\.t\.|st\.?) | (?P<bounds>bounds?)
      | (?P<binary>bin(?:ary|aries)?) | (?P<general>gen(?:erals?)?|integers?) | (?P<end>end)
      | (?P<unsupported>sos|semi(?:s|-continuous)?|lazy[ \t]+constraints|user[ \t]+cuts
                        |general[ \t]+constraints)
    )(?=\s|\Z)(?![ \t]*[:<>=]|[ \t]+constraints\b)""",
    re.I | re.M | re.X,
)

_SIGN = r"(?:[+-]\s*+){1,2}"
_CONSTANT = rf"(?:{_SIGN})?{NUMBER}"
_LIMIT = rf"(?:{_SIGN})?(?:{NUMBER}|(?i:inf(?:inity)?)(?![^{_OPERATORS}]))"
_VARIABLE = rf"(?!{_LIMIT}|(?i:free)(?![^{_OPERATORS}])){NAME}"
_LABEL = rf"(?:{NAME}\s*:)?+\s*+"
_LINEAR = rf"(?:{NUMBER}\s*+)?{NAME}(?!\s*[:*^])|{NUMBER}"
_PRODUCT = rf"(?:{NUMBER}\s*+)?{NAME}\s*+(?:\*\s*{NAME}|\^\s*2(?![0-9.]))\s*+"
_OPEN = rf"\[\s*+(?:(?:{_SIGN})?{_PRODUCT}(?:{_SIGN}{_PRODUCT})*+)?+"


def _sum(close: str) -> str:
    """Terms with a sign between each two; products stand in brackets."""
    first = rf"(?:{_SIGN})?(?:{_LINEAR})|(?:[+-]\s*+)?{_OPEN}{close}"
    later = rf"{_SIGN}(?:{_LINEAR})|[+-]\s*+{_OPEN}{close}"
    return rf"(?:(?:{first})\s*+(?:(?:{later})\s*+)*+)?+"


_OBJECTIVE = _LABEL + _sum(r"\]\s*/\s*2(?:\.0*)?(?![0-9])")
# The right-hand side must end its line or meet a label: in "x <= 2 y" nothing may be left over.
_CONSTRAINT = _LABEL + _sum(r"\]") + rf"{SENSE}\s*+{_CONSTANT}(?=[ \t]*+(?:\n|\Z|{NAME}\s*:))"
_BOUND = (
    rf"{_LIMIT}\s*(?:<=?|=<)\s*{_VARIABLE}\s*(?:<=?|=<)\s*{_LIMIT}"
    rf"|{_LIMIT}\s*{SENSE}\s*{_VARIABLE}|{_VARIABLE}\s*(?:{SENSE}\s*{_LIMIT}|(?i:free)\b)"
)
_SECTIONS = {
    "minimize": rf"\s*+{_OBJECTIVE}",
    "maximize": rf"\s*+{_OBJECTIVE}",
    "st": rf"\s*+(?:{_CONSTRAINT}\s*+)*+",
    "bounds": rf"\s*+(?:(?:{_BOUND})\s*+)*+",
    "binary": rf"\s*+(?:{NAME}\s*+)*+",
    "general": rf"\s*+(?:{NAME}\s*+)*+",
}
# As much of a faulty statement as is right, so that an error points into a long one.
_PARTIAL = _LABEL + _sum(r"\]") + rf"(?:(?:[+-]\s*+)?{_OPEN})?+"

_TERMS = "terms such as '+ 2 x + [ 4 x * y - z ^ 2 ] / 2'"
EXPECTED = {
    "minimize": _TERMS,
    "maximize": _TERMS,
    "st": "a constraint such as 'name: 2 x + [ x * y ] <= 3'",
    "bounds": "a bound such as '0 <= x <= 5'",
    "binary": "a variable's name",
    "general": "a variable's name",
}


def first_fault(section: str, text: str, start: int, stop: int) -> int | None:
    """Return where ``text[start:stop]`` stops being the body of this section, if it does."""
    position = _advance(_SECTIONS[section], text, start, stop)
    if position == stop:
        return None
    if section == "st" or re.match(r"[+-]?\s*\[", text[position:stop]):
        further = _advance(_PARTIAL, text, position, stop)
        return further if further < stop else position
    return position


def _advance(pattern: str, text: str, start: int, stop: int) -> int:
    match = re.compile(pattern).match(text, start, stop)
    return match.end() if match else start
