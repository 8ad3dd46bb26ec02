"""SPVAR."""

from collections.abc import Mapping
from typing import Literal, Unpack

import dimod

from dimod_spvar.composites.call import Penalty
from dimod_spvar.composites.documenting import takes_options
from dimod_spvar.composites.engine import Engine
from dimod_spvar.composites.reduction import Reduction
from dimod_spvar.runtime.options import Options, positive

Mu = float | Literal["auto"] | None


class SPVARComposite(Engine):
    """Samples, fixes the variables that agree, and solves the rest.

    This is Karimi and Rosenberg's sample persistence variable reduction. It behaves as
    `MultiPenaltySPVARComposite` does, with one penalty in each round. Without `mu` it takes any
    CQM, and a local search and HiGHS take turns with the child, unless `assist` is False.

    Args:
        child_sampler: Any sampler of BQMs or of CQMs; by default simulated annealing.
        pool_sampler: Samples the pool in the child's place.

    Examples:
        >>> sampler = SPVARComposite()
        >>> print(sampler.sample_ising({"a": 1}, {"ab": -1, "bc": 1}, seed=1).first.energy)
        -3.0
    """

    _keyword = "mu"
    _multiples = (1.0,)

    @takes_options
    def sample_cqm(
        self,
        cqm: dimod.ConstrainedQuadraticModel,
        *,
        mu: Mu = None,
        **options: Unpack[Options],
    ) -> dimod.SampleSet:
        """Solve a constrained model at the penalty `mu`, or at a self-tuned one without it.

        With "auto" it is the published algorithm at the one good penalty of `suggest_mus`.
        """
        return self._solve(self._call(cqm, _checked(mu), options, is_cqm=True))

    @takes_options
    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        penalty: Penalty = None,
        mu: Mu = None,
        **options: Unpack[Options],
    ) -> dimod.SampleSet:
        """Solve a BQM: alone, or subject to a `penalty` with the coefficient `mu`.

        The penalty is hand-written, or "auto" for the constraints that are folded into the BQM.
        """
        return self._sample(bqm, _checked(mu), options, penalty)

    @takes_options
    def reduce(
        self,
        model: dimod.ConstrainedQuadraticModel | dimod.BinaryQuadraticModel,
        *,
        penalty: Penalty = None,
        mu: Mu = None,
        **options: Unpack[Options],
    ) -> Reduction:
        """Sample the pool at `mu`, by default "auto", then vote and reduce; but don't re-solve."""
        return self._reduce(model, _checked(mu), options, penalty)


def _checked(mu: Mu) -> list[float] | Literal["auto"] | None:
    if isinstance(mu, str) and mu == "auto":
        return "auto"
    if isinstance(mu, Mapping):
        raise TypeError(
            "mu must be a number, not a dict; to give each constraint its own penalty, pass "
            "penalty_weights={label: factor} as well"
        )
    return None if mu is None else [positive("mu", mu)]
