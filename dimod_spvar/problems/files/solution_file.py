"""Solution files with a ``name value`` line for each variable, as MIP solvers exchange them."""

import json
import re
import warnings
from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence

import dimod
from dimod.variables import serialize_variable

from dimod_spvar.problems.files.text import finite, lines, quoted

# MIPLIB's, SCIP's and Gurobi's; the last two are the objective as other solvers give it.
_HEADER = re.compile(r"=obj=|solution status:|objective value:|#|objective\s|obj\s", re.I)
_NO_SOLUTION = re.compile(r"=infeas=|no solution available", re.I)
_SCIP_COST = re.compile(r"\(obj:[^()]*\)$")
# SCIP adds a variable for each indicator, and one for a quadratic objective, to its solutions.
_SCIP_OWN = re.compile(r"indslack_|(?:quadobjvar|qmatrixvar|nlobjvar|nonlinobjvar)\s")
_HIGHS_COLUMNS = re.compile(r"^# Columns \d+\n((?>(?!# ).*+\n)*+)# Rows", re.M)
# The loosest of the solvers' default tolerances, which is Gurobi's on integers.
_TOLERANCE = 1e-5


def format_solution(values: Mapping[Hashable, float]) -> str:
    """Zeros are listed too, since Gurobi takes a missing variable to be undecided.

    There is no line for the objective: each solver spells its own, and MIPLIB's checker stops at
    Gurobi's.
    """
    return "".join(f"{name} {_exact(values[label])}\n" for name, label in _names(values).items())


def parse_solution(
    text: str, cqm: dimod.ConstrainedQuadraticModel, variables: Sequence[Hashable], strict: bool
) -> dict[Hashable, float]:
    """Return a value for each of the variables. One that is left out is as near 0 as it may be."""
    names = _names(variables)
    values: dict[Hashable, float] = {}
    unknown: list[str] = []
    for number, line in _entries(text):
        *name, word = _SCIP_COST.sub("", line).rsplit(maxsplit=1) or [""]
        try:
            if name and name[0] in names:
                label = names[name[0]]
                value = _allowed(cqm, label, finite(word))
                if values.setdefault(label, value) != value:
                    raise ValueError(f"{quoted(name[0])} is given a second value")
            elif _NO_SOLUTION.match(line):
                raise ValueError("the file says that it holds no solution")
            elif not (_HEADER.match(line) or _SCIP_OWN.match(line)):
                if not name or not re.match(r"[+-]?\.?\d", word):
                    raise ValueError(f"expected a name and a value, not {quoted(line)}")
                unknown.append(f"line {number}: the model has no variable {quoted(name[0])}")
        except ValueError as error:
            raise ValueError(f"line {number}: {error}") from None
    # A file with so few of our names is more likely of another model than of an earlier version.
    if unknown and (strict or len(unknown) >= len(values)):
        raise ValueError(unknown[0])
    if unknown:
        message = f"ignoring what the model lacks of the solution, {len(unknown):,} in all; "
        warnings.warn(message + unknown[0], stacklevel=3)
    return {v: values[v] if v in values else _nearest(cqm, v, 0) for v in variables}


def _entries(text: str) -> Iterator[tuple[int, str]]:
    """HiGHS lists the rows' values and the duals too, which are passed over."""
    columns = _HIGHS_COLUMNS.search(text)
    first = text.count("\n", 0, columns.start(1)) if columns else 0
    for number, line in enumerate(lines(columns[1] if columns else text), first + 1):
        if line.strip():
            yield number, line.strip()


def _names(labels: Iterable[Hashable]) -> dict[str, Hashable]:
    """A label that is not plain text is spelt as JSON; if that leaves two alike, all are."""

    def as_json(label: Hashable) -> str:
        return json.dumps(serialize_variable(label), separators=(",", ":"))

    def spelt(label: Hashable) -> str:
        plain = isinstance(label, str) and label.isprintable() and label == label.strip() != ""
        return str(label) if plain else as_json(label)

    labels = list(labels)
    names = {spelt(label): label for label in labels}
    return names if len(names) == len(labels) else {as_json(label): label for label in labels}


def _allowed(cqm: dimod.ConstrainedQuadraticModel, label: Hashable, value: float) -> float:
    nearest = _nearest(cqm, label, value)
    if abs(nearest - value) > _TOLERANCE + 1e-9 * abs(value):
        kind = cqm.vartype(label).name.lower()
        raise ValueError(
            f"the {kind} variable {quoted(label)} cannot be {value:.10g}; "
            f"the nearest value that it can take is {nearest:.10g}"
        )
    return nearest


def _nearest(cqm: dimod.ConstrainedQuadraticModel, label: Hashable, value: float) -> float:
    vartype, low, high = cqm.vartype(label), cqm.lower_bound(label), cqm.upper_bound(label)
    if vartype is dimod.SPIN:
        return 1 if value > 0 else -1
    if vartype is dimod.REAL:
        return float(min(max(value, low), high))
    return int(min(max(round(value), -(-low // 1)), high // 1))


def _exact(value: float) -> str:
    return str(int(value)) if value == int(value) and abs(value) < 2**53 else repr(float(value))
