"""Searching again with a wider upper bound, where the reader assumed one for some variables.

That bound, on their absolute value, is `Instance.cap`. It grows until it cuts off no better answer.
"""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from numbers import Real
from typing import Any

import dimod

from dimod_spvar.problems.files.ranges import WIDEST
from dimod_spvar.problems.files.text import quoted
from dimod_spvar.problems.instance import Instance
from dimod_spvar.runtime.options import function
from dimod_spvar.runtime.reporting import warn

_GROWTH = 1000
_PROOFS = ("optimal", "infeasible")
# A value counts as at the upper bound from this share of it on.
_AT_BOUND = 1 - 1e-6
_TIE = 1e-9

# The samples, and what cut the search short.
Searched = tuple[dimod.SampleSet | None, BaseException | None]
Search = Callable[[Instance, dict[str, Any]], Searched]


@dataclass
class _Found:
    """A search's best feasible sample. If it has none, the energy is infinite."""

    instance: Instance
    sampleset: dimod.SampleSet
    sample: dict[Hashable, float]
    energy: float

    @property
    def info(self) -> dict[str, Any]:
        return self.sampleset.info["spvar"]

    @cached_property
    def needed(self) -> float:
        return self.instance.sufficient_cap(self.energy)

    @property
    def is_proven(self) -> bool:
        """Whether what the search proved holds without the upper bound too."""
        return self.needed <= self.instance.cap or _conflict_stands(self)

    def at_bound(self) -> list[Hashable]:
        least = _AT_BOUND * self.instance.cap
        return [v for v in self.instance.capped if abs(self.sample.get(v, 0)) >= least]


def search_and_widen(
    search: Search, instance: Instance, options: dict[str, Any], is_paid: bool
) -> tuple[Instance, dimod.SampleSet | None, BaseException | None]:
    """Return the instance that the best samples belong to, them, and what cut the search short.

    The searches share the limits in ``options``.
    """
    if not instance.capped:
        sampleset, stop = search(instance, options)
        return instance, None if sampleset is None else _with_premises(instance, sampleset), stop
    options = {name: value for name, value in options.items() if value is not None}
    if (callback := options.get("on_improvement")) is not None:
        options["on_improvement"] = _only_gains(function("on_improvement", callback))
    # A paid machine's cost is announced for one search, and fixed penalties suit one model.
    once = is_paid or not options.keys().isdisjoint(("mus", "mu", "pool"))
    results: list[_Found] = []
    try:
        stop = _run_searches(search, instance, options, once, results)
    except KeyboardInterrupt as interrupt:  # Between two searches.
        stop = interrupt
    if not results:
        return instance, None, stop
    best = _best(results)
    return best.instance, _with_premises(best.instance, _concluded(best, results)), stop


def _only_gains(callback: Callable[[dimod.SampleSet], object]) -> Callable[[dimod.SampleSet], None]:
    """A later search begins at the best sample of an earlier one, or behind it."""
    least = math.inf

    def report(better: dimod.SampleSet) -> None:
        nonlocal least
        if better.record.energy[0] < least:
            least = better.record.energy[0]
            callback(better)

    return report


def _with_premises(instance: Instance, sampleset: dimod.SampleSet) -> dimod.SampleSet:
    """A big-M that follows from other rows carries them unseen, so a conflict must name those too.

    The CQM can't show whether the file needs each of them.
    """
    info = sampleset.info["spvar"]
    names = [str(instance.constraint_name(label)) for label in info.get("conflict") or ()]
    if premises := {row for name in names for row in instance._premises.get(name, ())}:
        info["conflict"] = [*info["conflict"], *sorted(premises.difference(names))]
        info["conflict_is_minimal"] = False
    return sampleset


