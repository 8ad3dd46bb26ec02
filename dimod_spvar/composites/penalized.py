"""The penalised model on its own, for users who want only the encodings."""

from collections import Counter
from collections.abc import Hashable, Mapping
from typing import Any

import dimod
import numpy as np

from dimod_spvar.model.arrays import ranks
from dimod_spvar.model.convert import Converted, columns, from_cqm
from dimod_spvar.model.discrete import discrete
from dimod_spvar.penalties.blend import Blend
from dimod_spvar.penalties.hamiltonian import Encoded
from dimod_spvar.runtime.options import DEFAULT_RELATIVE_PENALTY, above, encoding, positive


class Decoder:
    """Translates between a penalised BQM's bits and the variables of its CQM."""

    def __init__(
        self, cqm: dimod.ConstrainedQuadraticModel, model: Converted, encoded: Encoded
    ) -> None:
        self._cqm, self._model, self._encoded = cqm, model, encoded
        self._labels = _bit_labels(cqm, model, encoded)

    @property
    def num_decision_bits(self) -> int:
        """How many of the BQM's first variables stand for the CQM's; the rest are auxiliary."""
        return self._encoded.layout.num_decision_bits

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
    slack_encoding: str = "binary",
    relative_penalty: float = DEFAULT_RELATIVE_PENALTY,
    objective_scale: float | None = None,
) -> tuple[dimod.BinaryQuadraticModel, Decoder]:
    """Build the published Hamiltonian, objective / objective_scale + mu · H_const.

    Args:
        cqm: The model. It is not changed, and the decoder refers to it.
        mu: The penalty coefficient.
        slack_encoding: "one-hot", "domain-wall", "binary", "unary" or "slack-free".
        relative_penalty: λ in (0, 1), for one-hot and domain-wall slack.
        objective_scale: By default, the objective's largest absolute coefficient.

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
    slack_encoding = encoding("slack_encoding", slack_encoding)
    relative_penalty = above(0, 1)("relative_penalty", relative_penalty)
    if objective_scale is not None:
        objective_scale = positive("objective_scale", objective_scale)
    model = discrete(from_cqm(cqm))
    encoded = Encoded.build(model, slack_encoding, [relative_penalty], objective_scale)
    hamiltonian = encoded.hamiltonian
    blend = Blend(hamiltonian.objective, hamiltonian.scale, hamiltonian.penalties[0].expanded())
    bqm, decoder = blend.bqm(mu), Decoder(cqm, model, encoded)
    bqm.relabel_variables(dict(enumerate(decoder._labels)))
    return bqm, decoder


def _bit_labels(
    cqm: dimod.ConstrainedQuadraticModel, model: Converted, encoded: Encoded
) -> list[Hashable]:
    """Auxiliary labels go by position, since dimod's default constraint labels are random."""
    taken = {label[0] for label in model.labels if isinstance(label, tuple) and label}
    prefix = "spvar"
    while prefix in taken:
        prefix += "_"
    layout, source = encoded.layout, encoded.decisions.source
    labels: list[Hashable] = []
    for variable, k in zip(source.tolist(), ranks(np.bincount(source)).tolist(), strict=True):
        label = model.labels[variable]
        is_integer = cqm.vartype(label) is dimod.INTEGER
        labels.append((prefix, "integer", variable, k) if is_integer else label)
    labels += [(prefix, "product", u, v) for u, v in layout.pairs.tolist()]
    taken_bits: Counter[tuple[str, int]] = Counter()  # a ranged row has two slacks
    for slack in layout.slacks:
        kind = "slack" if slack.grid.step >= 0 else "excess"
        row = int(layout.rows.index[slack.row])
        first = taken_bits[kind, row]
        labels += [(prefix, kind, row, first + k) for k in range(slack.num_bits)]
        taken_bits[kind, row] += slack.num_bits
    return labels
