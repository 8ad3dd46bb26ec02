"""Whether a machine's lead is more than the luck of a seed."""

import math
from collections.abc import Mapping, Sequence
from statistics import fmean, variance

from scipy.special import stdtrit

from dimod_spvar.study.ways import FREE, PAID

# The chance of calling a machine useful that is no better, shared among the ways that use it.
RISK = 0.05
ROUNDING = 1e-9

# Each run's energy, or None if it found nothing feasible.
Energies = Sequence[float | None]


def standing(energies: Energies) -> tuple[float, float]:
    """Lower is better: the share of runs with nothing feasible, then the others' mean."""
    found = [energy for energy in energies if energy is not None]
    return 1 - len(found) / len(energies), fmean(found) if found else math.inf


def verdict(runs: Mapping[str, Energies]) -> tuple[str, str | None, str]:
    """`helped`, `unclear` or `nothing`; the way to use; and the reason in a sentence or two."""
    paid, free = (
        min((way for way in ways[::-1] if runs.get(way)), key=lambda way: standing(runs[way]))
        for ways in (PAID, FREE)
    )
    ours, theirs = ([e for e in runs[way] if e is not None] for way in (free, paid))
    more = "More repeats may settle it."
    if not theirs:
        cause = "no way that used it" if ours else "no way, with or without it,"
        reason = f"The machine added nothing: {cause} found a feasible sample."
        return "nothing", free if ours else None, reason
    if not ours:
        return "helped", paid, f"The machine helped: '{paid}' was feasible, and no free run was."
    lead = fmean(ours) - fmean(theirs)
    failures = standing(runs[free])[0] - standing(runs[paid])[0]
    if failures < 0 or (lead <= ROUNDING * abs(fmean(ours)) and not failures):
        reason = f"The machine added nothing: '{free}' did as well or better, at no cost."
        return "nothing", free, reason
    every = [e for way in FREE for e in runs[way] if e is not None]
    beats_all = fmean(theirs) < min(every) - ROUNDING * abs(min(every))
    if beats_all and lead > _margin(ours, theirs):
        reason = f"'{paid}' is ahead of '{free}' by {lead:.6g}, more than seeds explain"
        return "helped", paid, f"The machine helped: {reason}."
    if not beats_all and not failures:
        reason = f"a free run did as well as '{paid}', whose lead is within the spread of seeds"
        return "nothing", free, f"The machine added nothing: {reason}."
    reason = f"'{paid}' is ahead of '{free}', but within the spread of seeds. {more}"
    return "unclear", free, f"It is not clear that the machine helped: {reason}"


def _margin(ours: Sequence[float], theirs: Sequence[float]) -> float:
    """Student's one-sided test, with the variance pooled: one paid run has none of its own."""
    freedom = len(ours) + len(theirs) - 2
    if freedom < 1:
        return math.inf
    squares = sum((len(each) - 1) * variance(each) for each in (ours, theirs) if len(each) > 1)
    error = math.sqrt(squares / freedom * (1 / len(ours) + 1 / len(theirs)))
    return float(stdtrit(freedom, 1 - RISK / len(PAID))) * error
