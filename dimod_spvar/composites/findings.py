"""What a run of either mode has found."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np

from dimod_spvar.runtime.outcome import Samples


@dataclass(frozen=True)
class Findings:
    """`samples` are of the user's own variables. Their energies and the `bound` are the job's."""

    samples: Samples
    stop_reason: str
    bound: float = -np.inf
    conflict: list[Hashable] | None = None
    conflict_is_minimal: bool | None = None
    only_least_violated: bool = False
