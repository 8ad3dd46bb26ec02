"""All that a run of the published algorithm needs. It is settled before the first call."""

from collections.abc import Callable, Hashable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import NamedTuple

from dimod_spvar.model.arrays import Ints
from dimod_spvar.model.problem import Problem
from dimod_spvar.penalties.hamiltonian import Encoded, Hamiltonian
from dimod_spvar.runtime.caller import Caller
from dimod_spvar.runtime.options import Options
from dimod_spvar.samplers.answers import Reads
from dimod_spvar.samplers.child import Child


class Setting(NamedTuple):
    """The penalty μ, and the relative penalty λ."""

    mu: float
    relative: float


class BitLabels(NamedTuple):
    """The label of each bit, and its vartype.

    Attributes:
        shown: To the child. A user's BQM keeps its own; a CQM's bits are numbered.
        names: Those of `penalized_bqm`, which a structured child may have been set up for.
    """

    shown: Sequence[Hashable]
    names: Sequence[Hashable]
    vartype: str


@dataclass(frozen=True)
class PublishedJob:
    """Starts only read it, so it can be shared by threads and sent to workers.

    Attributes:
        fits_temperatures: Whether an annealer gets temperatures fitted to the Hamiltonian, in
            place of those of neal's own rule.
        given_pool: Takes the place of the first round's calls.
        resolves: Whether the reduced model is sampled too.
        finish: Is given each start when it ends, to repair or polish its samples.
    """

    problem: Problem
    encoded: Encoded
    hamiltonian: Hamiltonian
    settings: Sequence[Setting]
    child: Child
    pool_child: Child
    options: Options
    labels: BitLabels
    fits_temperatures: bool
    initial_bits: Ints | None
    given_pool: Sequence[tuple[Setting, Reads]] | None
    resolves: bool
    finish: Callable[[Caller], None] | None

    @property
    def num_rounds(self) -> int:
        return self.options["num_rounds"] or 1

    def num_pool_requests(self, first_round: int = 0) -> int:
        """In this round and the later ones."""
        first_round = max(first_round, self.given_pool is not None)
        return max(0, self.num_rounds - first_round) * len(self.settings)

    @contextmanager
    def finishing(self, start: Caller) -> Iterator[None]:
        """`finish` comes last, even after an error, so that the fixing stays as published."""
        try:
            yield
        finally:
            if self.finish is not None:
                self.finish(start)
