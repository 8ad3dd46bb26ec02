"""The warnings that go with a result."""

from collections.abc import Hashable
from contextvars import ContextVar

import dimod
import numpy as np
from dwave.samplers import SimulatedAnnealingSampler

from dimod_spvar.composites.call import Call
from dimod_spvar.model.convert import Converted
from dimod_spvar.published.frozen import descend
from dimod_spvar.runtime.outcome import Outcome
from dimod_spvar.runtime.reporting import warn
from dimod_spvar.samplers.capabilities import is_local

# How many constraints the warning about an infeasible result names.
NAMED = 5
# Converting is not blamed for a limit that it passes within these seconds.
NOTICEABLE = 0.5
# neal is called frozen if a local search gains this share of the energy. For each variable of each
# of neal's sweeps, that search may look at this many terms.
FROZEN_GAIN = 0.05
FROZEN_WORK = 0.3
# Whether the model searched is not yet the caller's, as when its bounds may be widened, so that a
# lack of feasible samples says nothing.
IS_PROVISIONAL = ContextVar("is_provisional", default=False)


def warn_if_infeasible(result: dimod.SampleSet, model: Converted) -> None:
    if IS_PROVISIONAL.get():
        return
    record = result.record
    if tolerated := result.info["spvar"]["tolerated"]:
        message = (
            f"the best sample breaks {_named(tolerated)}, and is feasible only within dimod's "
            "tolerance, which grows with the right-hand side"
        )
        warn(message)
    if "is_feasible" not in record.dtype.names or record.is_feasible.any() or not len(record):
        return
    cause = "the penalty is positive in each"
    if "is_satisfied" in record.dtype.names and (conflict := result.info["spvar"]["conflict"]):
        cause = "no state satisfies " + _named(conflict) + " together" * (len(conflict) > 1)
        if not result.info["spvar"]["conflict_is_minimal"]:
            cause += f"; fewer than these {len(conflict):,} may be at fault"
    elif "is_satisfied" in record.dtype.names:
        hard = np.flatnonzero(model.problem.constraints.hard)
        broken = np.average(~record.is_satisfied[:, hard], axis=0, weights=record.num_occurrences)
        worst = [k for k in np.argsort(-broken, kind="stable")[:NAMED] if broken[k]]
        names = [f"{model.constraint_labels[hard[k]]!r} ({broken[k]:.0%})" for k in worst]
        cause = (
            f"the constraints broken most often are {', '.join(names)}, which need not be the "
            "cause. Make soft those that you could give up, and see which break: the manual has "
            "the recipe, in 'After the first answer'"
        )
    warn(f"no sample is feasible; {cause}")


def _named(labels: list[Hashable]) -> str:
    return ", ".join([*map(repr, labels[:NAMED]), *["..."][: len(labels[NAMED:])]])


def warn_if_frozen(result: dimod.SampleSet, call: Call, model: Converted) -> None:
    """For the published mode, whose discrete `model` this is. The result stays as it is."""
    problem, info, record = model.problem, result.info["spvar"], result.record
    samplers = [child.sampler for child in call.children]
    if not all(is_local(each) and isinstance(each, SimulatedAnnealingSampler) for each in samplers):
        return
    is_cut_short = info["stop_reason"] != "completed"
    if is_cut_short or not problem.constraints.hard.any() or not record.is_feasible.any():
        return
    best = model.states((record.sample[[record.is_feasible.argmax()]], result.variables), "result")
    sweeps = call.children[0].given.get("num_sweeps") or 1000
    work = FROZEN_WORK * info["num_calls"] * call.options["num_reads"] * sweeps * problem.size
    before = problem.evaluate(best)[0][0]
    for after in descend(problem, best[0], work):
        # Both with the objective's constant and without it, since it may cancel the rest.
        energies = np.array([before, after])
        sizes = np.abs([energies + model.offset / model.unit, energies - problem.objective.offset])
        if before - after >= FROZEN_GAIN * sizes.max():
            warn(
                f"neal is frozen at these penalties: a short local search gains {FROZEN_GAIN:.0%} "
                "or more on its best sample. Use the compound annealer, CompoundAnnealingSampler, "
                f"as the child, or leave out {'mu' if call.has_one_mu else 'mus'}"
            )
            return


def warn_if_slow(seconds: float, time_limit: float | None) -> None:
    if time_limit is not None and seconds > max(time_limit, NOTICEABLE):
        message = (
            f"converting the model took {seconds:.1f} s, so the call will pass its time_limit of "
            f"{time_limit:g} s"
        )
        warn(message)


def warn_if_negative(result: dimod.SampleSet, model: Converted) -> None:
    """A hand-written penalty that has lost its constant makes broken states look feasible."""
    rows = model.problem.constraints
    if not len(result) or (rows.residuals(model.states(result, "result")) >= -rows.tolerance).all():
        return
    message = "the penalty is negative on some samples; add the constant that makes its minimum 0"
    warn(message)


def warn_if_short(outcomes: list[Outcome]) -> None:
    if unanswered := sum(outcome.unanswered for outcome in outcomes):
        count = f"{unanswered:,} request" + "s" * (unanswered > 1)
        warn(f"the child returned a SampleSet with no rows, for {count}", RuntimeWarning)
    if missing := sum(outcome.missing_reads for outcome in outcomes):
        warn(
            f"the pool is short by {missing:,} of its reads, so more variables look persistent "
            "than are: the child returned fewer than num_reads, and no further call could make up "
            "for them; ask for fewer reads, or raise max_calls",
            RuntimeWarning,
        )
