"""One call to any dimod sampler: what to pass, and how to read the answer."""

import time
from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import dimod
import numpy as np

from dimod_spvar.samplers.capabilities import keywords_to_fill, needs_integer_labels

# neal refuses larger seeds.
SEED_LIMIT = 2**31
# A caller who gives any of these has chosen the annealing schedule.
SCHEDULE = frozenset({"beta_range", "beta_schedule", "beta_min", "beta_max", "schedule"})


class Reads(NamedTuple):
    """Rows of bits in the order of the BQM's variables, lowest energy first."""

    bits: np.ndarray
    counts: np.ndarray


@dataclass(frozen=True)
class Request:
    """A binary BQM over 0, 1, 2, ..., which is the call's to change, and how to sample it.

    Attributes:
        hints: Keywords to pass if the child takes them and the caller gave none.
        labels, vartype: What the child is to see in place of 0, 1, 2, ... and bits.
        initial_bits: Rows of bits to start from.
        deadline: The time after which no further read is wanted.
    """

    bqm: dimod.BinaryQuadraticModel
    num_reads: int
    seed: int
    hints: Mapping[str, Any]
    labels: Sequence[Hashable] | None = None
    vartype: str = "BINARY"
    initial_bits: np.ndarray | None = None
    deadline: float | None = None


class Answer(NamedTuple):
    """A sample set that may still be in a remote queue, and the order of its variables."""

    sampleset: dimod.SampleSet
    labels: Sequence[Hashable]

    def read(self) -> Reads:
        record, variables = self.sampleset.record, self.sampleset.variables
        if not len(record):
            return Reads(np.zeros((0, len(self.labels)), np.int8), np.zeros(0, np.int64))
        order = np.argsort(record["energy"], kind="stable")
        samples = record["sample"][order]
        if list(variables) != list(self.labels):
            samples = samples[:, [variables.index(label) for label in self.labels]]
        return Reads((samples > 0).astype(np.int8), record["num_occurrences"][order].astype(int))


class Child:
    """A sampler, and the keywords that the caller gave for it."""

    def __init__(self, sampler: dimod.Sampler, given: Mapping[str, Any]) -> None:
        self.sampler = sampler
        self._given = dict(given)
        self._fillable = keywords_to_fill(sampler)
        self._takes_labels = not needs_integer_labels(sampler)
        if SCHEDULE & given.keys():
            self._fillable.discard("beta_range")
        if "beta_schedule" in given or "schedule" in given or "num_sweeps_per_beta" in given:
            self._fillable.discard("num_sweeps")

    def takes(self, keyword: str) -> bool:
        """Whether a value of ours for this keyword would be passed on."""
        return keyword in self._fillable

    def send(self, request: Request) -> Answer:
        """Start a call, without waiting for a child that works remotely."""
        bqm = request.bqm
        labels: Sequence[Hashable] = range(bqm.num_variables)
        if request.labels is not None and self._takes_labels:
            labels = request.labels
            bqm.relabel_variables(dict(enumerate(labels)))
        bqm.change_vartype(request.vartype, inplace=True)
        return Answer(self.sampler.sample(bqm, **self._keywords(request, labels)), labels)

    def call(self, request: Request) -> Reads:
        return self.send(request).read()

    def _keywords(self, request: Request, labels: Sequence[Hashable]) -> dict[str, Any]:
        ours = {**request.hints, "num_reads": request.num_reads, "seed": request.seed}
        if request.deadline is not None:
            ours["interrupt_function"] = _alarm(request.deadline)
        if request.initial_bits is not None:
            bits = request.initial_bits
            ours["initial_states"] = (2 * bits - 1 if request.vartype == "SPIN" else bits, labels)
        keywords = {name: value for name, value in ours.items() if self.takes(name)} | self._given
        if isinstance(self._given.get("seed"), int | np.integer):
            # One seed for every call would repeat its reads, and they would all look persistent.
            keywords["seed"] = (int(self._given["seed"]) + request.seed) % SEED_LIMIT
        if keywords.get("fixed_variables"):
            fixed = keywords["fixed_variables"].items()
            keywords["fixed_variables"] = {v: x for v, x in fixed if v in request.bqm.variables}
        return keywords


def _alarm(deadline: float) -> Callable[[], bool]:
    """Says whether the deadline has passed.

    It runs no Python code, since neal would swallow a Ctrl-C that was raised in its callback.
    """
    return map(float(deadline).__le__, iter(time.time, None)).__next__
