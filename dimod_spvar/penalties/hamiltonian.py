"""The published Hamiltonian, H(μ) = objective / scale + μ · H_const, over all bits."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from dimod_spvar.model.arrays import Floats, Ints
from dimod_spvar.model.convert import Converted
from dimod_spvar.model.problem import Problem
from dimod_spvar.model.quadratic import Quadratic
from dimod_spvar.model.substitution import Substitution
from dimod_spvar.penalties.blend import Blend
from dimod_spvar.penalties.encodings import SlackEncodings
from dimod_spvar.penalties.penalty import Penalty
from dimod_spvar.penalties.slack import SlackLayout

# The paper's largest case, with 10,000 bits, has at most 50 million.
MAX_COUPLINGS = 60_000_000


@dataclass(frozen=True)
class Hamiltonian:
    """The objective, and H_const at each λ."""

    objective: Quadratic
    scale: float
    penalties: dict[float, Penalty]

    def fixed(self, fixing: Substitution) -> "Hamiltonian":
        """The Hamiltonian of the free bits, with the same energies."""
        penalties = {relative: each.fixed(fixing) for relative, each in self.penalties.items()}
        return Hamiltonian(self.objective.substituted(fixing), self.scale, penalties)

    def energies(self, bits: Ints, mu: float, relative_penalty: float) -> Floats:
        penalty = self.penalties[relative_penalty].energies(bits)
        return self.objective.energies(bits) / self.scale + mu * penalty

    def blend(self, relative_penalty: float) -> Blend:
        """What builds its BQM for any μ."""
        penalty = self.penalties[relative_penalty]
        expanded = penalty.expanded_densely() if penalty.is_large_and_dense else penalty.expanded()
        return Blend(self.objective, self.scale, expanded)


@dataclass(frozen=True)
class Encoded:
    """A problem in bits, and the way between those and its variables."""

    objective: Quadratic
    scale: float
    decisions: Substitution
    layout: SlackLayout

    @classmethod
    def build(cls, model: Converted, encodings: SlackEncodings, scale: float | None) -> Self:
        problem = model.problem
        decisions = Substitution.to_bits(np.zeros(problem.size, dtype=np.int8), problem.span)
        if (problem.span != 1).any():
            _check_size(model, _bit_couplings(problem, decisions), None)
            problem = problem.substituted(decisions)
        layout = SlackLayout.plan(problem.constraints, encodings)
        _check_size(model, problem.objective.num_couplings, layout)
        objective = layout.whole_objective(problem.objective)
        return cls(objective, scale or model.scale, decisions, layout)

    def hamiltonian(self, relatives: Sequence[float], weights: Floats | None) -> Hamiltonian:
        """At each λ. `weights` has w_m at the place of each of the model's constraints."""
        penalties = {relative: self.layout.penalty(relative, weights) for relative in relatives}
        return Hamiltonian(self.objective, self.scale, penalties)

    def decode(self, bits: Ints) -> Ints:
        """The problem's variables, for each row of bits."""
        return self.decisions.expand(bits[:, : self.decisions.size])

    def encode(self, states: Ints) -> Ints:
        """All the bits, with the auxiliary ones right, for each row of states."""
        return np.array([self.layout.complete(row) for row in self.decisions.contract(states)])


def check_slack(model: Converted, encodings: SlackEncodings) -> None:
    """Refuse encodings whose slack alone is too large, however far the model is reduced."""
    rows = model.problem.constraints
    rows = rows.where(rows.hard & ~rows.equality & ~rows.quadratic)
    bits = Substitution.of_box(model.problem.working_box)
    layout = SlackLayout.plan(rows.substituted(bits), encodings)
    if np.sum(layout.slack_bits() ** 2) / 2 > MAX_COUPLINGS:
        _check_size(model, 0, layout)


def _bit_couplings(problem: Problem, decisions: Substitution) -> float:
    """How many couplings the objective has once its integers are bits."""
    counts = np.bincount(decisions.source, minlength=problem.size).astype(np.float64)
    reached = [(block != 0) @ counts for block in problem.objective.row_blocks()]
    return float(np.sum(np.concatenate(reached) * counts)) / 2


def _fits(couplings: float, layout: SlackLayout) -> bool:
    total = couplings + layout.couplings().sum()
    return bool(min(total, layout.size * (layout.size - 1) / 2) <= MAX_COUPLINGS)


def _check_size(model: Converted, couplings: float, layout: SlackLayout | None) -> None:
    limit = f"the limit is {MAX_COUPLINGS:,} couplings"
    way_out = "leave out mus, so that the model is reduced before it is encoded"
    if couplings > MAX_COUPLINGS:
        raise ValueError(f"the objective has {couplings:,.0f} couplings, and {limit}; {way_out}")
    if layout is None or _fits(couplings, layout):
        return
    worst = int(layout.couplings().argmax())
    label = model.constraint_labels[layout.rows.index[worst]]
    for other in ("slack-free", "binary"):
        if _fits(couplings, SlackLayout.plan(layout.rows, SlackEncodings(other))):
            way_out = f"slack_encoding={other!r} fits"
    raise ValueError(
        f"the penalised model is too large to build: the constraint {label!r} needs "
        f"{layout.couplings()[worst]:.3g} couplings, and {limit} in all; {way_out}"
    )
