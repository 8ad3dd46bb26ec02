"""The constraints that are found in a QUBO, as a second form for the search."""

from dataclasses import dataclass, replace
from typing import Self

import numpy as np

from dimod_spvar.model.arrays import States
from dimod_spvar.model.convert import Converted
from dimod_spvar.model.presolve import presolve
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.units import normalised
from dimod_spvar.runtime.outcome import Samples
from dimod_spvar.search.job import Job
from dimod_spvar.structure.unfolding import Unfolded


@dataclass(frozen=True)
class Recovered:
    """`qubo` is the BQM as it is searched, and `model` is the CQM that the `job` searches."""

    unfolded: Unfolded
    qubo: Converted
    model: Converted
    job: Job

    @classmethod
    def of(cls, unfolded: Unfolded, qubo: Converted, job: Job, local: bool) -> Self | None:
        """Only a `local` child has turns here, since a machine's cost is stated for the QUBO."""
        if not len(unfolded.rows):
            return None
        # Of a model's fields, only the problem and its steps are used here.
        found = replace(qubo, problem=unfolded.problem(), steps=(), unit=1.0)
        model = presolve(normalised(found), linearize=True)
        if model is None or not model.problem.size:
            return None
        prepared = job.prepared
        scale = prepared.scale * qubo.unit / model.unit
        job = Job.of(replace(prepared, problem=model.problem, scale=scale), None, None)
        return cls(unfolded, qubo, model, job if local else job.without_child())

    def there(self, samples: Samples) -> Samples:
        values = (self.qubo.values(samples.states)[:, self.unfolded.decisions] > 0).astype(np.int8)
        return _scored(samples, self.model.contract(values), self.model.problem)

    def back(self, samples: Samples) -> Samples:
        values = self.unfolded.complete(self.model.values(samples.states))
        return _scored(samples, self.qubo.contract(values), self.qubo.problem)


def _scored(samples: Samples, states: States, problem: Problem) -> Samples:
    energy, violation = problem.evaluate(states)
    return replace(samples, states=states, energy=energy, violation=violation)
