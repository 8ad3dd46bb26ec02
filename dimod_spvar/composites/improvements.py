"""What `on_improvement` is given: one sample, in the caller's variables, as dimod judges it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import dimod
import numpy as np

from dimod_spvar.composites.judging import judge
from dimod_spvar.model.convert import Converted
from dimod_spvar.runtime.outcome import Samples


@dataclass
class Improvements:
    """`model` is the caller's `source` as it was converted, and `searched` is the job's."""

    source: dimod.ConstrainedQuadraticModel | dimod.BinaryQuadraticModel
    model: Converted
    searched: Converted
    callback: Callable[[dimod.SampleSet], object]
    _told: float = math.inf

    def translate(self, best: Samples) -> Callable[[], object]:
        """The call to make. It does nothing unless dimod agrees that the sample is a gain."""
        source, model, values = self.source, self.model, self.searched.values(best.states)
        vectors: dict[str, Any] = {"is_feasible": [True]} if model.constraint_labels else {}
        if isinstance(source, dimod.ConstrainedQuadraticModel):
            energy, satisfied, feasible, tolerated = judge(source, model, values)
            if not feasible[0] or (tolerated & model.problem.constraints.hard).any():
                return bool
            vectors = {"is_satisfied": satisfied, "is_feasible": feasible}
            vartype, info = "INTEGER", {"constraint_labels": list(model.constraint_labels)}
        else:
            energy = np.asarray(source.energies((values, model.labels)), dtype=np.float64)
            vartype, info = source.vartype, {}
        if energy[0] >= self._told:
            return bool
        self._told = energy[0]
        sampleset = dimod.SampleSet.from_samples(
            (values, model.labels), vartype, energy, sort_labels=False, **vectors
        )
        sampleset.info.update(info)
        return partial(self.callback, sampleset)
