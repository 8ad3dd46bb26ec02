"""Multi-penalty SPVAR."""

from collections.abc import Iterable, Mapping
from typing import Literal, Unpack

import dimod

from dimod_spvar.composites.call import Penalty
from dimod_spvar.composites.documenting import takes_options
from dimod_spvar.composites.engine import Engine
from dimod_spvar.composites.reduction import Reduction
from dimod_spvar.runtime.options import Options, positive, several

Mus = Iterable[float] | Literal["auto"] | None


class MultiPenaltySPVARComposite(Engine):
    """Samples at several penalties, fixes the variables that agree, and solves the rest.

    With `mus` this is the algorithm of Ide, Kikuchi and Tanaka (arXiv:2509.19280). Without, it
    takes any CQM and needs no tuning: it adapts the penalties itself, and a local search and HiGHS
    take turns with the child, unless `assist` is False.

    If the child raises, or the user interrupts, that exception is raised again with the result so
    far as its `partial_sampleset`, which is None if there was no sample yet.

    Args:
        child_sampler: Any sampler of BQMs or of CQMs; by default simulated annealing. Without `mus`
            or `max_calls`, a paid machine is sent at most 20 jobs.
        pool_sampler: Samples the pool in the child's place, so that the child is given only
            reduced problems.

    Examples:
        >>> import dimod
        >>> a, b, c = dimod.Binaries("abc")
        >>> cqm = dimod.ConstrainedQuadraticModel()
        >>> cqm.set_objective(-a - 2 * b - 3 * c)
        >>> label = cqm.add_constraint(a + b + c <= 2)
        >>> sampler = MultiPenaltySPVARComposite()
        >>> print(sampler.sample_cqm(cqm, seed=1).first.energy)
        -5.0
        >>> print(sampler.sample_cqm(cqm, mus=[0.1, 1, 10], seed=1).first.energy)
        -5.0
    """

    _keyword = "mus"
    _multiples = (0.5, 1.0, 2.0)

    @takes_options
    def sample_cqm(
        self,
        cqm: dimod.ConstrainedQuadraticModel,
        *,
        mus: Mus = None,
        **options: Unpack[Options],
    ) -> dimod.SampleSet:
        """Solve a constrained model.

        Args:
            cqm: Any model; with `mus`, one of binary, spin and bounded integer variables. It is
                not changed.
            mus: The penalty coefficients, or "auto" to choose them and a weight for each
                constraint. Giving them, or a `pool`, selects the published algorithm.

        Returns:
            Samples of the CQM's variables. `first` is feasible if any sample was. `info["spvar"]`
            has the `stop_reason`, any proven `bound`, each source's work and a paid machine's
            `cost`.
        """
        return self._solve(self._call(cqm, _checked(mus), options, is_cqm=True))

    @takes_options
    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        penalty: Penalty = None,
        mus: Mus = None,
        **options: Unpack[Options],
    ) -> dimod.SampleSet:
        """Solve a BQM: by plain SPVAR, or subject to a penalty.

        With no penalty, `assist=True` or a child that is given CQMs selects the tuning-free mode.

        Args:
            bqm: The objective.
            penalty: Zero on the feasible states, and positive on all others. With "auto", both the
                objective and the constraints are taken from `bqm`, as by `bqm_to_cqm`.
            mus: The penalty's coefficients, or "auto". Giving them selects the published algorithm.

        Returns:
            Samples with the energies of `bqm`; with a hand-written penalty, also `is_feasible`.
        """
        return self._sample(bqm, _checked(mus), options, penalty)

    @takes_options
    def reduce(
        self,
        model: dimod.ConstrainedQuadraticModel | dimod.BinaryQuadraticModel,
        *,
        penalty: Penalty = None,
        mus: Mus = None,
        **options: Unpack[Options],
    ) -> Reduction:
        """Sample the pool, vote and reduce, as the published algorithm does; but don't re-solve.

        Args:
            model: A CQM of binary, spin and bounded integer variables, or a BQM.
            penalty: For a BQM, as in `sample`.
            mus: The penalty coefficients. With no `pool`, they are "auto" by default.
        """
        return self._reduce(model, _checked(mus), options, penalty)


def _checked(mus: Mus) -> list[float] | Literal["auto"] | None:
    if isinstance(mus, str) and mus == "auto":
        return "auto"
    if isinstance(mus, Mapping):
        raise TypeError(
            "mus must be a list of penalties, not a dict; to give each constraint its own, pass "
            "penalty_weights={label: factor} as well"
        )
    return None if mus is None else several(positive)("mus", mus)
