"""The tuning-free mode behind the interface of D-Wave's `LeapHybridCQMSampler`."""

import sys
import time
import uuid
from types import SimpleNamespace
from typing import Any, NamedTuple, Self

import dimod
import numpy as np

from dimod_spvar.composites.foreign import refuse_foreign
from dimod_spvar.composites.multi_penalty import MultiPenaltySPVARComposite
from dimod_spvar.runtime.options import function

NAME = "dimod_spvar_local_cqm"
# The default time limit is Leap's: these seconds, or more for each variable, for each bias, and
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


class LocalCQMSampler(dimod.Scoped):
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
        self.parameters: dict[str, list[str]] = {"time_limit": ["parameters"], "label": []}
        self.parameters |= {name: [] for name in OWN_PARAMETERS}
        self.properties: dict[str, Any] = {
            "category": "software",
            "supported_problem_types": ["cqm"],
            "parameters": {"time_limit": "The most seconds to search for."},
            "minimum_time_limit_s": LEAST_SECONDS,
            "maximum_time_limit_hrs": float(sys.maxsize),
            **{f"maximum_number_of_{counted}": sys.maxsize for counted in COUNTED},
            **{f"num_{counted}_multiplier": each for counted, each in MULTIPLIERS.items()},
            "quota_conversion_rate": 1,  # programs divide by it, and nothing is charged
            "version": "1.0",
        }
        self.solver = SimpleNamespace(
            name=NAME, id=NAME, properties=self.properties, supported_problem_types={"cqm"}
        )

    @property
    def client(self) -> Self:
        """For programs that call `sampler.client.close()`."""
        return self

    def close(self) -> None:
        """There is nothing to release."""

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
        began = time.perf_counter()
        if time_limit is None:
            time_limit = self.min_time_limit(cqm)
        if (callback := options.get("on_improvement")) is not None:
            function("on_improvement", callback)
            options["on_improvement"] = lambda better: callback(_as_leaps(better, began))
        sampler = MultiPenaltySPVARComposite()
        try:
            found = sampler.sample_cqm(cqm, time_limit=time_limit, label=label, **options)
        except BaseException as error:
            if (partial := getattr(error, "partial_sampleset", None)) is not None:
                error.partial_sampleset = _as_leaps(partial, began)  # type: ignore[attr-defined]
            raise
        return _as_leaps(found, began)


def _as_leaps(found: dimod.SampleSet, began: float) -> dimod.SampleSet:
    """Floats, sorted labels and Leap's vectors, since programs unpack rows and index columns."""
    record = found.record
    microseconds = round(1e6 * (time.perf_counter() - began))
    info = {"run_time": microseconds, "charge_time": 0, "qpu_access_time": 0}
    job = _Job(str(uuid.uuid4()))
    answer = dimod.SampleSet.from_samples(
        (record.sample.astype(np.float64), found.variables),
        "INTEGER",
        record.energy,
        info={**found.info, **info, "problem_id": job.problem_id},
        num_occurrences=record.num_occurrences,
        is_feasible=record.is_feasible,
        is_satisfied=record.is_satisfied,
    )
    sampleset = dimod.SampleSet.from_future(job, lambda _: answer)
    sampleset.resolve()
    return sampleset


class _Job(NamedTuple):
    """A sample set takes the answer of its `wait_id` from the future that it was made from."""

    problem_id: str

    def wait_id(self, timeout: float | None = None) -> str:
        return self.problem_id
