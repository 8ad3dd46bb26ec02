"""Reading a child's answer, and saying what is wrong with a faulty one."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

import dimod
import numpy as np

from dimod_spvar.runtime import waiting
from dimod_spvar.runtime.reporting import warn

# A value this near to that of a bit is taken for it, as a solver in floats leaves it.
NEARLY_WHOLE = 1e-4
# What D-Wave's samplers and Amplify's say of a job.
INFO_KEYS = ("problem_id", "timing", "run_time", "charge_time", "qpu_access_time", "execution_time")


class Reads(NamedTuple):
    """Rows in the order of the model's variables, by energy: bits, or for a CQM its values.

    Attributes:
        chain_breaks: Each row's `chain_break_fraction`, if the child gave any.
        info: What the child said of the call, as far as JSON can hold it.
    """

    bits: np.ndarray
    counts: np.ndarray
    chain_breaks: np.ndarray | None = None
    info: Mapping[str, Any] = {}

    def first(self) -> "Reads":
        """One read of the first row."""
        breaks = None if self.chain_breaks is None else self.chain_breaks[:1]
        return Reads(self.bits[:1], np.ones(1, int), breaks, self.info)

    @property
    def are_alike(self) -> bool:
        return bool(len(self.bits) and (self.bits == self.bits[0]).all())


class Answer(NamedTuple):
    """A sample set that may still be in a remote queue, and the order of its variables.

    Attributes:
        most_seconds: What one of the call's jobs can cost, on Leap or a QPU.
    """

    sampleset: dimod.SampleSet
    labels: Sequence[Hashable]
    is_cqm: bool = False
    most_seconds: float = 0.0

    def done(self) -> bool:
        """Whether it can be read without waiting."""
        return bool(getattr(self.sampleset, "done", lambda: True)())

    def read(self) -> Reads:
        try:
            if not self.done():
                waiting.for_call(self.sampleset.resolve)
            record, variables = self.sampleset.record, self.sampleset.variables
        except AttributeError as error:
            if error.name != "record":
                raise
            raise no_sampleset("the future in the child's answer", error.obj) from None
        told = getattr(self.sampleset, "info", {})
        info = {key: _plain(told[key]) for key in INFO_KEYS if key in told}
        if not len(record):
            return Reads(
                np.zeros((0, len(self.labels)), np.int8), np.zeros(0, np.int64), None, info
            )
        record = _counted(record[np.argsort(record["energy"], kind="stable")])
        samples, counts = record["sample"], record["num_occurrences"].astype(int)
        if list(variables) != list(self.labels):
            for label in self.labels:
                if label not in variables:
                    raise ValueError(f"the child's SampleSet lacks the variable {label!r}")
            samples = samples[:, [variables.index(label) for label in self.labels]]
        breaks = None
        if "chain_break_fraction" in (record.dtype.names or ()):
            breaks = record["chain_break_fraction"].astype(np.float64)
            info["chain_break_fraction"] = float(np.average(breaks, weights=counts))
        return Reads(samples if self.is_cqm else _as_bits(samples), counts, breaks, info)


def no_sampleset(origin: str, answer: Any) -> TypeError:
    kind = "None" if answer is None else f"a {type(answer).__name__}"
    return TypeError(f"a child must return a dimod.SampleSet, and {origin} returned {kind}")


def _counted(record: np.ndarray) -> np.ndarray:
    """Without the rows that did not occur."""
    counts = record["num_occurrences"]
    if not (counts >= 0).all() or not (counts >= 1).any():
        raise ValueError(
            f"the child's SampleSet has num_occurrences of {counts.min()}; each row needs 1 or more"
        )
    return record if (counts >= 1).all() else record[counts >= 1]


def _as_bits(samples: np.ndarray) -> np.ndarray:
    """From values of either vartype."""
    if samples.dtype.kind != "f" and samples.min(initial=0) >= -1 and samples.max(initial=0) <= 1:
        return (samples > 0).astype(np.int8)
    whole = np.rint(samples)
    with np.errstate(invalid="ignore"):
        is_valid = (np.abs(whole) <= 1) & (np.abs(samples - whole) <= NEARLY_WHOLE)
    if not is_valid.all():
        value = samples[~is_valid][0]
        raise ValueError(f"the child returned the value {value}, which is neither a bit nor a spin")
    if (inexact := samples != whole).any():
        message = f"the child returned values such as {samples[inexact][0]}, which were rounded"
        warn(message, RuntimeWarning)
    return (whole > 0).astype(np.int8)


def _plain(value: Any) -> Any:
    if isinstance(value, Mapping):
        return {str(key): _plain(item) for key, item in value.items()}
    if isinstance(value, np.generic):
        return value.item()
    return value if value is None or isinstance(value, Real | str) else str(value)
