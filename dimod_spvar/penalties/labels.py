"""The labels of a penalised model's bits."""

from collections import Counter
from collections.abc import Hashable

import dimod
import numpy as np

from dimod_spvar.model.arrays import ranks
from dimod_spvar.model.convert import Converted
from dimod_spvar.penalties.hamiltonian import Encoded


def bit_labels(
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
    taken_bits: Counter[tuple[str, int]] = Counter()  # a constraint may have several slacks
    for slack in layout.slacks:
        kind = "slack" if slack.grid.step >= 0 else "excess"
        place = int(layout.rows.index[slack.row])
        first = taken_bits[kind, place]
        labels += [(prefix, kind, place, first + k) for k in range(slack.num_bits)]
        taken_bits[kind, place] += slack.num_bits
    return labels


def slack_constraints(
    labels: list[Hashable], model: Converted, encoded: Encoded
) -> dict[Hashable, Hashable]:
    """For the label of each slack bit, that of its constraint."""
    layout = encoded.layout
    return {
        labels[bit]: model.constraint_labels[layout.rows.index[slack.row]]
        for slack in layout.slacks
        for bit in slack.bits.tolist()
    }
