"""The tuning-free mode behind the interfaces of D-Wave's samplers."""

import sys
import time
import uuid
from collections.abc import Callable
from functools import partial
from types import SimpleNamespace
from typing import Any, NamedTuple, Self

import dimod
import numpy as np

from dimod_spvar.composites.call import translating_samples
from dimod_spvar.composites.foreign import QuadraticSampler, refuse_foreign
from dimod_spvar.composites.multi_penalty import MultiPenaltySPVARComposite
from dimod_spvar.composites.published_mode import MAX_VALUES
from dimod_spvar.model.convert import check_bqm
from dimod_spvar.runtime.options import MAX_READS, function, whole

# A CQM's default time limit is Leap's: these seconds, or more for each variable, for each bias, and
# for each pair of a variable and a constraint.
LEAST_SECONDS = 5.0
MULTIPLIERS = {"variables": 1.57e-4, "biases": 4.65e-6, "constraints": 6.44e-9}
# Programs compare their models with these properties. No such limit is set here.
COUNTED = (
    "variables",
    "constraints",
    "biases",
    "quadratic_variables",
    "linear_biases_real",
    "quadratic_variables_real",
)
OWN_PARAMETERS = ("seed", "num_threads", "target_energy", "target_gap", "cancel", "on_improvement")
# A BQM's default time limit is Leap's too: the seconds for so many variables, and linear between.
BQM_SECONDS = ((1, 3.0), (1024, 3.0), (4096, 10.0), (10_000, 40.0), (30_000, 200.0), (10**5, 600.0))
# A BQM with at most so many variables gets these starts in its place.
SMALL, SMALL_STARTS = 100, 2
# The keywords of a QPU, of its embedding and of neal, which mean nothing to this search.
IGNORED = """
    anneal_offsets anneal_schedule annealing_time answer_mode auto_scale fast_anneal flux_biases
    flux_drift_compensation h_gain_schedule initial_state max_answers num_spin_reversal_transforms
    programming_thermalization readout_thermalization reduce_intersample_correlation
    reinitialize_state chain_break_fraction chain_break_method chain_strength embedding_parameters
    return_embedding warnings beta_range beta_schedule beta_schedule_type initial_states_generator
    interrupt_function num_sweeps num_sweeps_per_beta proposal_acceptance_criteria randomize_order
""".split()  # noqa: SIM905
# In a QPU's `info["timing"]`.
TIMINGS = """
    qpu_access_time qpu_access_overhead_time qpu_anneal_time_per_sample qpu_delay_time_per_sample
    qpu_programming_time qpu_readout_time_per_sample qpu_sampling_time
    post_processing_overhead_time total_post_processing_time
""".split()  # noqa: SIM905


class _Local(dimod.Scoped):
    """What programs read from Leap's samplers, for one `kind` of model."""

    def __init__(self, kind: str, properties: dict[str, Any], *parameters: str) -> None:
        self._parameters = {"time_limit": ["parameters"]}
        self._parameters |= {name: [] for name in ("label", *OWN_PARAMETERS, *parameters)}
        self._properties = {
            "category": "software",
            "supported_problem_types": [kind],
            "parameters": {"time_limit": "The most seconds to search for."},
            "maximum_time_limit_hrs": float(sys.maxsize),
            "quota_conversion_rate": 1,  # programs divide by it, and nothing is charged
            "version": "1.0",
            **properties,
        }
        name = f"dimod_spvar_local_{kind}"
        self.solver = SimpleNamespace(
            name=name, id=name, properties=self.properties, supported_problem_types={kind}
        )

    @property
    def parameters(self) -> dict[str, list[str]]:
        return self._parameters

    @property
    def properties(self) -> dict[str, Any]:
        return self._properties

    @property
    def client(self) -> Self:
        """For programs that call `sampler.client.close()`."""
        return self

    def close(self) -> None:
        """There is nothing to release."""


