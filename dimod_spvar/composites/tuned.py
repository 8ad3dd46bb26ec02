"""The tuning-free mode from end to end: presolve, search, and what can be said afterwards."""

import time
from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace
from functools import cached_property, partial
from typing import Any, cast

import dimod
import numpy as np

from dimod_spvar.composites.findings import Findings
from dimod_spvar.composites.recovered import Recovered
from dimod_spvar.composites.starting import read_start
from dimod_spvar.diagnosis.conflict import ConflictFinder
from dimod_spvar.diagnosis.rays import falling_from, falling_variable, feasible_state, runaway
from dimod_spvar.model import tolerances
from dimod_spvar.model.arrays import States
from dimod_spvar.model.branching import branched
from dimod_spvar.model.convert import Converted
from dimod_spvar.model.presolve import presolve, unreduced
from dimod_spvar.penalties.hamiltonian import check_slack
from dimod_spvar.runtime.controls import Controls
from dimod_spvar.runtime.options import Options, Signal, encodings_of, sendable
from dimod_spvar.runtime.outcome import POOL, Samples
from dimod_spvar.runtime.reporting import warn
from dimod_spvar.runtime.warm_up import load_cached, warm_up
from dimod_spvar.samplers.capabilities import is_local
from dimod_spvar.samplers.child import Child
from dimod_spvar.search import budgets, opening
from dimod_spvar.search.finishing import final_samples
from dimod_spvar.search.job import Job, Settled
from dimod_spvar.search.schedule import Schedule
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.structure.unfolding import Unfolded

# Presolve and the search for constraints end once they have had this share of the time left, and
# these seconds.
PRESOLVE_TIME = (0.3, 0.5)


