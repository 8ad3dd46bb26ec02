"""Penalties for the published algorithm, from short anneals on this computer.

A good state is found first. A penalty *holds* if an anneal from there ends with no more penalty
than it began with. The least μ that holds is bracketed and bisected.
"""

import math
import time
import warnings

import dimod
import numpy as np

from dimod_spvar.model.arrays import Ints
from dimod_spvar.model.convert import Converted, from_cqm
from dimod_spvar.model.discrete import discrete
from dimod_spvar.model.substitution import Substitution
from dimod_spvar.penalties.blend import Blend
from dimod_spvar.penalties.hamiltonian import Encoded
from dimod_spvar.runtime.options import (
    DEFAULT_RELATIVE_PENALTY,
    Options,
    checked,
    relative_penalties,
)
from dimod_spvar.runtime.start import Job, Start

# The penalties, as multiples of the least that holds. The one at GOOD is for use on its own.
LADDER = (0.3, 1.5, 6.0, 30.0)
GOOD = 2
# The search for a bracket takes up to MAX_STEPS steps of this factor, and then halves it twice.
STEP, MAX_STEPS = 8.0, 12
# An anneal makes these moves, on at most so many of the decision bits, and of the auxiliary ones.
MOVES, MAX_BITS = 10_000, 800
# Under a time limit, no anneal begins after this share of it.
TIME_SHARE = 0.2
# Rows whose coefficients differ by this factor have penalties that differ by its square.
UNLIKE = 100


def suggest_mus(
    cqm: dimod.ConstrainedQuadraticModel,
    *,
    slack_encoding: str = "binary",
    relative_penalty: float = DEFAULT_RELATIVE_PENALTY,
    objective_scale: float | None = None,
    seed: int | None = None,
) -> list[float]:
    """Find four penalties for `mus`, with no call to any machine of yours.

    The first is too small to keep samples feasible, which makes the fixing better. The others are
    large enough, and the third is the one to use alone. There is a warning if the constraints have
    such different scales that no one penalty suits them all.

    Args:
        cqm: A model of binary, spin and bounded integer variables. It is not changed.
        slack_encoding: As in the run that the penalties are for.
        relative_penalty: The same.
        objective_scale: The same.
        seed: None is 0, so that one model always gets the same penalties.

    Examples:
        >>> a, b = dimod.Binaries("ab")
        >>> cqm = dimod.ConstrainedQuadraticModel()
        >>> cqm.set_objective(-a - 2 * b)
        >>> label = cqm.add_constraint(a + b <= 1)  # taking both is best until μ = 0.5
        >>> [mu > 0.5 for mu in suggest_mus(cqm)]
        [False, True, True, True]
    """
    given = {"slack_encoding": slack_encoding, "relative_penalty": relative_penalty, "seed": seed}
    options = checked(given | {"objective_scale": objective_scale}, published=True)
    return suggested(discrete(from_cqm(cqm)), options)


def suggested(model: Converted, options: Options) -> list[float]:
    """For a model that is discrete."""
    end = time.time() + TIME_SHARE * (options["time_limit"] or math.inf)
    encoding, relatives = options["slack_encoding"] or "binary", relative_penalties(options)
    encoded = Encoded.build(model, encoding, relatives[:1], options["objective_scale"])
    least = 1.0
    if len(model.problem.constraints) and encoded.layout.num_decision_bits:
        _warn_if_unlike(model)
        least = _least_holding(_Probe(model, encoded, options["seed"] or 0), end)
    return [float(f"{multiple * least:.2g}") for multiple in LADDER]


class _Probe:
    """Anneals the Hamiltonian, or a part of a large one, from the best state so far."""

    def __init__(self, model: Converted, encoded: Encoded, seed: int) -> None:
        from dimod_spvar.samplers.compound.sampler import CompoundAnnealingSampler

        self._sampler, start = CompoundAnnealingSampler(), _start(model, seed)
        self._rng, bits = start.rng, encoded.encode(_good_state(start))[0]
        decisions, auxiliary = np.split(np.arange(len(bits)), [encoded.layout.num_decision_bits])
        free = np.sort(np.concatenate([self._some(decisions, bits), self._some(auxiliary, bits)]))
        part = encoded.hamiltonian.fixed(Substitution.fixing(bits, free))
        self._objective, self._penalty, self._bits = part.objective, part.penalties[0], bits[free]
        self._blend = Blend(part.objective, part.scale, self._penalty.expanded())
        fields = part.objective.linear + part.objective.coupled(self._bits)
        self.guess = float(np.abs(fields).max()) / part.scale or 1.0

    def holds(self, mu: float) -> bool:
        labels, seed = range(len(self._bits)), int(self._rng.integers(2**31))
        first = self._bits[None], labels
        read = self._sampler.sample(
            self._blend.bqm(mu), num_moves=MOVES, initial_states=first, seed=seed, num_threads=1
        )
        both = np.stack([self._bits, read.record.sample[0]])
        before, after = self._penalty.energies(both)
        if holds := bool(after <= max(before, 0) + 1e-9 * abs(before)):
            self._bits = both[1]
        return holds

    def _some(self, among: Ints, bits: Ints) -> Ints:
        """Up to half of them are ones, so that the part can undo what the state has chosen."""
        shuffled = self._rng.permutation(among)
        is_first = (bits[shuffled] > 0) & (np.cumsum(bits[shuffled]) <= MAX_BITS // 2)
        return shuffled[np.argsort(~is_first, kind="stable")[:MAX_BITS]]


def _least_holding(probe: _Probe, end: float) -> float:
    """If every penalty holds, the constraints don't bind, and the guess is as good as any."""
    low, high, mu = 0.0, math.inf, probe.guess
    probe.holds(mu * STEP**3)  # a state that is still infeasible is mended first, if it can be
    for _ in range(MAX_STEPS):
        if time.time() > end or high < 2 * low:
            break
        low, high = (low, mu) if probe.holds(mu) else (mu, high)
        mu = high / STEP if not low else low * STEP if math.isinf(high) else math.sqrt(low * high)
    return probe.guess if not low else mu if math.isinf(high) else high


class _Descending(Job):
    """Only holds what a descent needs."""

    def run(self, start: Start) -> None:
        return


def _start(model: Converted, seed: int) -> Start:
    options = checked({"seed": seed, "repair": True, "polish": True}, published=True)
    return Start(_Descending(model.problem, options), 0, 0, None)


def _good_state(start: Start) -> Ints:
    from dimod_spvar.sources.walk.descent import Descent
    from dimod_spvar.sources.walk.tables import Tables

    problem = start.job.problem
    descent = Descent(Tables.build(problem), start)
    descent.seconds = 1.0
    return descent.improve(problem.domain.nearest(np.zeros((1, problem.size))))[0]


def _warn_if_unlike(model: Converted) -> None:
    rows = model.problem.constraints
    rows = rows.where(rows.hard & ~rows.ready_made)
    if not len(rows) or (units := rows.units()).max() < UNLIKE * units.min():
        return
    large, small = (
        model.constraint_labels[rows.index[k]] for k in (units.argmax(), units.argmin())
    )
    warnings.warn(
        f"no single penalty suits every constraint: the coefficients of {large!r} are about "
        f"{units.max() / units.min():.3g} times those of {small!r}, so a penalty that holds the "
        "one freezes the other; rescale the constraints, or leave out mus",
        stacklevel=4,
    )
