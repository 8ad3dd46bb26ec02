"""What a solver's incumbents are worth. dimod decides, on the original CQM."""

import time

import dimod
import numpy as np
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

from benchmarks.instances import Case
from benchmarks.solvers.program import Program
from benchmarks.solvers.run import CannotTake

# Of many incumbents, those that stood at these shares of the time limit are judged, and the last.
MARKS = np.r_[np.geomspace(0.01, 1, 21), np.linspace(0.2, 1, 17)]
LAST = 3
# The seconds for solving one incumbent's reals again. No earlier one is begun after the second.
LP_SECONDS = 2
ALL_LP_SECONDS = 4
# A step to the nearest feasible state is solved for in these units, to be within dimod's tolerance.
FINE = 1e-4

Trace = list[tuple[float, float]]


def judged(
    case: Case, incumbents: list[tuple[float, np.ndarray]], limit: float, on_grid: bool = False
) -> Trace:
    """The time and the energy of each incumbent that is feasible.

    A peer's tolerance is looser than dimod's, and it may have had the reals `on_grid`. Rather than
    hold that against it, solve for the reals again.
    """
    if not incumbents:
        return []
    times = np.array([seconds for seconds, _ in incumbents])
    standing = np.searchsorted(times, MARKS * limit, side="right") - 1
    places = np.r_[0, standing, len(times) - 1 - np.arange(LAST)]
    places = np.unique(places[places >= 0])
    states = _tidied(case, np.array([incumbents[place][1] for place in places]))
    energies = _energies(case.cqm, states)
    if not case.columns[0].all():
        again = np.isinf(energies)
        again[-1] |= on_grid
        if again.any():
            exact = _energies(case.cqm, _with_exact_reals(case, states[again]))
            energies[again] = np.minimum(energies[again], exact)
    pairs = zip(times[places].tolist(), energies.tolist(), strict=True)
    return [(seconds, energy) for seconds, energy in pairs if np.isfinite(energy)]


def improving(trace: Trace) -> Trace:
    kept: Trace = []
    for seconds, energy in sorted(trace):
        if not kept or energy < kept[-1][1]:
            kept.append((round(seconds, 4), energy))
    return kept


def _tidied(case: Case, states: np.ndarray) -> np.ndarray:
    """With integers rounded, and everything within its bounds, which dimod does not check."""
    integral, low, high = case.columns
    whole = np.rint(states).clip(np.ceil(low), np.floor(high))
    return np.where(integral, whole, states.clip(low, high))


def _energies(cqm: dimod.CQM, states: np.ndarray) -> np.ndarray:
    samples = states, cqm.variables
    record = dimod.SampleSet.from_samples_cqm(samples, cqm, sort_labels=False).record
    return np.where(record.is_feasible, record.energy, np.inf)


def _with_exact_reals(case: Case, states: np.ndarray) -> np.ndarray:
    program, fixed = Program(case.terms), np.flatnonzero(case.terms.integral)
    try:
        program.linearise()
    except CannotTake:  # a second step mends what the curves left after the first
        return _nearest_feasible(case, _nearest_feasible(case, states))
    low, high = np.array(program.low, float), np.array(program.high, float)
    rows, options = LinearConstraint(*program.matrix()), {"time_limit": LP_SECONDS}
    deadline = time.monotonic() + ALL_LP_SECONDS
    for state in states[::-1]:
        if time.monotonic() > deadline:
            break
        low[fixed] = high[fixed] = state[fixed]
        found = milp(program.cost, bounds=Bounds(low, high), constraints=rows, options=options).x
        if found is not None:
            state[:] = found[: len(state)]
    return _tidied(case, states)


def _nearest_feasible(case: Case, states: np.ndarray) -> np.ndarray:
    """For products of reals: the least change that meets the rows' tangents, with integers kept."""
    program, size = Program(case.terms), states.shape[1]
    matrix, row_low, row_high = program.matrix()
    own = {pair: column for pair, column in program.products.items() if max(pair) < size}
    (u, v), products = np.array(list(own), int).reshape(-1, 2).T, list(own.values())
    width, movable = len(program.low), np.ones(len(program.low), bool)
    movable[:size], movable[products] = ~case.terms.integral, False
    deadline = time.monotonic() + ALL_LP_SECONDS
    for state in states[::-1]:
        if time.monotonic() > deadline:
            break
        point = np.pad(state, (0, width - size))
        point[products] = state[u] * state[v]
        entries = np.r_[state[v], state[u]], (np.tile(products, 2), np.r_[u, v])
        slopes = matrix + matrix @ sparse.csr_array(entries, shape=(width, width))
        sums, room = matrix @ point, np.r_[program.high - point, point - program.low].clip(0)
        ups_and_downs = LinearConstraint(
            sparse.hstack([slopes, -slopes]), (row_low - sums) / FINE, (row_high - sums) / FINE
        )
        steps = milp(
            np.tile(np.arange(width) < size, 2),
            bounds=Bounds(0, np.where(np.tile(movable, 2), room / FINE, 0)),
            constraints=ups_and_downs,
            options={"time_limit": LP_SECONDS},
        ).x
        if steps is not None:
            state += FINE * (steps[:size] - steps[width : width + size])
    return _tidied(case, states)
