"""`penalty="auto"`: a BQM is solved as the CQM that is found in it, and its own energy judges."""

import math
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import dimod
import numpy as np

from dimod_spvar.model.arrays import States
from dimod_spvar.model.convert import columns
from dimod_spvar.runtime.reporting import warn
from dimod_spvar.structure.rows import Rows
from dimod_spvar.structure.unfolding import Unfolded

# A constraint that was found may be wrong, or its penalty too weak, so these say nothing of a BQM.
VERDICTS = ("is_feasible", "is_satisfied")
PROOFS = ("bound", "conflict", "conflict_is_minimal")
NOTHING_FOUND = "no constraints were found in the BQM, so there is no penalty to weigh"


def is_auto(penalty: Any) -> bool:
    if isinstance(penalty, str) and penalty != "auto":
        raise ValueError(f"penalty must be a BinaryQuadraticModel or 'auto', not {penalty!r}")
    return isinstance(penalty, str)


def summary(unfolded: Unfolded, best: States) -> dict[str, Any]:
    """For `info["spvar"]`. A constraint's label is the one that `bqm_to_cqm` gives it."""
    return {
        "num_constraints": len(unfolded.rows),
        "num_slack_bits": len(unfolded.labels) - len(unfolded.decisions),
        "broken": np.flatnonzero(unfolded.broken(best).any(axis=0)).tolist(),
    }


class Folded:
    """The `cqm` of one call's `bqm`, and the way back from its samples."""

    def __init__(
        self, bqm: dimod.BQM, on_improvement: Callable[[dimod.SampleSet], object] | None = None
    ) -> None:
        found = Unfolded.of(bqm)
        least, most = found.rows.extremes()
        if ((found.rows.low > most) | (found.rows.high < least)).any():  # so it is only a cost
            found = replace(found, objective=found.whole, rows=Rows.of([], len(bqm)), slacks=[])
        self.bqm, self.cqm, self._unfolded = bqm, found.cqm(), found
        self._decisions = [found.labels[i] for i in found.decisions.tolist()]
        self._tell, self._told = on_improvement, math.inf

    def warn_if_unconstrained(self) -> None:
        if not self.cqm.constraints:
            warn(NOTHING_FOUND)

    def options(self, given: Mapping[str, Any]) -> dict[str, Any]:
        """For the CQM. Any sample may be the BQM's best, and there is no bound to have a gap to."""
        options = {**given, "keep_infeasible": True, "target_gap": None}
        if (initial := given.get("initial_states")) is not None:
            options["initial_states"] = self._without_slack(initial)
        if self._tell is not None:
            options["on_improvement"] = lambda better: self.offer(self.completed(better))
        return options

    def completed(self, found: dimod.SampleSet) -> dimod.SampleSet:
        """Samples of the CQM as samples of the BQM, row for row."""
        values = self._unfolded.complete(columns(found, self._decisions, "the sample"))
        vectors = {k: v for k, v in found.data_vectors.items() if k not in ("energy", *VERDICTS)}
        samples = values, self._unfolded.labels
        return dimod.SampleSet.from_samples_bqm(samples, self.bqm, sort_labels=False, **vectors)

    def result(self, found: dimod.SampleSet) -> dimod.SampleSet:
        """A composite's result for the CQM, as one for the BQM."""
        began, result = time.time(), self.completed(found)
        result.record[:] = result.record[np.argsort(result.record.energy, kind="stable")]
        info = found.info["spvar"] | dict.fromkeys(PROOFS)
        info["recovered"] = summary(self._unfolded, result.record.sample[:1])
        if info["stop_reason"] in ("optimal", "infeasible"):
            info["stop_reason"] = "stalled"
        info["timings"]["total"] += time.time() - began
        for best in result.record.energy[:1].tolist():  # it may break a constraint
            reached = [when for when, energy in info["history"] if math.isclose(energy, best)]
            earlier = [e for e in info["history"] if e[1] > best and e[0] not in reached]
            info["history"] = [*earlier, [min(reached, default=info["timings"]["total"]), best]]
        result.info.update(found.info, spvar=info)
        del result.info["constraint_labels"]
        return result

    def offer(self, samples: dimod.SampleSet) -> None:
        """Tell `on_improvement` of the first, if it is the best so far."""
        first = samples.record[:1]
        if self._tell is not None and (first.energy < self._told).any():
            self._told, row = first.energy[0], (first.sample, samples.variables)
            self._tell(dimod.SampleSet.from_samples_bqm(row, self.bqm, sort_labels=False))

    def _without_slack(self, samples_like: Any) -> Any:
        slack = set(self.bqm.variables).difference(self._decisions)
        if isinstance(samples_like, Sequence) and all(isinstance(s, Mapping) for s in samples_like):
            return [{v: x for v, x in each.items() if v not in slack} for each in samples_like]
        samples, labels = dimod.as_samples(samples_like)
        return samples[:, [v not in slack for v in labels]], [v for v in labels if v not in slack]
