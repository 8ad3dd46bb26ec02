"""One call to a composite, and what either mode sets up around its work."""

import time
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager, nullcontext
from dataclasses import dataclass
from typing import Any, Literal

import dimod

from dimod_spvar.composites.folded import Folded
from dimod_spvar.composites.improvements import Improvements
from dimod_spvar.composites.judging import judging_seconds
from dimod_spvar.model.convert import Converted
from dimod_spvar.runtime import cores
from dimod_spvar.runtime.callback import CallbackThread
from dimod_spvar.runtime.caller import Report
from dimod_spvar.runtime.controls import Controls
from dimod_spvar.runtime.options import Options
from dimod_spvar.runtime.outcome import Round
from dimod_spvar.runtime.reporting import Reporter, announce_cost
from dimod_spvar.runtime.target import Target
from dimod_spvar.samplers import meter, spending
from dimod_spvar.samplers.child import Child

Mus = list[float] | Literal["auto"] | None
Penalty = dimod.BinaryQuadraticModel | Literal["auto"] | None
# However long the set-up takes, the search has this share of the time limit.
LEAST_SEARCH = 0.2
# The search leaves the time for judging the result, up to this share of the time limit.
MOST_JUDGING = 0.25


@dataclass(frozen=True)
class Call:
    """What the caller asked for, once it has been checked.

    Attributes:
        model: The caller's `source` and `penalty`, as arrays.
        has_one_mu: Whether "auto" stands for one penalty, and not for several.
        children: The child, and the pool's sampler.
        given: The keywords as they came.
        folded: With `penalty="auto"`, the caller's BQM, in which `source` was found.
    """

    source: dimod.ConstrainedQuadraticModel | dimod.BinaryQuadraticModel
    penalty: dimod.BinaryQuadraticModel | None
    model: Converted
    mus: Mus
    is_published: bool
    has_one_mu: bool
    options: Options
    children: tuple[Child, Child]
    given: Mapping[str, Any]
    began: float
    folded: Folded | None = None

    def state_cost(self, controls: Controls) -> None:
        if controls.budget is not None:
            announce_cost(spending.statement(controls.budget), self.options["progress"])

    def executor(self, controls: Controls) -> Any:
        """None under an outer run's cap, which can't reach a worker."""
        is_metered = controls.budget is not None and meter.current() is not None
        return None if is_metered else self.options["executor"]

    def set_target(self, controls: Controls, searched: Converted) -> None:
        energy, gap = self.options["target_energy"], self.options["target_gap"]
        controls.target = Target(energy, gap, float(searched.offset), searched.unit)

    def set_deadline(self, controls: Controls, compiling: float) -> None:
        """The seconds of `compiling` are not the time limit's."""
        if (limit := self.options["time_limit"]) is not None:
            judging = min(judging_seconds(self.model), MOST_JUDGING * limit)
            end = self.began + compiling + limit - judging
            controls.deadline = max(end, time.time() + LEAST_SEARCH * limit)

    @contextmanager
    def reporting(
        self, controls: Controls, searched: Converted, max_calls: int | None
    ) -> Iterator[Report]:
        """The bar, the log and `on_improvement`. It gives what to call with each round."""
        options = self.options
        reporter = Reporter(options["progress"], options["time_limit"], max_calls)
        if (callback := options["on_improvement"]) is not None:
            improvements = Improvements(self.source, self.model, searched, callback)
            controls.callback = CallbackThread(improvements.translate, controls.call_off)
        is_busy = controls.budget is None or options["assist"]
        try:
            with cores.sharing() if is_busy else nullcontext():
                yield lambda entry: reporter(reported(searched, entry))
        finally:
            reporter.close()
            if controls.callback is not None:
                controls.callback.close()


def reported(searched: Converted, entry: Round) -> Round:
    """With the user's energy in place of the searched model's."""
    best = entry["best"]
    return entry if best is None else {**entry, "best": searched.energy(best)}


@contextmanager
def keeping_samples(so_far: Callable[[str], dimod.SampleSet | None]) -> Iterator[None]:
    """An exception leaves with the result so far, which `so_far` builds for a stop reason."""
    try:
        yield
    except BaseException as error:
        result = so_far("error" if isinstance(error, Exception) else "interrupted")
        error.partial_sampleset = result  # type: ignore[attr-defined]
        if result is not None:
            error.add_note("The samples taken so far are in this exception's partial_sampleset.")
        raise


@contextmanager
def translating_samples(translate: Callable[[dimod.SampleSet], dimod.SampleSet]) -> Iterator[None]:
    """The samples that an exception leaves with are put in the same form as a result."""
    try:
        yield
    except BaseException as error:
        if (so_far := getattr(error, "partial_sampleset", None)) is not None:
            error.partial_sampleset = translate(so_far)  # type: ignore[attr-defined]
        raise
