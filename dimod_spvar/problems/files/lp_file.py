"""Files in the LP format of CPLEX, in the dialects that modelling tools write.

dimod's parser is not used. It names no line in an error, and silently misreads much: it drops an
objective under a misspelt heading, ignores SOS sets, and takes ``inflow`` for infinity times
``low``.
"""

import re
from collections.abc import Callable, Iterator
from functools import cache
from itertools import chain

from dimod_spvar.problems.files import lp_names, lp_sections
from dimod_spvar.problems.files.draft import Column, Draft
from dimod_spvar.problems.files.lp_scanner import Scanner, error_at
from dimod_spvar.problems.files.text import quoted, written_by

_COMMENT = re.compile(r"\\\*[^\\]*\*\\|/\*(?s:.*?)(?:\*/|\Z)|\\.*")
_LAST_SEMICOLON = re.compile(r"(?<!\S)(\S*);[ \t]*$", re.M)
_NAME_WITH_SEMICOLON = re.compile(r"(?<!\S)(\S+);[ \t]++[-+<>=]")
# SCIP turns a constraint that the format lacks into a comment: \   [xor] <name>: xor(...)
_LEFT_OUT = re.compile(r"\n\\ +\[(\w+)\] <")
# An objective or a constraint of lp_solve's.
_STATEMENT = re.compile(
    r"^[ \t]*+m(?:in|ax)\w*+\s*+:[^;:]*+;|[<>=][\s+-]*+[\w.]++\s*+;", re.I | re.M
)
_NUMBERS_ONLY = re.compile(r"^[ \t,;]*+[0-9][0-9 \t,;.]*+$", re.M)
_HEADING = re.compile(
    r"""[ \t]*+(?:
        (?P<multiple>m(?:in|ax)\w*[ \t]+multi-objectives?)
      | (?P<minimize>min(?:imi[sz]e|imum)?) | (?P<maximize>max(?:imi[sz]e|imum)?)
      | (?P<constraints>subject[ \t]+to|such[ \t]+that|s\.t\.|st\.?|user[ \t]+cuts)
      | (?P<lazy>lazy[ \t]+constraints) | (?P<functions>general[ \t]+constr(?:aint)?s?|gencons)
      | (?P<bounds>bounds?) | (?P<binary>bin(?:s|ary|aries)?)
      | (?P<general>gen(?:eral)?s?|int(?:eger)?s?)
      | (?P<semiint>semi[- ]?integers?|s\.i\.) | (?P<partial>partial[ \t]+integers?|p\.i\.)
      | (?P<semi>semi(?:s|[- ]?continuous)?|s\.c\.) | (?P<sos>sos) | (?P<end>end)
      | (?P<pwl>pwlobj) | (?P<scenario>(?<![ \t])(?-i:Scenario)(?=[ \t]+\w).*)
    )(?=\s|\Z)(?![ \t]*+[:<>=])""",
    re.I | re.X,
)
# A pattern that begins with a set character is found many times as fast as one with ^. Most lines
# are then ruled out by their first word.
_BEFORE_HEADING = re.compile(
    rf"\n(?=[ \t]*+(?-i:[A-Za-z.-]++)(?!\S))(?={_HEADING.pattern})", _HEADING.flags
)
_BEFORE_NAME = re.compile(r"[-+*:0-9][ \t]++\Z")
_INDENT = re.compile(r"\s*\n([ \t]*)")
_OBJECTIVES = ("minimize", "maximize", "multiple")
_UNSUPPORTED = {
    "multiple": "a model with multiple objectives (multi-objective)",
    "scenario": "a model with several scenarios (multi-scenario)",
    "partial": "a partial integer variable",
}
_LISTS = ("binary", "general", "semi", "semiint")
_PULP = re.compile(r"\\\* .* \*\\\nM(?:in|ax)imize\n\S")
_PULP_HEADINGS = (
    "Minimize",
    "Maximize",
    "Subject To",
    "Bounds",
    "Generals",
    "Binaries",
    "SOS",
    "End",
)
_READERS: dict[str, Callable[[Scanner], None]] = {
    "minimize": lp_sections.read_objective,
    "maximize": lp_sections.read_objective,
    "constraints": lp_sections.read_constraints,
    "lazy": lp_sections.read_lazy_constraints,
    "pwl": lp_sections.read_cost_curves,
    "sos": lp_sections.read_sets,
    "functions": lp_sections.read_functions,
}

