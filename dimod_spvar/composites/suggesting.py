"""Penalties for the published algorithm, without running it."""

from typing import Any

import dimod

from dimod_spvar.composites.penalties import settle_penalties
from dimod_spvar.model.convert import from_cqm
from dimod_spvar.model.discrete import discrete
from dimod_spvar.runtime.options import (
    DEFAULT_RELATIVE_PENALTY,
    Encodings,
    Weights,
    checked,
    for_model,
)


def suggest_mus(
    cqm: dimod.ConstrainedQuadraticModel,
    *,
    slack_encoding: Encodings = "binary",
    relative_penalty: float = DEFAULT_RELATIVE_PENALTY,
    objective_scale: float | None = None,
    seed: int | None = None,
    penalty_weights: Weights = None,
) -> list[float]:
    """Find the four penalties of `mus="auto"`, with no call to any machine of yours.

    The first is too small to keep samples feasible, which makes the fixing better. The others are
    large enough, and the third is the one to use alone. There is a warning if the constraints have
    such different scales that no one penalty suits them all; `penalty_weights` mends that.

    Args:
        cqm: A model of binary, spin and bounded integer variables. It is not changed.
        slack_encoding: As in the run that the penalties are for.
        relative_penalty: The same.
        objective_scale: The same.
        seed: None is 0, so that one model always gets the same penalties.
        penalty_weights: As in the run that the penalties are for.

    Examples:
        >>> a, b = dimod.Binaries("ab")
        >>> cqm = dimod.ConstrainedQuadraticModel()
        >>> cqm.set_objective(-a - 2 * b)
        >>> label = cqm.add_constraint(a + b <= 1)  # taking both is best until μ = 0.5
        >>> [mu > 0.5 for mu in suggest_mus(cqm)]
        [False, True, True, True]
    """
    given: dict[str, Any] = {
        "slack_encoding": slack_encoding,
        "relative_penalty": relative_penalty,
        "seed": seed,
    }
    given |= {"objective_scale": objective_scale, "penalty_weights": penalty_weights}
    options, model = checked(given, published=True), discrete(from_cqm(cqm))
    options = for_model(options, model.constraint_labels)
    return settle_penalties(model, options, "auto", chooses_weights=False).mus
