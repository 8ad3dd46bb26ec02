"""One call to any dimod sampler: what to pass, and how to read the answer."""

import math
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any

import dimod
import numpy as np

from dimod_spvar.samplers import capabilities, meter, naming
from dimod_spvar.samplers.alarm import Alarm
from dimod_spvar.samplers.answers import Answer, Reads, no_sampleset
from dimod_spvar.samplers.machines import find_machine

# neal refuses larger seeds.
SEED_LIMIT = 2**31
# A caller who gives any of these has chosen the annealing schedule.
SCHEDULE = frozenset({"beta_range", "beta_schedule", "beta_min", "beta_max", "schedule"})


@dataclass(frozen=True)
class ChildRequest:
    """A binary BQM or a CQM over 0, 1, 2, ..., which is the call's to change, and how to sample it.

    Attributes:
        hints: Keywords to pass if the child takes them and the caller gave none.
        labels, vartype: What the child is to see of a BQM, in place of 0, 1, 2, ... and bits.
        other_labels: For a structured child that `labels` don't fit.
        initial_bits: Rows of bits to start from.
        deadline: The time after which no further read is wanted.
    """

    model: Any
    num_reads: int
    seed: int
    hints: Mapping[str, Any]
    labels: Sequence[Hashable] | None = None
    other_labels: Sequence[Hashable] | None = None
    vartype: str = "BINARY"
    initial_bits: np.ndarray | None = None
    deadline: float | None = None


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

    def send(self, request: ChildRequest, is_cancelled: Callable[[], bool] | None = None) -> Answer:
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
        can_stop = self.takes("interrupt_function")
        with Alarm(request.deadline, is_cancelled if can_stop else None) as rings:
            if rings is not None and can_stop:
                keywords.setdefault("interrupt_function", rings)
            sampleset = getattr(self.sampler, self._method)(model, **keywords)
        if not (isinstance(sampleset, dimod.SampleSet) or hasattr(sampleset, "record")):
            raise no_sampleset(f"{type(self.sampler).__name__}.{self._method}", sampleset)
        return Answer(sampleset, labels, self.takes_cqms, seconds)

    def call(self, request: ChildRequest, is_cancelled: Callable[[], bool] | None = None) -> Reads:
        return self.send(request, is_cancelled).read()

    def _labels(self, request: ChildRequest) -> Sequence[Hashable]:
        size = len(request.model.variables)
        labels = request.labels if request.labels is not None and self._takes_labels else None
        if labels is not None and (other := request.other_labels) is not None:
            fits = partial(capabilities.fits_structure, self.sampler, request.model)
            labels = other if not fits(labels) and fits(other) else labels
        if self._clique is not None and not set(labels or range(size)) <= set(self._clique):
            if size > len(self._clique):
                raise ValueError(
                    f"the child takes {len(self._clique)} variables, and the model has {size}"
                )
            return self._clique[:size]
        return range(size) if labels is None else labels

    def _keywords(self, request: ChildRequest, labels: Sequence[Hashable]) -> dict[str, Any]:
        ours = {**request.hints, "num_reads": request.num_reads, "seed": request.seed}
        if request.initial_bits is not None:
            bits = request.initial_bits
            ours["initial_states"] = (2 * bits - 1 if request.vartype == "SPIN" else bits, labels)
        keywords = {name: value for name, value in ours.items() if self.takes(name)}
        known_as = range(len(labels)) if request.labels is None else request.labels
        keywords |= naming.for_call(self.given, known_as, labels)
        if isinstance(self.given.get("seed"), int | np.integer):
            # One seed for every call would repeat its reads, and they would all look persistent.
            keywords["seed"] = (int(self.given["seed"]) + request.seed) % SEED_LIMIT
        return keywords
