"""Settling a call's penalties: its encodings, its μ and its weights, as given, stored or chosen."""

import math
import time
from collections.abc import Callable, Hashable, Mapping
from dataclasses import dataclass

import numpy as np

from dimod_spvar.composites.call import Mus
from dimod_spvar.model.arrays import Floats
from dimod_spvar.model.convert import Converted
from dimod_spvar.penalties.encodings import SlackEncodings
from dimod_spvar.penalties.hamiltonian import Encoded
from dimod_spvar.penalties.weights import misfit, refuse_overflow, sizes
from dimod_spvar.runtime.options import Options, by_place, encodings_of, relative_penalties
from dimod_spvar.runtime.reporting import warn

# The penalties, as multiples of the least that holds. The one at GOOD is for use on its own.
LADDER = (0.3, 1.5, 6.0, 30.0)
GOOD = 2
# With penalty_weights="auto", this μ is the least that holds, so that 0.1, 1, 10 and 100 suit.
HOLDING_MU = 2 / 3
# Under a time limit, no anneal for the choice begins after this share of it.
TIME_SHARE = 0.2

# Is given the loaders of some kernels, and returns whether they can be used.
Load = Callable[[list[Callable[[], None]]], bool]


@dataclass(frozen=True)
class Penalties:
    """`weights` has w_m at the place of each constraint; None where there are none."""

    encodings: SlackEncodings
    encoded: Encoded
    mus: list[float]
    relatives: list[float]
    weights: Floats | None

    @property
    def fits_temperatures(self) -> bool:
        """The paper's own form, with one coefficient and one encoding, keeps neal's own rule."""
        is_uneven = self.weights is not None and bool((self.weights != 1).any())
        return is_uneven or "auto" in (self.encodings.default, *self.encodings.by_place.values())

    def pairs(self, model: Converted) -> list[tuple[Hashable, float]]:
        if self.weights is None:
            return []
        return list(zip(model.constraint_labels, self.weights.tolist(), strict=True))


def settle_penalties(
    model: Converted,
    options: Options,
    mus: Mus,
    *,
    chooses_weights: bool = True,
    has_one_mu: bool = False,
    load: Load = lambda loaders: True,
) -> Penalties:
    """For a discrete model. Unless it `chooses_weights`, "auto" is for μ alone."""
    given, labels = options["penalty_weights"], model.constraint_labels
    encodings, relatives = encodings_of(options, "binary"), relative_penalties(options)
    weights = None
    if isinstance(given, Mapping):
        weights, own = np.ones(len(labels)), by_place("penalty_weights", given, labels)
        weights[list(own)] = list(own.values())
    encoded = Encoded.build(model, encodings, options["objective_scale"])
    are_chosen = given == "auto" or (mus == "auto" and given is None and chooses_weights)

    if mus == "auto" or given == "auto":
        chosen, holding, sufficient = _choose(model, encoded, options, weights, load)
        unit = HOLDING_MU / holding if given == "auto" else 1.0
        weights = _rounded(chosen / unit) if are_chosen else weights
        if mus == "auto":
            ladder = unit * np.array(
                [min(LADDER[0] * holding, sufficient), *np.multiply(LADDER[1:], holding)]
            )
            mus = _rounded(ladder[[GOOD]] if has_one_mu else ladder).tolist()

    assert isinstance(mus, list)
    factors = np.ones(len(labels)) if weights is None else weights
    refuse_overflow(encoded, max(mus), factors)
    if any(mus) and not are_chosen and (fault := misfit(model, encoded, min(mus), factors)):
        warn(fault)
    return Penalties(encodings, encoded, mus, relatives, weights)


def _choose(
    model: Converted, encoded: Encoded, options: Options, weights: Floats | None, load: Load
) -> tuple[Floats, float, float]:
    # numba loads only when it is used.
    from dimod_spvar.published import choosing, descending, probe

    count = len(model.constraint_labels)
    has_choice = sizes(encoded.layout, count).any() and encoded.layout.num_decision_bits
    if not has_choice or not load([descending.load_kernels, probe.load_kernels]):
        return choosing.Choice(np.ones(count) if weights is None else weights, 1.0)
    end, cancel = time.time() + TIME_SHARE * (options["time_limit"] or math.inf), options["cancel"]
    # Weights that are asked for by themselves are the same in every run, and in `penalized_bqm`.
    seed = 0 if options["penalty_weights"] == "auto" else options["seed"] or 0
    form = encodings_of(options, "binary"), relative_penalties(options)[0]
    return choosing.choose(
        probe.Probe(model, encoded, *form, descending.good_state(model.problem, seed), seed),
        weights,
        lambda: time.time() > end or (cancel is not None and cancel.is_set()),
    )


def _rounded(values: Floats) -> Floats:
    """To two digits, so that they can be read out and typed in again."""
    return np.array([float(f"{value:.2g}") for value in values.tolist()])