class TunedRun:
    """A search's job and its limits. `model` leads back from the job's variables.

    Args:
        qubo: The caller's model, if constraints are to be looked for in it.
    """

    def __init__(
        self,
        model: Converted,
        children: tuple[Child, Child],
        options: Options,
        multiples: Sequence[float],
        initial_states: Any,
        began: float,
        qubo: dimod.BinaryQuadraticModel | None,
    ) -> None:
        self._whole = whole = unreduced(model)
        end = None
        if (limit := options["time_limit"]) is not None:
            now = time.time()
            end = now + max(PRESOLVE_TIME[0] * (began + limit - now), PRESOLVE_TIME[1])
        has_ended = partial(_has_ended, end, options["cancel"])
        # An error is worth more than samples, so the search for a ray may take all the time.
        last = None if end is None or limit is None else max(end, began + limit)
        is_over = partial(_has_ended, last, options["cancel"])
        self._falling = falling_variable(whole.problem, is_over)
        if self._falling is not None:  # all that is left to find out is whether it is feasible
            if feasible_state(whole.problem, is_over) is not None:
                raise _unbounded(whole, self._falling)
            whole = whole.changed(whole.problem.without_objective())
            options = cast(Options, {**options, "assist": True, "max_calls": None, "repair": True})
        reduced = presolve(whole, linearize=options["assist"], has_ended=has_ended)
        self.model = reduced or whole
        if options["objective_scale"] is not None:
            scale = options["objective_scale"] / self.model.unit
            options = cast(Options, {**options, "objective_scale": scale})
        if options["slack_encoding"] is not None:
            check_slack(self.model, encodings_of(options))
        states, is_given = None, None
        if initial_states is not None:
            states, is_given = read_start(initial_states, model, self.model)
            states = states if len(states) else None
        self._branched = _samples(self.model, np.zeros((0, self.model.problem.size), np.int8), "")
        if options["assist"] and len(first := branched(whole.problem, has_ended)):
            first = self.model.states_from(whole, first)
            self._branched = _samples(self.model, first, "exact")
            states = first if states is None else np.concatenate([states, first])

        scale = options["objective_scale"] or self.model.scale
        prepared = Prepared(self.model.problem, sendable(options), children, multiples, scale)
        job, self.controls = Job.of(prepared, states, is_given), Controls(options)
        self.job = job if self._falling is None else job.without_child()
        self.controls.bound = job.plain_bound()
        local = all(is_local(child.sampler) for child in children)
        self.unfolded = unfolded = None if qubo is None else Unfolded.of(qubo, has_ended)
        if unfolded is not None:
            self.job = replace(job, reformulation=Recovered.of(unfolded, self.model, job, local))
        self.limits = budgets.of_search(options, job.problem, local, bool(children[0].machine))
        if reduced is None:  # a contradiction that may be only rounding is left to the search
            self._finder.deadline = end
            if self._finder.is_infeasible():
                self.controls.bound = np.inf

    def load_kernels(self, childs: list[Callable[[], None]], announce: Callable[[], None]) -> float:
        """With the child's. Returns the seconds spent compiling, which are not the time limit's.

        None of ours is loaded if HiGHS settles the problem at once. A run that must repeat always
        asks it, so that the state of the cache makes no difference.
        """
        controls, options, began = self.controls, self.job.options, time.time()
        kernels = self.job.loaders()
        repeats = options["seed"] is not None and options["time_limit"] is None
        if options["assist"] and self.job.initial_states is None:
            if not repeats and load_cached(kernels):
                kernels = []
            elif (settled := opening.settle(self.job, controls, repeats)) is not None:
                self._do_without_kernels(settled)
                kernels = []
        asking = time.time() - began if kernels else 0.0
        most = None if controls.shares_cores else options["num_threads"]
        is_cancelled = None if controls.cancel is None else controls.check_cancel
        compiling = warm_up(kernels + childs, announce, most, is_cancelled)
        if controls.is_called_off and kernels:
            self._do_without_kernels(Settled(self._nothing().states, controls.bound, 0.0))
        return compiling and compiling + asking

    def _do_without_kernels(self, settled: Settled) -> None:
        self.job, self.controls.bound = self.job.after(settled), settled.bound
        self.limits = self.limits._replace(num_starts=1)

    @cached_property
    def _finder(self) -> ConflictFinder:
        tolerance = tolerances.of_dimod(self._whole.written_rhs)
        return ConflictFinder(self._whole.problem, tolerance, self.controls.check_cancel)

    def conclude(self, schedule: Schedule) -> Findings:
        # However short the time, an assisted search has some sample.
        if self.job.options["assist"] or schedule.stop_reason == "cancelled":
            self._ensure_sample(schedule)
        findings = self.findings(schedule)
        if findings.stop_reason == "infeasible":
            return self._diagnosed(findings)
        if findings.samples.rank()[0]:
            return findings
        best = Samples.joined([*schedule.samples, self._branched]).best(1)
        self._refuse_unbounded(best)
        if (variable := runaway(self.model.problem, best.states[0])) is not None:
            label = _label(self.model, variable)
            message = f"{label!r} has grown huge, so the objective may be unbounded; give it bounds"
            warn(message)
            return replace(findings, stop_reason="stalled")
        more = self._nothing()
        if self.job.options["assist"] and not self.controls.is_called_off:
            more = final_samples(self.job, self.controls, best)
        self.controls.report_samples(Samples.joined([best, more]), is_results=True)
        return self.findings(schedule, more)

    def findings(self, schedule: Schedule, *more: Samples) -> Findings:
        """So far. This is quick, and works after an error too."""
        parts = [*schedule.samples, *filter(len, (self._branched, *more))]
        samples = Samples.joined([self._nothing(), *self.job.condense(parts)])
        if not samples.rank()[0] and not self.job.options["keep_infeasible"]:
            samples = samples[samples.violation == 0]  # dimod would pass a small row that is off
        reason = schedule.stop_reason
        bound = schedule.store.bound if self._falling is None else -np.inf
        if (
            reason == "completed"
            and self.job.options["num_starts"] is None
            and self.job.problem.size
        ):
            budget, jobs = self.controls.budget, sum(o.num_jobs for o in schedule.outcomes.values())
            spent = budget and jobs >= budget.max_jobs and not self.job.options["assist"]
            reason = "max_calls" if spent else "stalled"
        samples = replace(samples, states=self.model.values(samples.states))
        return Findings(samples, reason, bound, only_least_violated=True)

    def _ensure_sample(self, schedule: Schedule) -> None:
        """If there is none, add the state that is nearest to zero."""
        if not any(map(len, schedule.samples)):
            origin = self.job.problem.domain.nearest(np.zeros((1, self.job.problem.size)))
            schedule.samples.append(samples := _samples(self.model, origin, "initial"))
            self.controls.report_samples(samples, is_results=True)

    def _nothing(self) -> Samples:
        return Samples.none(self.job.problem.size, self.job.problem.domain.dtype)

    def _refuse_unbounded(self, best: Samples) -> None:
        if self._falling is not None:
            raise _unbounded(self._whole, self._falling)
        if (variable := falling_from(self.model.problem, best.states[0])) is not None:
            raise _unbounded(self.model, variable)

    def _diagnosed(self, findings: Findings) -> Findings:
        whole, finder = self._whole, self._finder
        finder.deadline = self.controls.deadline
        conflict = finder.conflict() if finder.is_infeasible(searched=True) else None
        found = _samples(whole, finder.least_violated(), "exact")
        energy = np.array([self.model.energy_from(whole, energy) for energy in found.energy])
        found = replace(found, states=whole.values(found.states), energy=energy)
        samples = Samples.joined([findings.samples, found])
        findings = replace(findings, samples=samples.best(len(samples)), bound=-np.inf)
        if conflict is None:
            reason = "cancelled" if self.controls.is_called_off else "stalled"
            return replace(findings, stop_reason=reason)
        labels = [whole.constraint_labels[k] for k in conflict.places]
        return replace(findings, conflict=labels, conflict_is_minimal=conflict.minimal)


def _has_ended(end: float | None, cancel: Signal | None) -> bool:
    return (end is not None and time.time() >= end) or (cancel is not None and cancel.is_set())


def _label(model: Converted, variable: int) -> Hashable:
    size = model.problem.size
    moved = model.values(np.stack([np.zeros(size), np.arange(size) == variable]))
    label: Hashable = model.labels[int(np.argmax(moved[0] != moved[1]))]
    return label


def _unbounded(model: Converted, variable: int) -> ValueError:
    return ValueError(
        f"the objective is unbounded: it falls without end along {_label(model, variable)!r}; give "
        "that variable bounds, or add a constraint that holds it"
    )


def _samples(model: Converted, states: States, source: str) -> Samples:
    scores = model.problem.evaluate(states)
    return Samples.of(states, scores, POOL, 0.0, source=source, found=np.inf)