_Section = tuple[str, int, int]


def is_lp(text: str) -> bool:
    """Whether the text has LP headings, other than in the title or comments of a table."""
    bare = _strip_comments(text)
    headings = _headings(bare)
    numbers = _NUMBERS_ONLY.search(bare)
    if numbers is None:
        return bool(headings) or _is_lp_solves(text, headings)
    return len(headings) > 1 and headings[0].start() < numbers.start()


def lay_out(text: str) -> tuple[str, list[_Section]]:
    """Return the text without its comments, and the sections in that."""
    if written_by("SCIP", text):
        _refuse_left_out(text)
    bare = _strip_comments(text)
    if ";" in text and _is_lp_solves(text, _headings(bare)):
        raise ValueError(
            "this is lp_solve's own LP format, which is not supported; export MPS instead: "
            "lp_solve model.lp -parse_only -wfmps model.mps"
        )
    return bare, list(_sections(bare, by_pulp=bool(_PULP.match(text))))


def parse_lp(text: str) -> Draft:
    spaced = any(written_by(tool, text) for tool in ("Gurobi", "HiGHS", "SCIP"))
    open_below = written_by("OR-Tools", text)
    by_pulp = bool(_PULP.match(text))
    by_scip, header = written_by("SCIP", text), text[:1000]
    text, sections = lay_out(text)
    draft = Draft(maximize=any(kind == "maximize" for kind, _, _ in sections))
    declared: dict[str, list[Column]] = {kind: [] for kind in _LISTS}
    lists = [(start, stop) for kind, start, stop in sections if kind in ("bounds", *declared)]
    odd_names = lp_names.declared_names(text, lists)
    odd_names |= lp_names.digit_names(text) if spaced or by_pulp else set()
    odd_names |= lp_names.pulp_names(text) if by_pulp else set()
    odd_names |= lp_names.scip_names(header, text) if by_scip else set()
    scanner = Scanner(text, draft, odd_names, spaced, free_labels=by_scip)
    for kind, start, stop in sections:
        scanner.enter(start, stop)
        if kind in declared:
            declared[kind] += lp_sections.read_names(scanner)
        elif kind == "bounds":
            lp_sections.read_bounds(scanner, open_below)
        else:
            _READERS[kind](scanner)
        if kind in _OBJECTIVES and any(kind == "pwl" for kind, _, _ in sections):
            _drop_placeholders(draft)
    scanner.check_labels()
    for column in declared["general"] + declared["semiint"]:
        column.integer = True
    for column in declared["semi"] + declared["semiint"]:
        column.semi = True
    for column in declared["binary"]:
        column.make_binary()
    return draft


def _is_lp_solves(text: str, headings: list[re.Match[str]]) -> bool:
    """Its statements end in semicolons, and it has none of the headings that make a model."""
    kinds = {heading.lastgroup for heading in headings}
    return kinds.isdisjoint((*_OBJECTIVES, "constraints", "end")) and bool(_STATEMENT.search(text))


def _drop_placeholders(draft: Draft) -> None:
    """Gurobi writes ``__pwl(x)`` in the objective for a term that the PWLObj section gives."""
    named = {name for row in draft.rows for name in (*row.linear, *chain(*row.products))}
    named.update(*draft.objective.products)
    for name in draft.objective.linear.keys() - named:
        if str(name).startswith("__pwl("):
            del draft.objective.linear[name], draft.columns[name]


def _refuse_left_out(text: str) -> None:
    comment = _LEFT_OUT.search(text)
    if comment:
        kind = "semi-continuous" if text.startswith("semicont_", comment.end()) else comment[1]
        cause = f"SCIP left this {quoted(kind)} constraint as a comment, which is not supported"
        raise error_at(text, comment.start(1) - 1, cause)


