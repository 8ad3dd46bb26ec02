"""A child's keywords that name the user's variables, put in terms of the bits that it is sent."""

from collections.abc import Hashable, Mapping, Sequence
from numbers import Integral
from typing import Any

import numpy as np

from dimod_spvar.model.convert import Converted
from dimod_spvar.penalties.hamiltonian import Encoded
from dimod_spvar.published.job import BitLabels
from dimod_spvar.samplers import naming
from dimod_spvar.samplers.child import Child


def with_bit_keywords(child: Child, model: Converted, encoded: Encoded, labels: BitLabels) -> Child:
    """A key is a variable of the model, a label of `penalized_bqm`, or else a bit's position."""
    if not naming.names_variables(child.given):
        return child
    shown, is_renamed = (
        dict(zip(labels.names, labels.shown, strict=True)),
        labels.shown is not labels.names,
    )

    def bits_of(label: Hashable) -> Sequence[Hashable]:
        if label in shown:
            return [shown[label]]
        if label in model.labels:
            return np.flatnonzero(encoded.decisions.source == model.labels.index(label)).tolist()
        if is_renamed and isinstance(label, Integral) and label in labels.shown:
            return [label]
        raise ValueError(f"a keyword for the child names {label!r}, which is not in the model")

    given = naming.renamed(child.given, bits_of)
    for name in naming.VALUES if is_renamed else ():
        values = child.given.get(name)
        for label, value in values.items() if isinstance(values, Mapping) else ():
            is_integer = label in model.labels and label not in shown
            bits = _encode(model, encoded, label, value) if is_integer else None
            given[name] |= {b: int(value > 0 if bits is None else bits[b]) for b in bits_of(label)}
    return Child(child.sampler, given)


def _encode(model: Converted, encoded: Encoded, label: Hashable, value: float) -> Any:
    values = model.values(np.zeros((1, model.problem.size), np.int64))
    values[0, place := model.labels.index(label)] = value
    states = model.states((values, model.labels), "a keyword for the child")
    if model.values(states)[0, place] != value:
        raise ValueError(f"a keyword for the child sets {label!r} to {value}, which it can't be")
    return encoded.decisions.contract(states)[0]
