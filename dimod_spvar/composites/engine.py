"""What both composites do: check, convert, search, and build the result."""

import time
import warnings
from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import dimod

from dimod_spvar.composites.result import build_result, warn_if_infeasible, warn_if_negative
from dimod_spvar.model.convert import Converted, from_bqm, from_cqm
from dimod_spvar.published.job import Appearance, PublishedJob
from dimod_spvar.runtime.options import OPTIONS, Options, checked
from dimod_spvar.runtime.reporting import Reporter
from dimod_spvar.runtime.schedule import Limits, Schedule
from dimod_spvar.runtime.start import Job
from dimod_spvar.samplers.capabilities import keywords
from dimod_spvar.samplers.child import Child
from dimod_spvar.search import tuning

# However long the set-up takes, the search has this share of the time limit.
LEAST_SEARCH = 0.2


class Engine(dimod.ComposedSampler):
    """The base of the two public classes, which differ only in their penalties."""

    # The keyword that gives the penalties, and the multiples of a self-tuned μ in each round.
    _keyword: str
    _multiples: tuple[float, ...]

    def __init__(
        self, child_sampler: dimod.Sampler, *, pool_sampler: dimod.Sampler | None = None
    ) -> None:
        given = {"child_sampler": child_sampler}
        if pool_sampler is not None:
            given["pool_sampler"] = pool_sampler
        for name, sampler in given.items():
            if isinstance(sampler, type) or not hasattr(sampler, "sample"):
                raise TypeError(f"{name} must be an instance of a BQM sampler, not {sampler!r}")
        self._children = list(given.values())

    @property
    def children(self) -> list[dimod.Sampler]:
        """The child, then the pool sampler if there is one."""
        return self._children

    @property
    def parameters(self) -> dict[str, Any]:
        """The children's keywords, and ours."""
        theirs = {k: v for child in self.children[::-1] for k, v in child.parameters.items()}
        return theirs | {name: [] for name in (*OPTIONS, "penalty", self._keyword)}

    @property
    def properties(self) -> dict[str, Any]:
        """The child's properties, and the cap on calls that holds when no budget is given."""
        return {
            "child_properties": self.child.properties.copy(),
            "default_max_calls": tuning.DEFAULT_MAX_CALLS,
        }

    def _solve(
        self,
        source: Any,
        mus: Sequence[float] | None,
        given: Mapping[str, Any],
        *,
        is_cqm: bool = False,
        penalty: dimod.BinaryQuadraticModel | None = None,
    ) -> dimod.SampleSet:
        began = time.time()
        plain = not is_cqm and penalty is None
        self._refuse_other_keyword(given)
        options = checked(given, published=plain or mus is not None)
        model = from_cqm(source) if is_cqm else from_bqm(source, penalty)
        if plain:  # nothing to weigh the objective against: one pool, in the user's own units
            mus, options["objective_scale"] = [0.0], options["objective_scale"] or 1.0
        appearance = Appearance() if is_cqm else Appearance(model.labels, source.vartype.name)
        job, limits = self._job(model, mus, options, given, appearance)
        compiling = _load_kernels() if mus is None or options["repair"] or options["polish"] else 0
        if (limit := options["time_limit"]) is not None:
            job.deadline = max(began + compiling + limit, time.time() + LEAST_SEARCH * limit)

        reporter = Reporter(options["progress"], options["time_limit"], limits.max_calls)
        schedule = Schedule(job, limits, reporter)
        with_penalty, setup = mus is not None and not plain, time.time() - began
        result = partial(build_result, source, model, schedule, with_penalty, began, setup)
        try:
            schedule.run(options["executor"])
        except BaseException as error:
            _attach(error, result() if schedule.samples else None)
            raise
        finally:
            reporter.close()
        sampleset = result()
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

    def _job(
        self,
        model: Converted,
        mus: Sequence[float] | None,
        options: Options,
        given: Mapping[str, Any],
        appearance: Appearance,
    ) -> tuple[Job, Limits]:
        others = {name: value for name, value in given.items() if name not in OPTIONS}
        initial = others.pop("initial_states", None)
        states = None if initial is None else model.states(initial, "initial_states")
        child, pool_child = self._callers(others, options["child_parameters"] or {})
        limits = Limits(options["num_starts"], options["max_calls"], None)
        if mus is not None:
            finish = None
            if options["repair"] or options["polish"]:
                from dimod_spvar.sources.walk.driver import improve_outcome

                finish = improve_outcome
            job = PublishedJob(model, child, pool_child, options, mus, appearance, states, finish)
            return job, limits

        from dimod_spvar.search.job import TunedJob  # numba loads only when it is used

        if not model.problem.span.any():
            limits = limits._replace(num_starts=1)
        elif options["time_limit"] is None and limits == (None, None, None):
            limits = Limits(None, tuning.DEFAULT_MAX_CALLS, tuning.DEFAULT_PATIENCE)
        elif limits.num_starts is None:
            limits = limits._replace(patience=tuning.BUDGETED_PATIENCE)
        return TunedJob(model, child, pool_child, options, self._multiples, states), limits

    def _callers(self, others: dict[str, Any], own: Mapping[str, Any]) -> tuple[Child, Child]:
        """The child and the pool's sampler, each with the keywords that it knows."""
        known = [keywords(sampler) for sampler in self.children]
        for name in others:
            if not any(name in names for names in known):
                message = f"Ignoring unknown kwarg: {name!r}"
                warnings.warn(message, dimod.exceptions.SamplerUnknownArgWarning, stacklevel=5)
        shares = [{k: v for k, v in others.items() if k in names} for names in known]
        shares[0] |= own
        callers = [Child(*pair) for pair in zip(self.children, shares, strict=True)]
        return callers[0], callers[-1]


def _load_kernels() -> float:
    """Returns the seconds spent compiling them, which don't count against the time limit."""
    from dimod_spvar.search.warm_up import warm_up

    began = time.time()
    return time.time() - began if warm_up() else 0.0


def _attach(error: Any, partial_result: dimod.SampleSet | None) -> None:
    error.partial_sampleset = partial_result
    if partial_result is not None:
        error.add_note("The samples taken so far are in this exception's partial_sampleset.")