def _strip_comments(text: str) -> str:
    """A semicolon that ends a line goes too, unless a term shows it to be the end of a name."""
    # Most files have comments only at the top.
    stop = len(text) if "*" in text and "/*" in text else text.find("\n", text.rfind("\\") + 1)
    head, rest = (text, "") if stop < 0 else (text[:stop], text[stop:])
    text = _COMMENT.sub(lambda comment: " " + "\n" * comment[0].count("\n"), head) + rest
    if ";" not in text:
        return text
    names = set(_NAME_WITH_SEMICOLON.findall(text))
    return _LAST_SEMICOLON.sub(lambda word: word[0] if word[1] in names else word[1], text)


def _headings(text: str) -> list[re.Match[str]]:
    """The headings, without the first word of a title such as "Max cut of a graph"."""
    starts = [0, *(line_end.end() for line_end in _BEFORE_HEADING.finditer(text))]
    headings = [heading for start in starts if (heading := _HEADING.match(text, start))]
    if len(headings) > 1 and headings[0].lastgroup in _OBJECTIVES:
        title, following = headings[:2]
        rest = text[title.end() : following.start()]
        words = re.match(r"[ \t]+[^\W\d][^\n:+<>=*\[]*$", rest, re.M)
        tabular = _NUMBERS_ONLY.search(rest)
        if words and (tabular or following.lastgroup in _OBJECTIVES):
            return headings[1:]
    return headings


def _without_variables(
    text: str, headings: list[re.Match[str]], by_pulp: bool
) -> list[re.Match[str]]:
    """Drop a word such as ``end`` that stands in a term, and is set unlike the first heading."""

    def style(heading: re.Match[str]) -> tuple[bool, bool]:
        return heading[0][0] in " \t", heading[0].islower()

    @cache
    def in_term(word: str) -> bool:
        word = re.escape(word)
        uses = (use.start() for use in re.finditer(rf"{word}(?<=[ \t]{word})(?!\S)", text))
        return any(_BEFORE_NAME.search(text, max(at - 100, 0), at) for at in uses)

    kept: list[re.Match[str]] = []
    for heading in headings:
        word = heading[0].strip()
        is_unlike = style(heading) != style(headings[0]) or (by_pulp and word not in _PULP_HEADINGS)
        if is_unlike and in_term(word):
            continue
        if kept and kept[-1].lastgroup in _LISTS and heading.lastgroup != "end":
            # Where names are set as the headings are, nothing tells the two apart.
            names = _INDENT.match(text, kept[-1].end())
            if names and bool(names[1]) == style(heading)[0] and in_term(word):
                cause = "this may be a heading or a variable; rename the variable"
                raise error_at(text, heading.start(), cause)
        kept.append(heading)
    return kept


def _sections(text: str, by_pulp: bool) -> Iterator[_Section]:
    """Yield the kind of each section before End, and where its body starts and stops."""
    headings = _without_variables(text, _headings(text), by_pulp)
    kinds = [str(heading.lastgroup) for heading in headings]
    if not headings:
        raise ValueError("there is no Minimize, Maximize or Subject To, as an LP file has")
    if "end" not in kinds:
        raise ValueError("the file is cut off: an LP file finishes with a line 'End'")
    end = kinds.index("end")
    if end + 1 < len(kinds):
        cause = "the model goes on after this End; a variable of that name must not begin a line"
        raise error_at(text, headings[end].start(), cause)
    for kind, heading in zip(kinds, headings, strict=True):
        if kind in _UNSUPPORTED:
            raise error_at(text, heading.start(), f"{_UNSUPPORTED[kind]} is not supported")

    objectives = [i for i, kind in enumerate(kinds) if kind in _OBJECTIVES]
    if len(objectives) > 1:
        raise error_at(text, headings[objectives[1]].start(), "a second objective")
    # A title may stand before the objective; a formula there has lost its heading.
    lost = re.search(r"[<>]=" if objectives else r"\S", text[: headings[0].start()])
    if lost:
        raise error_at(text, lost.start(), "expected Minimize or Maximize before this")
    for kind, heading, following in zip(kinds, headings, headings[1:], strict=False):
        yield kind, heading.end(), following.start()
