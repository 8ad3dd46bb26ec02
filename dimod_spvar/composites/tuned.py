"""The tuning-free mode from end to end: presolve, search, and what can be said afterwards."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, cast

import numpy as np

from dimod_spvar.composites.findings import Findings, Plan
from dimod_spvar.model.convert import Converted
from dimod_spvar.model.presolve import presolve, unreduced
from dimod_spvar.penalties.hamiltonian import check_slack
from dimod_spvar.runtime.options import Options
from dimod_spvar.runtime.outcome import POOL, Samples
from dimod_spvar.runtime.schedule import Schedule
from dimod_spvar.samplers.capabilities import is_local
from dimod_spvar.samplers.child import Child
from dimod_spvar.search import budgets
from dimod_spvar.search.job import TunedJob, loaders
from dimod_spvar.sources.exact.conflict import Doctor
from dimod_spvar.sources.exact.rays import falling_variable, runaway
from dimod_spvar.sources.prepared import Prepared
from dimod_spvar.sources.walk.annealing import runners_up
from dimod_spvar.sources.walk.tables import Tables

# Runners-up are sought in a problem with up to this many variables.
MAX_RUNNER_UP_SIZE = 2000


class TunedPlan(Plan):
    def __init__(
        self,
        model: Converted,
        children: tuple[Child, Child],
        options: Options,
        multiples: Sequence[float],
        initial_states: Any,
    ) -> None:
        self._whole = whole = unreduced(model)
        self._falling = falling_variable(whole.problem)
        if self._falling is not None:  # all that is left to find out is whether it is feasible
            whole = whole.changed(whole.problem.without_objective())
            options = cast(Options, {**options, "assist": True, "max_calls": None, "repair": True})
        reduced = presolve(whole, linearize=options["assist"])
        self.model = reduced or whole
        if options["slack_encoding"] is not None:
            check_slack(self.model, options["slack_encoding"])
        states = None
        if initial_states is not None:
            states = self.model.states(initial_states, "initial_states")

        scale = options["objective_scale"] or self.model.scale
        prepared = Prepared(self.model.problem, options, children, multiples, scale)
        self.job = job = TunedJob(prepared, states)
        local = all(is_local(child.sampler) for child in children)
        self.limits = budgets.of_search(options, job.problem, local, bool(children[0].machine))
        if self._falling is not None:
            job.strategies = [each for each in job.strategies if each.source.name != "child"]
        if reduced is None:
            job.bound = np.inf
        self.kernels = loaders(job.strategies)

    def conclude(self, schedule: Schedule) -> Findings:
        findings = self.findings(schedule)
        if findings.stop_reason == "infeasible":
            return self._diagnosed(findings)
        if findings.samples.rank()[0]:
            return findings
        best = Samples.joined(schedule.samples).best(1)
        self._refuse_unbounded(findings.samples.best(1))
        return self.findings(schedule, self._runners_up(best))

    def findings(self, schedule: Schedule, *more: Samples) -> Findings:
        samples = Samples.joined([self.nothing(), *self.job.condense([*schedule.samples, *more])])
        reason, bound = schedule.stop_reason, schedule.bound if self._falling is None else -np.inf
        if (
            reason == "completed"
            and self.job.options["num_starts"] is None
            and self.job.problem.size
        ):
            purse, jobs = self.job.purse, sum(o.num_jobs for o in schedule.outcomes.values())
            spent = purse and jobs >= purse.max_jobs and not self.job.options["assist"]
            reason = "max_calls" if spent else "stalled"
        return Findings(self.translated(samples), reason, bound, only_least_violated=True)

    def _runners_up(self, best: Samples) -> Samples:
        job, problem = cast(TunedJob, self.job), self.job.problem
        if not job.options["assist"] or not problem.domain.integral.all():
            return self.nothing()
        if not 0 < problem.size <= MAX_RUNNER_UP_SIZE:
            return self.nothing()
        rng = np.random.default_rng(job.entropy)
        tables = job.prepared.built(Tables.build)
        states = problem.domain.nearest(runners_up(tables, best.states[0], job.num_kept, rng))
        found = Samples.of(states, problem.evaluate(states), POOL, 0.0, source="walk", found=np.inf)
        return found[found.violation == 0]

    def _refuse_unbounded(self, best: Samples) -> None:
        whole, variable = self._whole, self._falling
        if variable is None and not np.isfinite(whole.problem.domain.width).all():
            state = whole.states((best.states, whole.labels), "the sample")[0]
            variable = next(iter(runaway(whole.problem, state, best.energy[0])), None)
        if variable is not None:
            moved = whole.values(
                np.stack([np.zeros(whole.problem.size), np.arange(whole.problem.size) == variable])
            )
            label = whole.labels[int(np.argmax(moved[0] != moved[1]))]
            raise ValueError(
                f"the objective is unbounded: it falls without end along {label!r}; give that "
                "variable bounds, or add a constraint that holds it"
            )

    def _diagnosed(self, findings: Findings) -> Findings:
        whole = self._whole
        conflict, states = Doctor(whole.problem, self.job.deadline).diagnose()
        scores = whole.problem.evaluate(states)
        found = Samples.of(whole.values(states), scores, POOL, 0.0, source="exact", found=np.inf)
        samples = Samples.joined([findings.samples, found])
        findings = replace(findings, samples=samples.best(len(samples)), bound=-np.inf)
        if conflict is None:
            return replace(findings, stop_reason="stalled")
        return replace(findings, conflict=[whole.constraint_labels[k] for k in conflict])
