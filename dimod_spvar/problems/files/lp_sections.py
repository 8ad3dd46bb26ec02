"""What the statements in each section of an LP file mean."""

import math
import re
from difflib import get_close_matches

from dimod_spvar.problems.files.curves import Curve
from dimod_spvar.problems.files.draft import FUNCTIONS, Column, Function, OrderedSet, Row
from dimod_spvar.problems.files.lp_scanner import (
    LABEL,
    LIMIT,
    NUMBER,
    SENSE,
    Scanner,
    error_at,
    token,
)
from dimod_spvar.problems.files.text import quoted

# A right-hand side ends its line or meets a label: in "x <= 2 y" nothing may be left over.
_LAST_LIMIT = re.compile(rf"{LIMIT}[ \t]*+(?:\n|\Z|(?<=[ \t]){LABEL})")
_CONDITION = re.compile(
    r"(?>[^\n:=]|:(?=\S)){1,999}+(?<![<>])\s*+==?\s*+[01](?:\.0*)?\s*+(?:->|<->|<-(?!\s*[0-9.]))"
)
_LEADING_LIMIT = re.compile(rf"{LIMIT}\s*+{SENSE}")
_ARROW, _FREE, _COLONS = token("->"), token(r"(?i:free)(?!\S)"), token("::")
_LONE_FREE = re.compile(r"(?i:free)(?![ \t]++(?:[<>=]|free\b))(?!\S)")
_SET_KIND = token(r"[sS][12](?=\s*+::)")
_SET_START = re.compile(rf"(?:(?:{LABEL}\s*+:|\S+:(?=\s))\s*+)?[sS][12]\s*+::")
_MEMBER = re.compile(rf"(\S+)[ \t]*+:\s*+(?={LIMIT}(?!\S))")
_CALL = token(r"[A-Za-z_0-9]++(?=\s*+\()")
_LEFT, _COMMA, _RIGHT = token(r"\("), token(","), token(r"\)")
_COLON, _POINT = token(":"), token(rf"\(\s*+[+-]?{NUMBER}\s*+,\s*+[+-]?{NUMBER}\s*+\)")
_LAZINESS = token(r"-?[0-3](?=[ \t]*\n)")
_DECLARATIONS = ("binary", "binaries", "general", "generals", "integer", "integers")
HEADING_LIKE = re.compile(r"[A-Za-z][A-Za-z.-]+[12]?")
_REST_OF_HEADING = re.compile(r"(?P<words>[ \t]++[A-Za-z]++)?[ \t\n]*\n(?P<indent>[ \t]*)")
_FLIPPED = {"<": ">", ">": "<", "=": "="}


def read_objective(scanner: Scanner) -> None:
    scanner.label()
    scanner.terms(scanner.draft.objective, halved=True)
    if scanner.more():
        raise scanner.expected("a sign and a term, or the heading Subject To")


def read_constraints(scanner: Scanner) -> None:
    rows = scanner.draft.rows
    while scanner.more():
        row = Row(scanner.label() or f"row {len(rows) + 1}")
        if scanner.peek(_CONDITION):
            _condition(scanner, row)
        _comparison(scanner, row)
        rows.append(row)


def read_lazy_constraints(scanner: Scanner) -> None:
    """They bind as any other. Gurobi may give their level after the heading."""
    scanner.take(_LAZINESS)
    read_constraints(scanner)


def read_bounds(scanner: Scanner, open_below: bool) -> None:
    """With ``open_below``, a lone upper bound has no lower one, which is how OR-Tools means it."""
    while scanner.more():
        start = scanner.position
        left = scanner.limit() if scanner.peek(_LEADING_LIMIT) else None
        before = "" if left is None else scanner.sense()
        is_keyword = scanner.peek(_LONE_FREE) and not (before and "free" in scanner.draft.columns)
        name = None if is_keyword else scanner.name()
        if name is not None:
            column = scanner.draft.column(name)
            if left is None and scanner.take(_FREE):
                column.lower, column.upper = -math.inf, math.inf
                continue
            if left is not None:
                _restrict(column, _FLIPPED[before], left)
            after = scanner.sense()
            if before and not after:
                continue
            right = scanner.limit()
            if after and right is not None and (not before or before == after != "="):
                if open_below and not before and after == "<":
                    column.lower = -math.inf
                _restrict(column, after, right)
                continue
        scanner.position = start
        raise scanner.expected("a bound such as '0 <= x <= 5' or 'x free'")


def read_names(scanner: Scanner) -> list[Column]:
    columns = []
    while scanner.more():
        start, known = scanner.position, len(scanner.draft.columns)
        columns.append(scanner.draft.columns[scanner.variable()])
        if len(scanner.draft.columns) > known:
            _refuse_misspelt_heading(scanner.text, start, str(columns[-1].name))
    return columns


