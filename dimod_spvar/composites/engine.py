"""What both composites do first: check the call, convert the model, and decide the mode."""

import time
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import replace
from typing import Any, Never

import dimod
import neal

from dimod_spvar.composites import callers, published_mode, tuning_free
from dimod_spvar.composites.call import Call, Mus, Penalty, keeping_samples, translating_samples
from dimod_spvar.composites.folded import Folded, is_auto
from dimod_spvar.composites.foreign import QuadraticSampler, refuse_foreign
from dimod_spvar.composites.nesting import refuse_changed_model
from dimod_spvar.composites.reduction import Reduction
from dimod_spvar.composites.warning import IS_PROVISIONAL, warn_if_slow
from dimod_spvar.model.convert import from_bqm, from_cqm
from dimod_spvar.runtime.options import OPTIONS, checked, for_model
from dimod_spvar.runtime.reporting import warn
from dimod_spvar.samplers import spending
from dimod_spvar.samplers.capabilities import declared
from dimod_spvar.search.budgets import DEFAULT_MAX_CALLS

# Plain SPVAR has left its time limit unused if it ends within this share of it.
UNUSED = 0.5


class Engine(QuadraticSampler, dimod.ComposedSampler):
    """The base of the two public classes, which differ only in their penalties."""

    # The keyword that gives the penalties, and the multiples of a self-tuned μ in each round.
    _keyword: str
    _multiples: tuple[float, ...]

    def __init__(
        self, child_sampler: Any = None, *, pool_sampler: Any = None, **misplaced: Never
    ) -> None:
        self._refuse_misplaced(misplaced)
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

    def _solve(self, call: Call) -> dimod.SampleSet:
        if call.is_published:
            return published_mode.solve(call)
        return tuning_free.solve(call, self._multiples)

    def _sample(
        self, bqm: Any, mus: Mus, given: Mapping[str, Any], penalty: Penalty
    ) -> dimod.SampleSet:
        call = self._bqm_call(bqm, mus, given, penalty)
        if (folded := call.folded) is None:
            result = self._solve(call)
            if penalty is None and call.is_published and given.get("assist") is None:
                _warn_if_early(result, call.options["time_limit"])
            return result
        with _for_the_bqm(folded):
            result = folded.result(self._solve(call))
        with keeping_samples(lambda _: result):
            folded.offer(result)  # only now can one that breaks a constraint be seen to be best
        return result

    def _one_start(
        self, cqm: Any, mus: Mus, given: Mapping[str, Any], resolves: bool
    ) -> tuple[dimod.SampleSet, Reduction]:
        """For a study: what `sample_cqm` and `reduce` would return, for the calls of one."""
        return published_mode.one_start(self._call(cqm, mus, given, is_cqm=True), resolves)

    def _reduce(
        self, source: Any, mus: Mus, given: Mapping[str, Any], penalty: Penalty
    ) -> Reduction:
        is_cqm = not isinstance(source, dimod.BinaryQuadraticModel)
        if is_cqm and penalty is not None:
            raise TypeError("penalty goes with a BQM; a CQM has its own constraints")
        if mus is None and given.get("pool") is None and (is_cqm or penalty is not None):
            mus = "auto"
        if is_cqm:
            call = self._call(source, mus, given, is_cqm=True)
        else:
            call = self._bqm_call(source, mus, given, penalty)
        if not call.is_published or call.options["num_starts"] != 1:
            raise ValueError(
                "reduce makes one start of the published algorithm, on a sampler of BQMs; leave "
                "out assist and num_starts"
            )
        with nullcontext() if call.folded is None else _for_the_bqm(call.folded):
            return published_mode.reduce(call)

    def _bqm_call(self, bqm: Any, mus: Mus, given: Mapping[str, Any], penalty: Penalty) -> Call:
        if not is_auto(penalty):
            return self._call(bqm, mus, given, penalty=penalty)
        began, is_selected = time.time(), mus is not None or given.get("pool") is not None
        is_assisted = checked(given, published=is_selected)["assist"]
        if is_assisted or not isinstance(bqm, dimod.BinaryQuadraticModel):
            # That search finds the constraints by itself. With `mus`, or no BQM, it is refused.
            return self._call(bqm, mus, {**given, "assist": is_assisted})
        folded = Folded(bqm, given.get("on_improvement"))
        call = self._call(folded.cqm, mus, folded.options(given), is_cqm=True)
        if is_selected:
            folded.warn_if_unconstrained()
        return replace(call, began=began, folded=folded)

    def _call(
        self,
        source: Any,
        mus: Mus,
        given: Mapping[str, Any],
        *,
        is_cqm: bool = False,
        penalty: dimod.BinaryQuadraticModel | None = None,
    ) -> Call:
        began = time.time()
        refuse_foreign(source)
        self._refuse_other_keyword(given)
        takes_cqms = callers.which_take_cqms(self.children, given.get("child_model"))
        selector = self._keyword if given.get("pool") is None else "pool"
        is_selected = mus is not None or selector == "pool"
        if any(takes_cqms) and is_selected:
            raise ValueError(
                f"{selector} weighs penalties, and a child that is given CQMs gets none; "
                f"leave out {selector}, or use a BQM sampler with child_model='bqm'"
            )
        is_plain = not is_cqm and penalty is None
        is_published = is_selected or (is_plain and not given.get("assist") and not any(takes_cqms))
        options = checked(given, published=is_published)
        if options["assist"] and is_selected:
            raise ValueError(
                f"assist belongs to the tuning-free mode, and {selector} selects the "
                "published algorithm; leave out one of them"
            )
        if mus is not None and selector == "pool":
            raise ValueError(f"a pool has its own penalties; leave out {self._keyword}")
        if options["penalty_weights"] is not None and not is_selected:
            raise ValueError(
                f"penalty_weights belongs to the published algorithm; give {self._keyword} too, "
                "which may be 'auto'"
            )
        model = from_cqm(source) if is_cqm else from_bqm(source, penalty)
        warn_if_slow(time.time() - began, options["time_limit"])
        if penalty is not None:
            refuse_changed_model(self, source, penalty)
        if is_plain and is_published:  # nothing to weigh: one pool, in the user's own units
            if mus is not None:
                warn(f"{self._keyword} is ignored, since no penalty was given for it to weigh")
            mus, options["objective_scale"] = [0.0], options["objective_scale"] or 1.0
        children = callers.build(self.children, takes_cqms, given, published=is_published)
        options = callers.fitted(options, given, children, published=is_published)
        return Call(
            source,
            penalty,
            model,
            mus,
            is_published,
            self._keyword == "mu",
            for_model(options, model.constraint_labels),
            children,
            given,
            began,
        )

    def _refuse_misplaced(self, given: Mapping[str, Any]) -> None:
        if name := next(iter(given), None):
            raise TypeError(
                f"{type(self).__name__}() takes only child_sampler and pool_sampler, not {name}; "
                f"an option goes to each call, as in sampler.sample_cqm(cqm, {name}=...)"
            )

    def _refuse_other_keyword(self, given: Mapping[str, Any]) -> None:
        """Ignoring it would silently select the tuning-free mode."""
        if self._keyword == "mus" and "mu" in given:
            raise TypeError("this composite takes mus, a list, in place of mu")
        if self._keyword == "mu" and "mus" in given:
            raise TypeError("SPVARComposite takes one mu; MultiPenaltySPVARComposite takes mus")


@contextmanager
def _for_the_bqm(folded: Folded) -> Iterator[None]:
    """With no warning that the CQM has no feasible sample, since each is a sample of the BQM."""
    token = IS_PROVISIONAL.set(True)
    try:
        with translating_samples(folded.result):
            yield
    finally:
        IS_PROVISIONAL.reset(token)


def _warn_if_early(result: dimod.SampleSet, time_limit: float | None) -> None:
    info = result.info["spvar"]
    if info["stop_reason"] == "completed" and info["timings"]["total"] < UNUSED * (time_limit or 0):
        warn(
            f"plain SPVAR has made its starts, and leaves most of time_limit={time_limit:g} "
            "unused; pass assist=True to search until the time is up"
        )
