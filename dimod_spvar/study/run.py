"""One run of the published algorithm, as it is stored."""

from dataclasses import dataclass
from typing import Any, NamedTuple, Self

import dimod
import numpy as np

# The values of a result's `stage` vector.
POOL, RESOLVE = 0, 1


class Sample(NamedTuple):
    """A row of a result. Its state is sparse: the positions that aren't zero, and their values."""

    stage: int
    mu: float
    energy: float
    penalty: float
    is_feasible: bool
    num_occurrences: int
    positions: list[int]
    values: list[int]

    def hamiltonian(self, scale: float) -> float:
        return self.energy / scale + self.mu * self.penalty


@dataclass(frozen=True)
class Run:
    """Every sample of a run, so that it can be scored against any reference later.

    Attributes:
        fixed_bits: "0", "1" or "-" (free) for each bit of the penalised model.
    """

    seed: int
    fixed_bits: str
    num_calls: int
    seconds: float
    samples: list[Sample]

    @classmethod
    def of(cls, result: dimod.SampleSet, variables: dimod.variables.Variables, seed: int) -> Self:
        record, info = result.record, result.info["spvar"]
        states = record.sample[:, [result.variables.index(v) for v in variables]].astype(np.int64)
        columns = [record[name].tolist() for name in Sample._fields[:-2]]
        columns.append([np.flatnonzero(state).tolist() for state in states])
        columns.append([state[state != 0].tolist() for state in states])
        samples = [Sample(*row) for row in zip(*columns, strict=True)]
        bits, seconds = info.get("fixed_bits", ""), info["timings"]["total"]
        return cls(seed, bits, info["num_calls"], seconds, samples)

    def to_json(self) -> dict[str, Any]:
        return {**vars(self), "samples": [sample._asdict() for sample in self.samples]}

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        """Raises KeyError, TypeError or ValueError if it is not a run."""
        kinds: list[Any] = [int, float, float, float, bool, int, _integers, _integers]
        samples = [
            Sample._make(kind(row[name]) for name, kind in zip(Sample._fields, kinds, strict=True))
            for row in stored["samples"]
        ]
        seed, calls = int(stored["seed"]), int(stored["num_calls"])
        return cls(seed, str(stored["fixed_bits"]), calls, float(stored["seconds"]), samples)

    @property
    def is_finished(self) -> bool:
        return any(sample.stage == RESOLVE for sample in self.samples)

    def answer(self, scale: float) -> Sample:
        """The one sample that is scored: the re-solve's lowest in the Hamiltonian."""
        resolved = (sample for sample in self.samples if sample.stage == RESOLVE)
        return min(resolved, key=lambda sample: (sample.hamiltonian(scale), sample.penalty))


def _integers(values: Any) -> list[int]:
    return [int(value) for value in values]
