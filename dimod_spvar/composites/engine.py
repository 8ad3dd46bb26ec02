"""What both composites do: check, convert, search, and build the result."""

import time
from collections.abc import Callable, Mapping
from contextlib import nullcontext
from functools import partial
from typing import Any, Literal

import dimod
import neal

from dimod_spvar.composites import callers
from dimod_spvar.composites.findings import Plan
from dimod_spvar.composites.foreign import refuse_foreign
from dimod_spvar.composites.improvements import Improvements
from dimod_spvar.composites.judging import judging_seconds
from dimod_spvar.composites.result import (
    build_result,
    warn_if_infeasible,
    warn_if_negative,
    warn_if_slow,
)
from dimod_spvar.composites.suggesting import GOOD, suggested
from dimod_spvar.model.convert import Converted, from_bqm, from_cqm
from dimod_spvar.model.discrete import discrete
from dimod_spvar.published.job import Appearance, PublishedJob
from dimod_spvar.runtime import cores
from dimod_spvar.runtime.options import OPTIONS, Options, checked
from dimod_spvar.runtime.reporting import Reporter, announce_compiling, announce_cost
from dimod_spvar.runtime.schedule import Limits, Schedule
from dimod_spvar.runtime.target import Target
from dimod_spvar.runtime.teller import Teller
from dimod_spvar.samplers import meter, spending
from dimod_spvar.samplers.capabilities import declared, kernels
from dimod_spvar.samplers.child import Child
from dimod_spvar.search.budgets import DEFAULT_MAX_CALLS

# However long the set-up takes, the search has this share of the time limit.
LEAST_SEARCH = 0.2
# The search leaves the time for judging the result, up to this share of the time limit.
MOST_JUDGING = 0.25


