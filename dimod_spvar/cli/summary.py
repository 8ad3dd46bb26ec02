"""An answer as text for a person."""

import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

from dimod_spvar.cli.answer import Answer, Broken
from dimod_spvar.cli.console import number, printable

_INDENT = 13
_WIDTH = 100
_MOST_BROKEN = 20
_STOPPED = {
    "completed": "completed",
    "stalled": "no longer improving",
    "time_limit": "at the time limit",
    "max_calls": "at the limit on calls",
    "interrupted": "interrupted",
    "error": "the sampler failed",
}


def summary(answer: Answer) -> str:
    lines = []
    for heading, text in _rows(answer):
        first, *rest = textwrap.wrap(
            printable(text), _WIDTH - _INDENT, break_long_words=False, break_on_hyphens=False
        )
        lines += [f"{heading and heading + ':':{_INDENT}}{first}"]
        lines += [" " * _INDENT + line for line in rest]
    return "\n".join(lines)


def _rows(answer: Answer) -> Iterator[tuple[str, str]]:
    if answer["objective"] is None:
        yield "Objective", "none, since no sample was taken"
    else:
        sense = "maximised" if answer["maximize"] else "minimised"
        yield "Objective", f"{number(answer['objective'])} ({sense})"
        yield "Feasible", "yes" if answer["feasible"] else "no; this is the least broken sample"
        if answer["reference"] is not None and answer["feasible"]:
            yield "Gap", _gap(answer["objective"], answer["reference"], answer["gap_percent"])
        yield from _solution(answer["format"], answer["solution"])
        yield from _broken(answer["broken_constraints"])
    reason = _STOPPED.get(answer["stop_reason"], answer["stop_reason"])
    cost = f"{answer['seconds']:.1f} s, {answer['num_calls']} sampler calls"
    yield "Stopped", f"{reason} ({cost}, seed {answer['settings']['seed']})"


def _gap(objective: float, reference: float, percent: float | None) -> str:
    if percent is None:  # Nothing is a percentage of zero.
        return f"{number(abs(objective))} from the reference, 0"
    beaten = " (better than it)" if percent < 0 else ""
    return f"{percent + 0.0:.3g}% from the reference, {number(reference)}{beaten}"


def _solution(format: str, solution: Any) -> Iterator[tuple[str, str]]:
    if solution is None:
        yield "Solution", "not a permutation"
    elif format in ("qap", "qkp"):
        yield "Solution", f"the {'permutation' if format == 'qap' else 'items'}, counted from 0"
        yield "", " ".join(map(str, solution)) or "none"
    else:
        pairs: Iterable[Any] = solution.items() if format != "cqm" else solution
        yield "Solution", "the variables that are not 0"
        yield "", " ".join(f"{label}={value}" for label, value in pairs if value) or "none"


def _broken(constraints: list[Broken]) -> Iterator[tuple[str, str]]:
    worst = sorted(constraints, key=lambda broken: (broken["soft"], -broken["violation"]))
    for position, broken in enumerate(worst[:_MOST_BROKEN]):
        soft = " (soft)" if broken["soft"] else ""
        yield "" if position else "Broken", f"{broken['label']}{soft}, by {broken['violation']:.6g}"
    if len(worst) > _MOST_BROKEN:
        yield "", f"and {len(worst) - _MOST_BROKEN} more, which --json lists"