def _run_searches(
    search: Search, instance: Instance, options: dict[str, Any], once: bool, results: list[_Found]
) -> BaseException | None:
    is_last = once
    while True:
        # Half of the time is kept back, in case the upper bound turns out too low.
        share = {} if is_last else _half(options.get("time_limit"))
        sampleset, stop = search(instance, options | share)
        if sampleset is None:
            return stop
        results.append(found := _found(instance, sampleset))
        reason = found.info["stop_reason"]
        is_settled = found.is_proven and reason in _PROOFS
        if reason == "target" and "target_gap" in options and not found.is_proven:
            reason = "optimal"  # as with a proof, the gap holds only within the upper bound
            if found.energy > options.get("target_energy", -math.inf):
                found.info["stop_reason"] = "stalled"
        is_settled |= found.info["stop_reason"] in ("target", "cancelled")
        if stop or is_last or is_settled or not _charge(options, found.info):
            return stop
        is_cramped = reason in _PROOFS or found.energy == math.inf or found.at_bound()
        if is_cramped and not found.is_proven:
            wanted = found.needed if found.needed <= WIDEST else _GROWTH * instance.cap
            instance = widened(instance, wanted)
        is_last = instance is found.instance
        if is_last and reason != "time_limit":
            return None
        if (best := _best(results)).energy < math.inf:
            options["initial_states"] = best.sample


def _half(limit: Any) -> dict[str, float]:
    """A bad limit is passed on as it is, so that its error shows what was typed."""
    return {"time_limit": float(limit) / 2} if isinstance(limit, Real) and float(limit) > 0 else {}


def _found(instance: Instance, sampleset: dimod.SampleSet) -> _Found:
    for row in sampleset.data():
        if row.is_feasible:
            return _Found(instance, sampleset, dict(row.sample), row.energy)
    return _Found(instance, sampleset, {}, math.inf)


def _best(results: list[_Found]) -> _Found:
    """The last that is as good as any, but for rounding: it knows the most."""
    least = min(found.energy for found in results)
    return [found for found in results if found.energy <= least + _TIE * abs(least)][-1]


def _conflict_stands(found: _Found) -> bool:
    """A conflict among rows that no assumed bound has a part in is one in the file too."""
    instance, conflict = found.instance, found.info.get("conflict")
    if found.info["stop_reason"] != "infeasible" or not conflict or instance._caps is None:
        return False
    draft, capped = instance._caps.draft, set(instance.capped)
    if draft.functions or draft.curves:  # They pass a bound on to their results.
        return False
    return all(capped.isdisjoint(instance.cqm.constraints[c].lhs.variables) for c in conflict)


def _charge(options: dict[str, Any], info: dict[str, Any]) -> bool:
    """Take a search's time and calls off the limits, and say whether both have some left."""
    used = {"time_limit": info["timings"]["total"] - info["timings"]["setup"]}
    used["max_calls"] = info["num_calls"]
    for name in used.keys() & options.keys():
        options[name] -= used[name]
    return all(options[name] > 0 for name in used.keys() & options.keys())


def widened(instance: Instance, bound: float) -> Instance:
    """A steep curve can't take the widest bound, so settle for less; at worst for the same one."""
    bound = min(bound, WIDEST)
    while bound > instance.cap:
        try:
            return instance.with_cap(bound)
        except ValueError:
            bound /= 10
    return instance


def _concluded(best: _Found, results: list[_Found]) -> dimod.SampleSet:
    """The samples, with the cost of all the searches and without a proof that may be false."""
    spent, widest, is_proven = [f.info for f in results], results[-1].instance.cap, best.is_proven
    info, last = best.info, spent[-1]["stop_reason"]
    info["num_calls"] = sum(search["num_calls"] for search in spent)
    info["timings"] = {key: sum(s["timings"][key] for s in spent) for key in info["timings"]}
    if not (is_proven and info["stop_reason"] in _PROOFS):
        info["stop_reason"] = "stalled" if last in _PROOFS else last
    if is_proven:
        return best.sampleset
    info["bound"] = info["conflict"] = None
    first, *others = best.instance.capped
    names = quoted(first) + (f" and {len(others)} more" if others else "")
    message = f"the search capped {names} at {widest:g}, so nothing is proven; give finite bounds"
    if at_bound := best.at_bound():
        message += f". {quoted(at_bound[0])} is at its cap, so the objective may be unbounded"
    warn(message)
    return best.sampleset