def read_sets(scanner: Scanner) -> None:
    sets = scanner.draft.sets
    while scanner.more():
        if not scanner.peek(_SET_START):
            raise scanner.expected("an SOS constraint such as 'name: S1:: x:1 y:2'")
        name = None if scanner.peek(_SET_KIND) else scanner.label()
        kind = scanner.take(_SET_KIND) or ""
        sets.append(OrderedSet(name or f"SOS {len(sets) + 1}", int(kind[1])))
        scanner.take(_COLONS)
        while scanner.more() and not scanner.peek(_SET_START):
            start, member = scanner.position, scanner.take(_MEMBER) or scanner.label()
            weight = scanner.limit()
            if member is None or weight is None:
                scanner.position = start
                raise scanner.expected("a variable and its weight, such as 'x:1'")
            scanner.draft.column(member)
            try:
                sets[-1].add(member, weight)
            except ValueError as error:
                raise error_at(scanner.text, start, str(error)) from None


def read_functions(scanner: Scanner) -> None:
    """Gurobi's general constraints, such as ``name: r = MAX ( x , y , 3 )``."""
    functions = scanner.draft.functions
    while scanner.more():
        start, name = scanner.position, scanner.label()
        result = str(scanner.variable())
        kind = scanner.take(_CALL) if scanner.sense() == "=" else None
        if kind is not None and kind.upper() == "PWL":
            _curve(scanner, name or f"PWL {len(scanner.draft.curves) + 1}", result)
            continue
        if kind is None or kind.upper() not in FUNCTIONS:
            which = f"general constraint {quoted(kind)}" if kind else "kind of general constraint"
            known = ", ".join([*FUNCTIONS, "PWL"])
            raise error_at(scanner.text, start, f"this {which} is not supported; {known} are")
        function = Function(name or f"{kind} {len(functions) + 1}", kind.upper(), result, [])
        separator = scanner.take(_LEFT)
        while separator:
            constant = scanner.limit()
            if constant is None:
                function.operands.append(str(scanner.variable()))
            elif math.isfinite(constant):
                function.operands.append(constant)
            separator = scanner.take(_COMMA)
        if not scanner.take(_RIGHT):
            raise scanner.expected("',' or ')', each after a space")
        functions.append(function)


def read_cost_curves(scanner: Scanner) -> None:
    """``x: (0, 3) (1, 5)`` is the term that the objective calls ``__pwl(x)``."""
    while scanner.more():
        name = scanner.label()
        if name is None:
            raise scanner.expected("a variable and its points, such as 'x: (0, 3) (1, 5)'")
        _points(scanner, scanner.draft.cost_curve(name))


def _curve(scanner: Scanner, name: str, result: str) -> None:
    """What follows ``name: y = PWL``, which is ``( x ) : (0, 3) (1, 5)``."""
    scanner.take(_LEFT)
    curve = Curve(name, str(scanner.variable()), result)
    if not (scanner.take(_RIGHT) and scanner.take(_COLON)):
        raise scanner.expected("' ) :' and the points")
    scanner.draft.curves.append(curve)
    _points(scanner, curve)


def _points(scanner: Scanner, curve: Curve) -> None:
    while scanner.peek(_LEFT):
        point = scanner.take(_POINT)
        if point is None:
            raise scanner.expected("a point such as '(1, 5)'")
        x, y = map(float, point[1:-1].replace(",", " ").split())
        curve.points.append((x, y))


def _condition(scanner: Scanner, row: Row) -> None:
    switch, _, value = scanner.variable(), scanner.sense(), scanner.limit()
    if value is None or not scanner.take(_ARROW):
        raise scanner.expected("'->'; an indicator constraint that works backward is not supported")
    row.when = str(switch), int(value)


def _comparison(scanner: Scanner, row: Row) -> None:
    """``terms <= 5``, ``2 <= terms`` or ``2 <= terms <= 5``."""
    start = scanner.position
    left = scanner.limit() if scanner.peek(_LEADING_LIMIT) else None
    before = "" if left is None else scanner.sense()
    if left is None or scanner.peek(_LAST_LIMIT):
        scanner.position, before = start, ""
    else:
        _restrict(row, _FLIPPED[before], left)
    scanner.terms(row)
    start, after = scanner.position, scanner.sense()
    if before and not after and (row.linear or row.products):
        return
    if not after or (before and not before == after != "="):
        scanner.position = start
        raise scanner.expected("a constraint such as 'name: 2 x + [ x * y ] <= 3'")
    right = scanner.limit() if scanner.peek(_LAST_LIMIT) else None
    if right is None:
        raise scanner.expected("one number on the right-hand side, and then a new line")
    _restrict(row, after, right)


def _restrict(target: Row | Column, sense: str, value: float) -> None:
    if sense != "<":
        target.lower = value
    if sense != ">":
        target.upper = value


def _refuse_misspelt_heading(text: str, start: int, name: str) -> None:
    """Among names it would pass for one more, and those below it would get the wrong type."""
    if not HEADING_LIKE.fullmatch(name):
        return
    begin = text.rfind("\n", max(start - 80, 0), start) + 1
    if not begin or text[begin:start].strip():
        return
    rest = _REST_OF_HEADING.match(text, start + len(name))
    if rest is None:
        return
    meant = get_close_matches(name.lower(), _DECLARATIONS, n=1, cutoff=0.8)
    if meant and not rest["words"]:
        cause = f"no term has this variable; is it the heading {meant[0].title()}?"
        raise error_at(text, start, cause)
    above = text[max(begin - 1000, 0) : begin].rstrip().rpartition("\n")[2]
    if begin == start and rest["indent"] and above[:1] in (" ", "\t"):
        raise error_at(text, start, "no term has this variable, and it is no heading that we know")
