"""A call in the tuning-free mode."""

import time
from collections.abc import Hashable, Sequence
from functools import partial
from numbers import Integral

import dimod

from dimod_spvar.composites import warning
from dimod_spvar.composites.call import Call, keeping_samples
from dimod_spvar.composites.findings import Findings
from dimod_spvar.composites.folded import summary
from dimod_spvar.composites.result import build_result
from dimod_spvar.runtime.reporting import announce_compiling
from dimod_spvar.samplers import naming, spending
from dimod_spvar.samplers.capabilities import kernels


def solve(call: Call, multiples: Sequence[float]) -> dimod.SampleSet:
    from dimod_spvar.composites.tuned import TunedRun  # numba loads only when it is used
    from dimod_spvar.search.schedule import Schedule
    from dimod_spvar.search.starts import Starts

    options, children, initial = call.options, call.children, call.given.get("initial_states")
    for child in children:
        naming.renamed(child.given, _refuse_name)
    qubo = call.source if isinstance(call.source, dimod.BinaryQuadraticModel) else None
    qubo = qubo if call.penalty is None and options["assist"] else None
    plan = TunedRun(call.model, children, options, multiples, initial, call.began, qubo)
    controls, most_bits = plan.controls, plan.job.prepared.sizes.sent
    controls.budget = spending.tuned_budget(children, options, call.source, most_bits)
    controls.shares_cores = call.given.get("num_threads") is None
    call.set_target(controls, plan.model)
    call.state_cost(controls)
    announce = partial(announce_compiling, options["progress"])
    call.set_deadline(controls, plan.load_kernels(kernels([c.sampler for c in children]), announce))
    setup = time.time() - call.began

    def so_far(reason: str) -> dimod.SampleSet | None:
        schedule.stop_reason = reason
        return result(plan.findings(schedule)) if schedule.samples else None

    def result(findings: Findings) -> dimod.SampleSet:
        outcomes = [schedule.outcomes[index] for index in sorted(schedule.outcomes)]
        details = {**schedule.best.summary, "mus": None, "penalty_weights": None}
        details["structures"] = plan.job.structures()
        found = build_result(call, plan.model, findings, outcomes, controls.budget, details, setup)
        if plan.unfolded is not None:
            found.info["spvar"]["recovered"] = summary(plan.unfolded, found.record.sample[:1])
        return found

    with call.reporting(controls, plan.model, plan.limits.max_calls) as report:
        schedule = Schedule(Starts(plan.job, controls), plan.limits, report)
        # The schedule has its own reason, which stands if the model is then found unbounded.
        with keeping_samples(lambda _: so_far(schedule.stop_reason)):
            schedule.run(call.executor(controls))
            findings = plan.conclude(schedule)
        with keeping_samples(so_far):
            controls.flush_callback()
    sampleset = result(findings)
    warning.warn_if_short(list(schedule.outcomes.values()))
    warning.warn_if_infeasible(sampleset, call.model)
    if call.penalty is not None:
        warning.warn_if_negative(sampleset, call.model)
    return sampleset


def _refuse_name(label: Hashable) -> list[Hashable]:
    if not isinstance(label, Integral):
        raise ValueError(
            f"a keyword for the child names the variable {label!r}, but the tuning-free mode gives "
            "the child parts of a presolved model, with other variables; change the model itself, "
            "as with its fix_variables, or give mus"
        )
    return [label]
