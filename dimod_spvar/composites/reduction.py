"""What `reduce` returns."""

from collections.abc import Hashable
from functools import cached_property
from typing import Any

import dimod
import numpy as np

from dimod_spvar.composites.call import Call
from dimod_spvar.model.convert import Converted, columns
from dimod_spvar.penalties.labels import slack_constraints
from dimod_spvar.published.job import PublishedJob, Setting
from dimod_spvar.published.reducing import ReducedHamiltonian
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.controls import Controls
from dimod_spvar.runtime.outcome import RESOLVE, Samples


class Reduction:
    """A model after the pool's vote. It is made by a composite's `reduce`.

    Its labels are those of `penalized_bqm`, or of your own BQM and its hand-written penalty. With
    `penalty="auto"` they are those of `penalized_bqm` for the CQM of `bqm_to_cqm`.

    Attributes:
        pool: The samples that voted, with their energies at their own penalty, the vector `mu`.
            It can be saved with `to_serializable`, and given back as `pool=`.
        fixed: The value of each bit that the vote has fixed.
        mu: The penalty that did best, at which `bqm` is built.

    Examples:
        >>> from dimod_spvar import MultiPenaltySPVARComposite
        >>> a, b, c = dimod.Binaries("abc")
        >>> cqm = dimod.ConstrainedQuadraticModel()
        >>> cqm.set_objective(-a - 2 * b - 3 * c)
        >>> label = cqm.add_constraint(a + b + c <= 2)
        >>> reduction = MultiPenaltySPVARComposite().reduce(cqm, mus=[0.1, 1], seed=1)
        >>> result = reduction.decode(dimod.ExactSolver().sample(reduction.bqm).lowest())
        >>> print(result.first.energy)
        -5.0
    """

    def __init__(
        self,
        call: Call,
        model: Converted,
        job: PublishedJob,
        pool: dimod.SampleSet,
        reduced: ReducedHamiltonian,
        setting: Setting,
    ) -> None:
        self._call, self._model, self._job = call, model, job
        self._reduced, self._setting = reduced, setting
        self.pool, self.mu = pool, setting.mu
        names, state = job.labels.names, reduced.state
        values = (2 * state - 1 if job.labels.vartype == "SPIN" else state).tolist()
        fixed = np.setdiff1d(np.arange(len(state)), reduced.free).tolist()
        self.fixed: dict[Hashable, int] = {names[bit]: values[bit] for bit in fixed}
        self._free = [names[bit] for bit in reduced.free.tolist()]

    def __repr__(self) -> str:
        return f"<Reduction: {len(self.fixed)} bits fixed, {len(self._free)} free, mu={self.mu:g}>"

    @cached_property
    def bqm(self) -> dimod.BinaryQuadraticModel:
        """The Hamiltonian of the free bits at `mu`. Its energies are the whole one's."""
        bqm = self._reduced.hamiltonian.blend(self._setting.relative).bqm(self.mu)
        bqm.relabel_variables(dict(enumerate(self._free)))
        return bqm.change_vartype(self._job.labels.vartype)

    @cached_property
    def slack_constraints(self) -> dict[Hashable, Hashable]:
        """For the label of each slack bit, the label of the constraint that it belongs to."""
        return slack_constraints(list(self._job.labels.names), self._model, self._job.encoded)

    def decode(self, sampleset: Any) -> dimod.SampleSet:
        """Samples of `bqm` as samples of your model, with its energies and its feasibility.

        Infeasible samples are left in. With no free bit, the fixed state is the one sample.
        """
        source, penalty, job = self._call.source, self._call.penalty, self._job
        bits, counts = np.zeros((1, 0), np.int8), np.ones(1, int)
        if self._free:
            bits = (columns(sampleset, self._free, "the sample") > 0).astype(np.int8)
            is_set = isinstance(sampleset, dimod.SampleSet)
            counts = sampleset.record.num_occurrences if is_set else np.ones(len(bits), int)
        states = job.encoded.decode(self._reduced.expand(bits))
        samples = Samples.of(states, job.problem.evaluate(states), RESOLVE, self.mu)
        if job.finish is not None:
            (start := Caller(Controls(job.options), 0, 0)).outcome.samples.append(samples)
            job.finish(start)
            samples = start.outcome.samples[0]
        values = self._model.values(samples.states), self._model.labels
        if isinstance(source, dimod.ConstrainedQuadraticModel):
            found = dimod.SampleSet.from_samples_cqm(
                values, source, num_occurrences=counts, sort_labels=False
            )
            return found if self._call.folded is None else self._call.folded.completed(found)
        vectors = {} if penalty is None else {"is_feasible": samples.violation == 0}
        return dimod.SampleSet.from_samples_bqm(
            values, source, num_occurrences=counts, sort_labels=False, **vectors
        )