class LocalCQMSampler(_Local):
    """Runs a program written for `LeapHybridCQMSampler` on this computer, with no account.

    It is not D-Wave's solver: it is `MultiPenaltySPVARComposite` with nothing tuned.

    Args:
        **config: Leap's account settings, such as `token` and `profile`. They are not used or kept.

    Examples:
        >>> i, j = (dimod.Integer(label, upper_bound=4) for label in "ij")
        >>> cqm = dimod.ConstrainedQuadraticModel()
        >>> cqm.set_objective(-i * j)
        >>> label = cqm.add_constraint(i + j <= 4)
        >>> with LocalCQMSampler() as sampler:
        ...     print(sampler.sample_cqm(cqm, time_limit=1, label="rectangle").first.energy)
        -4.0
    """

    def __init__(self, **config: Any) -> None:
        limits = {f"maximum_number_of_{counted}": sys.maxsize for counted in COUNTED}
        times = {f"num_{counted}_multiplier": each for counted, each in MULTIPLIERS.items()}
        super().__init__("cqm", {"minimum_time_limit_s": LEAST_SECONDS, **limits, **times})

    def min_time_limit(self, cqm: dimod.ConstrainedQuadraticModel) -> float:
        """The default `time_limit` for this model, in seconds. A shorter one is taken too."""
        refuse_foreign(cqm)
        if not isinstance(cqm, dimod.ConstrainedQuadraticModel):
            raise TypeError(f"cqm must be a ConstrainedQuadraticModel, not {type(cqm).__name__}")
        size = len(cqm.variables)
        counts = {"variables": size, "biases": cqm.num_biases()}
        counts["constraints"] = size * len(cqm.constraints)
        by_size = sum(self.properties[f"num_{name}_multiplier"] * n for name, n in counts.items())
        return float(max(self.properties["minimum_time_limit_s"], by_size))

    def sample_cqm(
        self,
        cqm: dimod.ConstrainedQuadraticModel,
        time_limit: float | None = None,
        *,
        label: str | None = None,
        **options: Any,
    ) -> dimod.SampleSet:
        """Search until the time is up, or the best sample is proven optimal.

        Args:
            cqm: The model. It is not changed.
            time_limit: In seconds; by default `min_time_limit(cqm)`.
            label: Kept as `info["problem_label"]`.
            **options: Any other option of `MultiPenaltySPVARComposite.sample_cqm`.

        Returns:
            Samples in the form of Leap's. `first` is feasible if any sample was.
        """
        if time_limit is None:
            time_limit = self.min_time_limit(cqm)
        solve = partial(MultiPenaltySPVARComposite().sample_cqm, cqm, time_limit=time_limit)
        return _as_job(solve, {**options, "label": label}, _as_cqm_solvers, _as_cqm_solvers)


