"""Files in the CPLEX LP format.

dimod's parser builds the model, but it is given only text that has been checked and normalised.
On its own it names no line in an error, and silently misreads much: it drops an objective under a
misspelt heading, ignores SOS sets, and takes the name ``inflow`` for infinity times ``low``.
"""

import math
import re
from collections import Counter
from collections.abc import Iterator
from difflib import get_close_matches

import dimod

from dimod_spvar.problems.files import lp_grammar as grammar

_COMMENT = re.compile(r"\\\*[^\\]*\*\\|/\*(?s:.*?)\*/|\\.*|;[ \t]*$", re.M)
_NUMBERS_ONLY = re.compile(r"^[ \t,;]*[0-9][0-9 \t,;.]*$", re.M)
_WORD = re.compile(rf"{grammar.NUMBER}|(?P<name>{grammar.NAME})|(?P<sense>{grammar.SENSE})")
_LABEL = re.compile(rf"({grammar.NAME})\s*:")
_LONE_WORD = re.compile(r"^[ \t]*([A-Za-z]+)[ \t]*$", re.M)
_OBJECTIVES = ("minimize", "maximize")
_DECLARATIONS = ("binary", "binaries", "general", "generals", "integer", "integers")
# These two are for text in which every name is an alias.
_NEGATED_PRODUCTS = re.compile(r"-\s*\[([^\]]*)\]")
_TERM_START = re.compile(r"(?:^|(?<=[0-9 ])(?=[+-]))[ +-]*(?=[^ ])")


def is_lp(text: str) -> bool:
    """Whether the text has LP headings, other than in the title or comments of a table."""
    text = _strip_comments(text)
    headings = _headings(text)
    numbers = _NUMBERS_ONLY.search(text)
    if not headings or numbers is None:
        return bool(headings)
    return len(headings) > 1 and headings[0].start() < numbers.start()


def parse_lp(text: str) -> tuple[dimod.ConstrainedQuadraticModel, bool]:
    """Return the CQM, which always minimises, and whether the file maximises."""
    bodies: dict[str, str] = {}
    for section, body in _checked_sections(_strip_comments(text)):
        bodies[section] = f"{bodies.get(section, '')}\n{body}"
    for label, count in Counter(_LABEL.findall(bodies.get("st", ""))).items():
        if count > 1:
            raise ValueError(f"{count} constraints are named {label!r}")

    aliases: dict[str, str] = {}
    plain = "".join(
        f"{section}\n{_normalize(section, body, aliases)}\n"
        for section, body in bodies.items()
        if body.strip()
    )
    cqm = dimod.lp.loads(plain + "end\n")
    names = {alias: name for name, alias in aliases.items()}
    cqm.relabel_variables({alias: names[alias] for alias in cqm.variables})
    cqm.relabel_constraints({alias: names[alias] for alias in cqm.constraints if alias in names})
    _check_bounds(cqm)
    _constrain_bounded_binaries(cqm)
    return cqm, "maximize" in bodies


def _strip_comments(text: str) -> str:
    return _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), text)


def _headings(text: str) -> list[re.Match[str]]:
    """The headings, without the first word of a title such as "Max cut of a graph"."""
    headings = list(grammar.HEADING.finditer(text))
    if len(headings) > 1 and headings[0].lastgroup in _OBJECTIVES:
        title, following = headings[:2]
        rest = text[title.end() : following.start()]
        words = re.match(r"[ \t]+[^\W\d][^\n:+<>=*\[]*$", rest, re.M)
        tabular = _NUMBERS_ONLY.search(rest)
        if words and (tabular or following.lastgroup in _OBJECTIVES):
            return headings[1:]
    return headings


