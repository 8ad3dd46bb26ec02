"""An answer as text for a person."""

import textwrap
from collections.abc import Iterable, Iterator
from typing import Any

from dimod_spvar.cli.answer import Answer, Broken, Cost, SourceEntry
from dimod_spvar.cli.console import counted, number, printable, rounded

_INDENT = 13
_WIDTH = 100
_MOST_LISTED = 20
_MOST_WEIGHTS = 4
# A solution with more characters comes first, or it would push the rest off the screen.
_LONG_SOLUTION = 1000
# Seconds of setting up that need explaining, as when the first run compiles.
_LONG_SETUP = 3.0
_STOPPED = {
    "optimal": "proven optimal",
    "infeasible": "proven infeasible",
    "completed": "completed",
    "stalled": "no longer improving",
    "time_limit": "at the time limit",
    "target": "at the target",
    "max_calls": "at the limit on calls",
    "no_reads": "the sampler returned no rows",
    "interrupted": "interrupted",
    "error": "the sampler failed",
}
_SOURCES = {
    "child": "the sampler",
    "walk": "local search",
    "exact": "HiGHS",
}


def summary(answer: Answer, columns: int = _WIDTH) -> str:
    """Wrapped to fit a terminal of so many columns."""
    lines, room = [], min(max(columns, _WIDTH // 2), _WIDTH) - _INDENT
    for heading, text in _rows(answer):
        first, *rest = textwrap.wrap(
            printable(text), room, break_long_words=False, break_on_hyphens=False
        ) or [""]
        lines += [f"{heading and heading + ':':{_INDENT}}{first}"]
        lines += [" " * _INDENT + line for line in rest]
    return "\n".join(lines)


def brief_weights(pairs: Iterable[Any]) -> str:
    """Each weight, from the largest, with a constraint that has it; nothing if all are 1."""
    names: dict[float, list[str]] = {}
    for name, weight in pairs:
        names.setdefault(weight, []).append(str(name))
    parts = [
        f"{number(weight)} for {min(some)}" + f" and {len(some) - 1} more" * (len(some) > 1)
        for weight, some in sorted(names.items(), reverse=True)
    ]
    if len(parts) > _MOST_WEIGHTS:
        parts[_MOST_WEIGHTS - 2 : -1] = [f"{len(parts) - _MOST_WEIGHTS + 1} other weights"]
    return "" if names.keys() <= {1} else "; ".join(parts)


def _rows(answer: Answer) -> Iterator[tuple[str, str]]:
    if answer["objective"] is None:
        yield "Objective", "none, since no sample was taken"
    else:
        verdict = list(_verdict(answer, answer["objective"]))
        solution = list(
            _solution(answer["format"], answer["solution"], answer["settings"].get("show"))
        )
        yield from (
            solution + verdict if len(solution[-1][1]) > _LONG_SOLUTION else verdict + solution
        )
        yield from _broken(answer["broken_constraints"])
    if (recovered := answer["recovered"]) and recovered["num_constraints"]:
        found, broken = counted(recovered["num_constraints"], "constraint"), recovered["broken"]
        yield "Recovered", f"{found} from the BQM; the answer breaks {len(broken) or 'none'}"
    for position, structure in enumerate(answer["structures"]):
        yield "" if position else "Structure", structure
    if answer["conflict"]:
        yield from _conflict(answer["conflict"], answer["conflict_is_minimal"])
    if len(answer["sources"]) > 1:
        yield from _work(answer["sources"])
    if answer["settings"].get("mus") == "auto" and answer["mus"]:
        yield "Penalties", " ".join(map(number, answer["mus"]))
    if weights := brief_weights(answer["penalty_weights"]):
        yield "Weights", weights
    if answer["cost"] is not None:
        yield "Cost", _cost(answer["cost"])
    if (last_gain := answer.get("last_gain_seconds")) is not None:
        yield "Last gain", f"after {last_gain:.1f} s"
    reason = _STOPPED.get(answer["stop_reason"], answer["stop_reason"])
    seconds, setup = answer["seconds"], answer["setup_seconds"]
    took = f"{seconds:.1f} s"
    if setup > _LONG_SETUP:
        took = f"{setup:.1f} s to set up, then {seconds - setup:.1f} s"
    calls = counted(answer["num_calls"], "sampler call")
    yield "Stopped", f"{reason} ({took}, {calls}, seed {answer['settings']['seed']})"


def _cost(cost: Cost) -> str:
    jobs = counted(cost["jobs"], "job")
    return f"{jobs} on {cost['machine']}, {cost['seconds']:.6g} s of its time"


def _verdict(answer: Answer, objective: float) -> Iterator[tuple[str, str]]:
    sense, side = ("maximised", "above") if answer["maximize"] else ("minimised", "below")
    yield "Objective", f"{rounded(objective)} ({sense})"
    yield "Feasible", "yes" if answer["feasible"] else "no; this is the least violated sample"
    if answer["bound"] is not None and answer["stop_reason"] != "infeasible":
        yield "Bound", f"{rounded(answer['bound'])} (no feasible answer is {side} it)"
    gaps = []
    if answer["bound_gap_percent"] is not None:
        gaps.append(f"{_percent(answer['bound_gap_percent'])} from the bound")
    if answer["reference"] is not None and answer["feasible"]:
        gaps.append(_gap(objective, answer["reference"], answer["gap_percent"]))
    if gaps:
        yield "Gap", "; ".join(gaps)
    if answer["source"] is not None:
        initial = "given with --start" if "start" in answer["settings"] else "before any search"
        meaning = {**_SOURCES, "initial": initial}.get(answer["source"], "")
        yield "Found by", answer["source"] + (meaning and f" ({meaning})")


def _work(sources: list[SourceEntry]) -> Iterator[tuple[str, str]]:
    for position, source in enumerate(sources):
        gains, turns = counted(source["gains"], "gain"), counted(source["turns"], "turn")
        work = f"{gains} in {turns}, {source['seconds']:.1f} s" if source["turns"] else "no turn"
        yield "" if position else "Sources", f"{source['name']}: {work}"
        if source["name"] == "child" and source.get("own_samples"):
            own = f"{source['own_feasible']} of {counted(source['own_samples'], 'sample')} feasible"
            yield "", f"  before repair and polish, {own} and {source['own_best']} the best so far"


def _percent(percent: float) -> str:
    shown = round(percent, 7) + 0.0
    return f"{shown:.3g}%" if abs(shown) < 999 else f"{shown:.0f}%"


def _gap(objective: float, reference: float, percent: float | None) -> str:
    if percent is None:  # Nothing is a percentage of zero.
        return f"{number(abs(objective))} from the reference, 0"
    beaten = " (better than it)" if round(percent, 7) < 0 else ""
    return f"{_percent(percent)} from the reference, {number(reference)}{beaten}"


def _solution(format: str, solution: Any, patterns: list[str] | None) -> Iterator[tuple[str, str]]:
    if solution is None:
        yield "Solution", "not a permutation"
    elif format in ("qap", "qkp"):
        yield "Solution", f"the {'permutation' if format == 'qap' else 'items'}, counted from 0"
        yield "", " ".join(map(str, solution)) or "none"
    else:
        pairs: Iterable[Any] = solution.items() if isinstance(solution, dict) else solution
        matching = f" and match {' or '.join(patterns)}" if patterns else ""
        yield "Solution", f"the variables that are not 0{matching}"
        yield (
            "",
            " ".join(f"{label}={rounded(value)}" for label, value in pairs if value) or "none",
        )


def _broken(constraints: list[Broken]) -> Iterator[tuple[str, str]]:
    worst = sorted(constraints, key=lambda broken: (broken["soft"], -broken["violation"]))
    for position, broken in enumerate(worst[:_MOST_LISTED]):
        soft = " (soft)" if broken["soft"] else ""
        heading = "" if position else "Violated"
        yield heading, f"{broken['label']}{soft}, by {broken['violation']:.6g}"
    if len(worst) > _MOST_LISTED:
        yield "", f"and {len(worst) - _MOST_LISTED} more, which --json lists"


def _conflict(labels: list[Any], is_minimal: bool | None) -> Iterator[tuple[str, str]]:
    few = {1: "this constraint", 2: "both of these constraints"}
    these = few.get(len(labels), f"all of these {len(labels)} constraints")
    yield "Conflict", f"no values within the variables' bounds meet {these}"
    yield "", ", ".join(map(str, labels))
    if len(labels) > 1:
        minimal = "it is minimal: without any one of them, the others can be met"
        yield "", minimal if is_minimal else "it may not be minimal: some may have no part in it"