class LocalBQMSampler(_Local, QuadraticSampler):
    """Runs a program written for `LeapHybridSampler`, neal or a QPU on this computer.

    It is not D-Wave's solver: it is `MultiPenaltySPVARComposite` with `penalty="auto"`, which
    also searches the constraints that are folded into the BQM.

    Args:
        **config: Account settings, such as `token` and `profile`. They are not used or kept.

    Examples:
        >>> Q = {("a", "a"): -1, ("b", "b"): -2, ("a", "b"): 3}
        >>> print(LocalBQMSampler().sample_qubo(Q, num_reads=3, chain_strength=2).record.energy)
        [-2. -1.  0.]
    """

    def __init__(self, **config: Any) -> None:
        limits = {f"maximum_number_of_{name}": sys.maxsize for name in ("variables", "biases")}
        properties = {"minimum_time_limit": [*map(list, BQM_SECONDS)], **limits}
        super().__init__("bqm", properties, "num_reads", "initial_states", *IGNORED)

    def min_time_limit(self, bqm: dimod.BinaryQuadraticModel) -> float:
        """The default `time_limit` in seconds, unless the model is small. Less is taken too."""
        refuse_foreign(bqm)
        check_bqm(bqm)
        sizes, seconds = np.transpose(self.properties["minimum_time_limit"])
        return float(np.interp(bqm.num_variables, sizes, seconds))

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        time_limit: float | None = None,
        *,
        num_reads: int | None = None,
        **options: Any,
    ) -> dimod.SampleSet:
        """Search until the time is up, or the best sample is proven optimal.

        Args:
            bqm: The model. It is not changed.
            time_limit: In seconds. By default it is `min_time_limit(bqm)`, but a model of up to
                100 variables gets a short search of fixed length.
            num_reads: How many samples to return; by default one. They are not independent draws,
                but the best distinct ones of one search. If those run out, the best is repeated.
            **options: Any other option of `MultiPenaltySPVARComposite.sample`. The keywords of a
                QPU, of its embedding and of neal are accepted, and not used.

        Returns:
            Samples in the form of Ocean's own, best first.
        """
        default = self.min_time_limit(bqm)
        most = min(MAX_READS, MAX_VALUES // max(bqm.num_variables, 1))
        count = 1 if num_reads is None else whole(1, most)("num_reads", num_reads)
        options = {"penalty": "auto"} | {k: v for k, v in options.items() if k not in IGNORED}
        if time_limit is None and bqm.num_variables <= SMALL:
            options.setdefault("num_starts", SMALL_STARTS)
        else:
            options["time_limit"] = default if time_limit is None else time_limit
        solve = partial(MultiPenaltySPVARComposite().sample, bqm)
        return _as_job(solve, options, partial(_as_reads, count), partial(_as_reads, 1))


Form = Callable[[dimod.SampleSet], dimod.SampleSet]


def _as_cqm_solvers(found: dimod.SampleSet) -> dimod.SampleSet:
    """Floats, sorted labels and Leap's vectors, since programs unpack rows and index columns."""
    record = found.record
    return dimod.SampleSet.from_samples(
        (record.sample.astype(np.float64), found.variables),
        "INTEGER",
        record.energy,
        num_occurrences=record.num_occurrences,
        is_feasible=record.is_feasible,
        is_satisfied=record.is_satisfied,
    )


def _as_reads(count: int, found: dimod.SampleSet) -> dimod.SampleSet:
    """A row for each read, with sorted labels and no vector of ours."""
    record = found.aggregate().record[:count]
    record = record[np.maximum(np.arange(len(record) - count, len(record)), 0)] if found else record
    samples, info = (record.sample, found.variables), {"timing": dict.fromkeys(TIMINGS, 0)}
    return dimod.SampleSet.from_samples(samples, found.vartype, record.energy, info=info)


def _as_job(
    solve: Callable[..., dimod.SampleSet], options: dict[str, Any], result: Form, better: Form
) -> dimod.SampleSet:
    """With Leap's `info`, on a result in the form `result` and on each `better` sample."""
    began = time.perf_counter()

    def answered(form: Form, found: dimod.SampleSet) -> dimod.SampleSet:
        answer, job = form(found), _Job(str(uuid.uuid4()))
        answer.info.update(found.info, run_time=round(1e6 * (time.perf_counter() - began)))
        answer.info.update(charge_time=0, qpu_access_time=0, problem_id=job.problem_id)
        sampleset = dimod.SampleSet.from_future(job, lambda _: answer)
        sampleset.resolve()
        return sampleset

    if (callback := options.get("on_improvement")) is not None:
        function("on_improvement", callback)
        options["on_improvement"] = lambda found: callback(answered(better, found))
    with translating_samples(partial(answered, result)):
        return answered(result, solve(**options))


class _Job(NamedTuple):
    """A sample set takes the answer of its `wait_id` from the future that it was made from."""

    problem_id: str

    def wait_id(self, timeout: float | None = None) -> str:
        return self.problem_id