def _checked_sections(text: str) -> Iterator[tuple[str, str]]:
    """Yield the kind and the body of each section before End."""
    headings = _headings(text)
    sections = [str(heading.lastgroup) for heading in headings]
    if not headings:
        raise ValueError("there is no Minimize, Maximize or Subject To, as an LP file has")
    if "end" not in sections:
        raise ValueError("the file is cut off: an LP file finishes with a line 'End'")
    end = sections.index("end")
    if end + 1 < len(sections):
        cause = "the model goes on after this End; a variable of that name must not begin a line"
        raise _error(text, headings[end].start(), cause)
    del sections[end]

    objectives = [i for i, section in enumerate(sections) if section in _OBJECTIVES]
    if len(objectives) > 1:
        raise _error(text, headings[objectives[1]].start(), "a second objective")
    # A title may stand before the objective; a formula there has lost its heading.
    lost = re.search(r"[<>]=" if objectives else r"\S", text[: headings[0].start()])
    if lost:
        raise _error(text, lost.start(), "expected Minimize or Maximize before this")

    for section, heading, following in zip(sections, headings, headings[1:], strict=False):
        start, stop = heading.end(), following.start()
        if section == "unsupported":
            if text[start:stop].strip():
                raise _error(text, heading.start(), "a CQM cannot hold this section")
            continue
        position = grammar.first_fault(section, text, start, stop)
        if position is not None:
            raise _error(text, position, f"expected {grammar.EXPECTED[section]}")
        if section in ("binary", "general"):
            _refuse_misspelt_heading(text, start, stop)
        yield section, text[start:stop]


def _refuse_misspelt_heading(text: str, start: int, stop: int) -> None:
    """Among names it would pass for one more, and those below it would get the wrong type."""
    for word in _LONE_WORD.finditer(text, start, stop):
        meant = get_close_matches(word[1].lower(), _DECLARATIONS, n=1, cutoff=0.8)
        if meant and text.count(word[1]) == 1:
            cause = f"no term has this variable; is it the heading {meant[0].title()}?"
            raise _error(text, word.start(), cause)


def _error(text: str, position: int, cause: str) -> ValueError:
    line = text.count("\n", 0, position) + 1
    excerpt = text[position : position + 40].split("\n")[0].strip()
    return ValueError(f"line {line}, at {excerpt!r}: {cause}")


def _normalize(section: str, body: str, aliases: dict[str, str]) -> str:
    """Spell comparisons dimod's way, and replace each name with a harmless alias."""

    def replace(word: re.Match[str]) -> str:
        if word["sense"]:
            return "<=" if "<" in word[0] else ">=" if ">" in word[0] else "="
        keywords = ("inf", "infinity", "free") if section == "bounds" else ()
        if word["name"] and word[0].lower() not in keywords:
            return " " + aliases.setdefault(word[0], f"v{len(aliases)}")
        return word[0]

    return _NEGATED_PRODUCTS.sub(_negate_inside, _WORD.sub(replace, " ".join(body.split())))


def _negate_inside(bracket: re.Match[str]) -> str:
    """dimod takes only a plus before a bracket."""
    terms = _TERM_START.sub(lambda signs: " + " if signs[0].count("-") % 2 else " - ", bracket[1])
    return f"+ [{terms}]"


def _check_bounds(cqm: dimod.ConstrainedQuadraticModel) -> None:
    """dimod's parser allows an empty range, as its other ways to add a variable do not."""
    for v in cqm.variables:
        low, high = cqm.lower_bound(v), cqm.upper_bound(v)
        if (low if cqm.vartype(v) is dimod.REAL else math.ceil(low)) > high:
            hint = "; the lower bound is 0 unless one is given" if low == 0 else ""
            raise ValueError(f"{v!r} has no value between its bounds, {low:g} and {high:g}{hint}")


def _constrain_bounded_binaries(cqm: dimod.ConstrainedQuadraticModel) -> None:
    """Samplers take a binary variable to be free, so a bound on one must become a constraint."""
    for v in cqm.variables:
        if cqm.vartype(v) is dimod.BINARY:
            if cqm.lower_bound(v) > 0:
                cqm.add_constraint_from_iterable([(v, 1)], ">=", 1, f"lower bound of {v}")
            if cqm.upper_bound(v) < 1:
                cqm.add_constraint_from_iterable([(v, 1)], "<=", 0, f"upper bound of {v}")
