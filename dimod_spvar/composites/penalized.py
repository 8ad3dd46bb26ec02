"""The penalised model on its own, for users who want only the encodings."""

from collections.abc import Hashable, Mapping
from typing import Any

import dimod
import numpy as np

from dimod_spvar.composites.penalties import settle_penalties
from dimod_spvar.model.convert import Converted, columns, from_cqm
from dimod_spvar.model.discrete import discrete
from dimod_spvar.penalties.hamiltonian import Encoded
from dimod_spvar.penalties.labels import bit_labels, slack_constraints
from dimod_spvar.runtime.options import (
    DEFAULT_RELATIVE_PENALTY,
    Encodings,
    Weights,
    above,
    checked,
    for_model,
    positive,
)


class Decoder:
    """Translates between a penalised BQM's bits and the variables of its CQM."""

    def __init__(
        self, cqm: dimod.ConstrainedQuadraticModel, model: Converted, encoded: Encoded
    ) -> None:
        self._cqm, self._model, self._encoded = cqm, model, encoded
        self._labels = bit_labels(cqm, model, encoded)

    @property
    def num_decision_bits(self) -> int:
        """How many of the BQM's first variables stand for the CQM's; the rest are auxiliary."""
        return self._encoded.layout.num_decision_bits

    @property
    def slack_constraints(self) -> dict[Hashable, Hashable]:
        """For the label of each slack bit, the label of the constraint that it belongs to."""
        return slack_constraints(self._labels, self._model, self._encoded)

    def __call__(self, samples_like: Any) -> dimod.SampleSet:
        """Samples of the BQM as samples of the CQM, with its energies and feasibility."""
        bits = columns(samples_like, self._labels[: self.num_decision_bits], "the sample") > 0
        values = self._model.values(self._encoded.decode(bits.astype(np.int8)))
        is_set = isinstance(samples_like, dimod.SampleSet)
        return dimod.SampleSet.from_samples_cqm(
            (values, self._model.labels),
            self._cqm,
            num_occurrences=samples_like.record.num_occurrences if is_set else None,
            sort_labels=False,
        )

    def encode(self, sample: Mapping[Hashable, float]) -> dict[Hashable, int]:
        """A sample of the CQM as a sample of the BQM, with the auxiliary bits right for it."""
        bits = self._encoded.encode(self._model.states(dict(sample), "the sample"))[0]
        return dict(zip(self._labels, bits.tolist(), strict=True))


def penalized_bqm(
    cqm: dimod.ConstrainedQuadraticModel,
    mu: float,
    *,
    slack_encoding: Encodings = "binary",
    relative_penalty: float = DEFAULT_RELATIVE_PENALTY,
    objective_scale: float | None = None,
    penalty_weights: Weights = None,
) -> tuple[dimod.BinaryQuadraticModel, Decoder]:
    """Build the published Hamiltonian, objective / objective_scale + mu · H_const.

    Args:
        cqm: The model. It is not changed, and the decoder refers to it.
        mu: The penalty coefficient.
        slack_encoding: "one-hot", "domain-wall", "binary", "unary", "slack-free" or "auto"; or a
            dict of them by constraint label, where the others are binary.
        relative_penalty: λ in (0, 1), for one-hot and domain-wall slack.
        objective_scale: By default, the objective's largest absolute coefficient.
        penalty_weights: A dict of factors on `mu` by constraint label, where the others have 1;
            or "auto", with which `mu` from 1 to 10 suits the model.

    Returns:
        A binary BQM, and a decoder to call on its samples. Binary and spin variables keep their
        labels; every other bit's label is a tuple that begins with "spvar".

    Examples:
        >>> a, b = dimod.Binaries("ab")
        >>> cqm = dimod.ConstrainedQuadraticModel()
        >>> cqm.set_objective(-a - 2 * b)
        >>> label = cqm.add_constraint(a + b <= 1)
        >>> bqm, decoder = penalized_bqm(cqm, 2)
        >>> list(bqm.variables)
        ['a', 'b', ('spvar', 'slack', 0, 0)]
        >>> print(decoder(dimod.ExactSolver().sample(bqm).lowest()).first.energy)
        -2.0
    """
    mu = positive("mu", mu)
    relative_penalty = above(0, 1)("relative_penalty", relative_penalty)
    given = {"slack_encoding": slack_encoding, "relative_penalty": relative_penalty}
    given |= {"objective_scale": objective_scale, "penalty_weights": penalty_weights}
    options, model = checked(given, published=True), discrete(from_cqm(cqm))
    penalties = settle_penalties(model, for_model(options, model.constraint_labels), [mu])
    hamiltonian = penalties.encoded.hamiltonian([relative_penalty], penalties.weights)
    bqm = hamiltonian.blend(relative_penalty).bqm(mu)
    decoder = Decoder(cqm, model, penalties.encoded)
    bqm.relabel_variables(dict(enumerate(decoder._labels)))
    return bqm, decoder
