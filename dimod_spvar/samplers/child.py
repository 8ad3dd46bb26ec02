"""One call to any dimod sampler: what to pass, and how to read the answer."""

import math
import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import dimod
import numpy as np

from dimod_spvar.samplers import capabilities, meter
from dimod_spvar.samplers.machines import find_machine

# neal refuses larger seeds.
SEED_LIMIT = 2**31
# A caller who gives any of these has chosen the annealing schedule.
SCHEDULE = frozenset({"beta_range", "beta_schedule", "beta_min", "beta_max", "schedule"})


class Reads(NamedTuple):
    """Rows in the order of the model's variables, by energy: bits, or for a CQM its values."""

    bits: np.ndarray
    counts: np.ndarray


@dataclass(frozen=True)
class Request:
    """A binary BQM or a CQM over 0, 1, 2, ..., which is the call's to change, and how to sample it.

    Attributes:
        hints: Keywords to pass if the child takes them and the caller gave none.
        labels, vartype: What the child is to see of a BQM, in place of 0, 1, 2, ... and bits.
        initial_bits: Rows of bits to start from.
        deadline: The time after which no further read is wanted.
    """

    model: Any
    num_reads: int
    seed: int
    hints: Mapping[str, Any]
    labels: Sequence[Hashable] | None = None
    vartype: str = "BINARY"
    initial_bits: np.ndarray | None = None
    deadline: float | None = None


class Answer(NamedTuple):
    """A sample set that may still be in a remote queue, and the order of its variables.

    Attributes:
        most_seconds: What one of the call's jobs can cost, on Leap or a QPU.
    """

    sampleset: dimod.SampleSet
    labels: Sequence[Hashable]
    is_cqm: bool = False
    most_seconds: float = 0.0

    def read(self) -> Reads:
        try:
            record, variables = self.sampleset.record, self.sampleset.variables
        except AttributeError as error:
            if error.name != "record":
                raise
            raise _no_sampleset("the future in the child's answer", error.obj) from None
        if not len(record):
            return Reads(np.zeros((0, len(self.labels)), np.int8), np.zeros(0, np.int64))
        order = np.argsort(record["energy"], kind="stable")
        samples = record["sample"][order]
        if list(variables) != list(self.labels):
            for label in self.labels:
                if label not in variables:
                    raise ValueError(f"the child's SampleSet lacks the variable {label!r}")
            samples = samples[:, [variables.index(label) for label in self.labels]]
        values = samples if self.is_cqm else (samples > 0).astype(np.int8)
        return Reads(values, record["num_occurrences"][order].astype(int))


