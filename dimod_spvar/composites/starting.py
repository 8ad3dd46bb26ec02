"""`initial_states` that were made for an earlier version of the model."""

from collections.abc import Hashable, Mapping, Sequence
from typing import Any

import dimod
import numpy as np

from dimod_spvar.model.arrays import Bools, States
from dimod_spvar.model.convert import Converted
from dimod_spvar.runtime.reporting import warn

# How many names the warning gives.
NAMED = 3


def read_start(samples_like: Any, model: Converted, searched: Converted) -> tuple[States, Bools]:
    """States of the searched problem, and which of their values the caller gave.

    A missing value is the one nearest to zero. A sample that has no value at all is dropped.
    """
    is_list = isinstance(samples_like, Sequence) and len(samples_like)
    parts = samples_like if is_list and isinstance(samples_like[0], Mapping) else [samples_like]
    labels, domain, blocks = model.labels, model.problem.domain, []
    gone: dict[Hashable, None] = {}
    for part in parts:
        samples, given = dimod.as_samples(part, labels_type=dimod.variables.Variables)
        places = np.array([labels.index(v) if v in labels else -1 for v in given], np.int64)
        gone |= dict.fromkeys(given[k] for k in np.flatnonzero(places < 0).tolist())
        blocks.append(block := np.full((len(samples), len(labels)), np.nan))
        block[:, places[places >= 0]] = kept = samples[:, places >= 0].astype(np.float64)
        if not np.isfinite(kept).all():
            raise ValueError("initial_states has a value that is NaN or infinite")
    if gone:
        names = ", ".join([*map(repr, list(gone)[:NAMED]), *["..."] * (len(gone) > NAMED)])
        message = f"ignoring what the model lacks of initial_states, {len(gone):,} in all: "
        warn(message + names)

    values = np.concatenate(blocks)
    values = values[~np.isnan(values).all(axis=1)]
    least = np.where(model.spacing > 1, domain.low, np.clip(0.0, domain.low, domain.high))
    other = np.where(least < domain.high, least + model.spacing, least - model.spacing)
    states, probed = (
        searched.states_from(model, np.where(np.isnan(values), fill, values))
        for fill in (least, other)
    )
    return states, states == probed