class Engine(dimod.ComposedSampler):
    """The base of the two public classes, which differ only in their penalties."""

    # The keyword that gives the penalties, and the multiples of a self-tuned μ in each round.
    _keyword: str
    _multiples: tuple[float, ...]

    def __init__(self, child_sampler: Any = None, *, pool_sampler: Any = None) -> None:
        if child_sampler is None:
            child_sampler = neal.SimulatedAnnealingSampler()
        given = {"child_sampler": child_sampler}
        if pool_sampler is not None:
            given["pool_sampler"] = pool_sampler
        for name, sampler in given.items():
            if isinstance(sampler, type) or not callers.models_of(sampler):
                raise TypeError(
                    f"{name} must be an instance of a BQM sampler or a CQM sampler, not {sampler!r}"
                )
        self._children = list(given.values())

    @property
    def children(self) -> list[dimod.Sampler]:
        """The child, then the pool sampler if there is one."""
        return self._children

    @property
    def parameters(self) -> dict[str, Any]:
        """The children's keywords, and ours."""
        theirs = {k: v for child in self.children[::-1] for k, v in declared(child).items()}
        return theirs | {name: [] for name in (*OPTIONS, "penalty", self._keyword)}

    @property
    def properties(self) -> dict[str, Any]:
        """The child's properties, and the caps on calls and on paid jobs that hold by default."""
        return {
            "child_properties": dict(getattr(self.child, "properties", None) or {}),
            "default_max_calls": DEFAULT_MAX_CALLS,
            "default_max_jobs": spending.DEFAULT_MAX_JOBS,
        }

    def _solve(
        self,
        source: Any,
        mus: list[float] | Literal["auto"] | None,
        given: Mapping[str, Any],
        *,
        is_cqm: bool = False,
        penalty: dimod.BinaryQuadraticModel | None = None,
    ) -> dimod.SampleSet:
        began = time.time()
        refuse_foreign(source)
        self._refuse_other_keyword(given)
        takes_cqms = callers.which_take_cqms(self.children, given.get("child_model"))
        if any(takes_cqms) and mus is not None:
            raise ValueError(
                f"{self._keyword} weighs penalties, and a child that is given CQMs gets none; "
                f"leave out {self._keyword}, or use a BQM sampler with child_model='bqm'"
            )
        tuned = mus is None and (given.get("assist") or any(takes_cqms))
        plain = not is_cqm and penalty is None and not tuned
        options = checked(given, published=plain or mus is not None)
        if options["assist"] and mus is not None:
            raise ValueError(
                f"assist belongs to the tuning-free mode, and {self._keyword} selects the "
                "published algorithm; leave out one of them"
            )
        model = from_cqm(source) if is_cqm else from_bqm(source, penalty)
        warn_if_slow(time.time() - began, options["time_limit"])
        if plain:  # nothing to weigh the objective against: one pool, in the user's own units
            mus, options["objective_scale"] = [0.0], options["objective_scale"] or 1.0
        children = callers.build(self.children, takes_cqms, given, published=mus is not None)
        options = callers.fitted(options, given, children, published=mus is not None)
        plan = self._plan(source, model, mus, options, children, given.get("initial_states"), began)
        job, scale = plan.job, (float(plan.model.offset), plan.model.unit)
        job.target = Target(options["target_energy"], options["target_gap"], *scale)
        job.shares_cores = given.get("num_threads") is None
        if (budget := plan.job.budget) is not None:
            announce_cost(spending.statement(budget), options["progress"])
            if meter.current() is not None:  # an outer run's cap can't reach a worker
                options["executor"] = None
        announce = partial(announce_compiling, options["progress"])
        compiling = plan.load_kernels(kernels(self.children), announce)
        if (limit := options["time_limit"]) is not None:
            judging = min(judging_seconds(model), MOST_JUDGING * limit)
            end = began + compiling + limit - judging
            plan.job.deadline = max(end, time.time() + LEAST_SEARCH * limit)

        reporter = Reporter(options["progress"], options["time_limit"], plan.limits.max_calls)
        schedule = Schedule(plan.job, plan.limits, lambda entry: reporter(plan.reported(entry)))
        with_penalty, times = mus is not None and not plain, (began, time.time())
        result = partial(build_result, source, model, plan, schedule, with_penalty, times)
        if (callback := options["on_improvement"]) is not None:
            improvements = Improvements(source, model, plan.model, callback)
            job.teller = Teller(improvements.translate, job.call_off)
        try:
            with cores.sharing() if budget is None or options["assist"] else nullcontext():
                schedule.run(options["executor"])
            findings = plan.conclude(schedule)
            schedule.finish_telling()
        except BaseException as error:
            _attach(error, result(plan.findings(schedule)) if schedule.samples else None)
            raise
        finally:
            reporter.close()
            if job.teller is not None:
                job.teller.close()
        sampleset = result(findings)
        warn_if_infeasible(sampleset, model)
        if penalty is not None:
            warn_if_negative(sampleset, model)
        return sampleset

    def _refuse_other_keyword(self, given: Mapping[str, Any]) -> None:
        """Ignoring it would silently select the tuning-free mode."""
        if self._keyword == "mus" and "mu" in given:
            raise TypeError("this composite takes mus, a list, in place of mu")
        if self._keyword == "mu" and "mus" in given:
            raise TypeError("SPVARComposite takes one mu; MultiPenaltySPVARComposite takes mus")

    def _plan(
        self,
        source: Any,
        model: Converted,
        mus: list[float] | Literal["auto"] | None,
        options: Options,
        children: tuple[Child, Child],
        initial: Any,
        began: float,
    ) -> Plan:
        if mus is None:
            from dimod_spvar.composites.tuned import TunedPlan  # numba loads only when it is used

            plan = TunedPlan(model, children, options, self._multiples, initial, began)
            plan.job.budget = spending.tuned_budget(children, options, source, plan.most_bits)
            return plan

        is_bqm = isinstance(source, dimod.BinaryQuadraticModel)
        appearance = Appearance(model.labels, source.vartype.name) if is_bqm else Appearance()
        model, finish = discrete(model), None
        states = None if initial is None else model.states(initial, "initial_states")
        loaders: list[Callable[[], None]] = []
        if options["repair"] or options["polish"]:
            from dimod_spvar.sources.walk.descent import Descent, improve_outcome

            finish, loaders = improve_outcome, [Descent.load_kernels]
        if mus == "auto":
            ladder = suggested(model, options)
            mus = ladder if self._keyword == "mus" else [ladder[GOOD]]
        job = PublishedJob(model, *children, options, mus, appearance, states, finish)
        requests, num_bits = job.num_rounds * len(job.settings), job.encoded.layout.size
        job.budget = spending.published_budget(children, options, requests, num_bits)
        limits = Limits(options["num_starts"], options["max_calls"])
        return Plan(model, job, limits, loaders, mus if any(mus) else None)


def _attach(error: Any, partial_result: dimod.SampleSet | None) -> None:
    error.partial_sampleset = partial_result
    if partial_result is not None:
        error.add_note("The samples taken so far are in this exception's partial_sampleset.")