class Child:
    """A sampler, and the keywords that the caller gave for it.

    Attributes:
        takes_cqms: Whether it is called through `sample_cqm`.
        is_hybrid: Whether it takes a CQM's integers and reals whole, and not as bits.
        machine: The paid machine under it, if any.
        size: The most variables that it says it takes, if it does.
        may_repeat: Whether a seed might make all the reads of one call the same.
    """

    def __init__(self, sampler: Any, given: Mapping[str, Any], takes_cqms: bool = False) -> None:
        self.sampler, self.given, self.takes_cqms = sampler, dict(given), takes_cqms
        self.machine = find_machine(sampler, given)
        self.size = capabilities.stated_size(sampler)
        if self.size is None and self.machine is not None and not self.machine.is_nested:
            self.size = capabilities.stated_size(self.machine.sampler)  # under a plain wrapper
        category = self.machine.category if self.machine else None
        self.is_hybrid = takes_cqms and (category == "hybrid" or capabilities.is_ours(sampler))
        self.takes_reals = self.is_hybrid or not (
            category == "amplify" or capabilities.is_exhaustive(sampler)
        )
        self._method = "sample_cqm" if takes_cqms else "sample"
        self._fillable = capabilities.keywords_to_fill(sampler, self._method)
        self._takes_labels = not capabilities.needs_integer_labels(sampler)
        self._clique = capabilities.clique(sampler)
        if SCHEDULE & given.keys():
            self._fillable.discard("beta_range")
        if "beta_schedule" in given or "schedule" in given or "num_sweeps_per_beta" in given:
            self._fillable.discard("num_sweeps")
        seeded = self.takes("seed") and self.takes("num_reads")
        self.may_repeat = seeded and not takes_cqms and not capabilities.is_trusted(sampler)

    @property
    def inner_keywords(self) -> Mapping[str, Any]:
        """Those that reach the machine. Another of our composites keeps the rest for itself."""
        nested = self.machine is not None and self.machine.is_nested
        return (self.given.get("child_parameters") or {}) if nested else self.given

    def takes(self, keyword: str) -> bool:
        """Whether a value of ours for this keyword would be passed on."""
        return keyword in self._fillable

    def send(self, request: Request) -> Answer:
        """Start a call, without waiting for a child that works remotely."""
        model = request.model
        labels = self._labels(request)
        if not self.takes_cqms:
            if not isinstance(labels, range):
                model.relabel_variables(dict(enumerate(labels)))
            model.change_vartype(request.vartype, inplace=True)
        keywords, seconds = self._keywords(request, labels), 0.0
        if self.machine is not None and self.machine.jobs_per_call:
            running, asked = meter.current(), keywords.get("time_limit")
            left = running.time_left() if running else math.inf
            seconds = self.machine.job_seconds(model, asked, left)
            if asked is not None:  # a limit below the service's least is left for it to refuse
                keywords["time_limit"] = min(asked, seconds)
        sampleset = getattr(self.sampler, self._method)(model, **keywords)
        if not (isinstance(sampleset, dimod.SampleSet) or hasattr(sampleset, "record")):
            raise _no_sampleset(f"{type(self.sampler).__name__}.{self._method}", sampleset)
        return Answer(sampleset, labels, self.takes_cqms, seconds)

    def call(self, request: Request) -> Reads:
        return self.send(request).read()

    def _labels(self, request: Request) -> Sequence[Hashable]:
        size = len(request.model.variables)
        labels = request.labels if request.labels is not None and self._takes_labels else None
        if self._clique is not None and not set(labels or range(size)) <= set(self._clique):
            if size > len(self._clique):
                raise ValueError(
                    f"the child takes {len(self._clique)} variables, and the model has {size}"
                )
            return self._clique[:size]
        return range(size) if labels is None else labels

    def _keywords(self, request: Request, labels: Sequence[Hashable]) -> dict[str, Any]:
        ours = {**request.hints, "num_reads": request.num_reads, "seed": request.seed}
        if request.deadline is not None:
            ours["interrupt_function"] = _alarm(request.deadline)
        if request.initial_bits is not None:
            bits = request.initial_bits
            ours["initial_states"] = (2 * bits - 1 if request.vartype == "SPIN" else bits, labels)
        keywords = {name: value for name, value in ours.items() if self.takes(name)} | self.given
        if isinstance(self.given.get("seed"), int | np.integer):
            # One seed for every call would repeat its reads, and they would all look persistent.
            keywords["seed"] = (int(self.given["seed"]) + request.seed) % SEED_LIMIT
        if keywords.get("fixed_variables"):
            fixed = keywords["fixed_variables"].items()
            keywords["fixed_variables"] = {v: x for v, x in fixed if v in request.model.variables}
        return keywords


def _no_sampleset(origin: str, answer: Any) -> TypeError:
    kind = "None" if answer is None else f"a {type(answer).__name__}"
    return TypeError(f"a child must return a dimod.SampleSet, and {origin} returned {kind}")


def _alarm(deadline: float) -> Callable[[], bool]:
    """Says whether the deadline has passed.

    It runs no Python code, since neal would swallow a Ctrl-C that was raised in its callback.
    """
    return map(float(deadline).__le__, iter(time.time, None)).__next__
