"""Taking out of an objective the forces that its constraints would otherwise have to resist."""

import numpy as np

from dimod_spvar.model.arrays import Bools, Floats
from dimod_spvar.model.domain import Domain
from dimod_spvar.model.quadratic import ALWAYS_DENSE, DENSE_SHARE, Quadratic
from dimod_spvar.sources.child import tuning
from dimod_spvar.sources.child.least_squares import DIRECT_ROWS, Linearized

# The centre is projected and clipped this often, or until its residuals are this small.
PROJECTIONS = 3
NEAR = 0.02


def find_centre(system: Linearized, box: Domain) -> Floats:
    """Project the middle of the box onto the equalities and the inequalities that it breaks."""
    rows, x = system.rows, (box.low + box.high) / 2
    active = rows.equality & rows.hard
    for _ in range(PROJECTIONS):
        residuals = rows.residuals(x[None])[0]
        active = active | (rows.hard & (residuals > NEAR))
        if np.abs(residuals[active]).max(initial=0) <= NEAR:
            break
        x = np.clip(x - system.solver(active, x).step(residuals[active]), box.low, box.high)
    return x


def flatten(objective: Quadratic, system: Linearized) -> Quadratic:
    """The objective at the nearest point on the linear equalities: the same wherever they hold.

    Breaking one then gains nothing. This fills in the couplings, so a sparse objective is left.
    """
    rows, size = system.rows, objective.size
    chosen = rows.equality & rows.hard & ~rows.quadratic
    if not 0 < chosen.sum() <= DIRECT_ROWS or size > ALWAYS_DENSE:
        return objective
    if 2 * objective.num_couplings < DENSE_SHARE * size * size:
        return objective
    solver = system.solver(chosen)
    # The nearest point is P·x + shift, with P = 1 − A⁺·A.
    shift = solver.step(rows.rhs[chosen])
    couplings = objective.couplings if objective.is_stored_dense else objective.couplings.toarray()
    both = np.column_stack([couplings, objective.linear + objective.coupled(shift)])
    both -= solver.step(solver.matrix @ both)
    couplings = np.ascontiguousarray(both[:, :-1].T)
    couplings -= solver.step(solver.matrix @ couplings)
    linear = both[:, -1] + couplings.diagonal() / 2
    np.fill_diagonal(couplings, 0)
    return Quadratic(linear, objective.squares, couplings)


def find_multipliers(
    objective: Quadratic, system: Linearized, centre: Floats, priced: Bools
) -> tuple[Floats, float]:
    """Multipliers that cancel the gradient at the centre, and the spread σ that is left.

    Only the `priced` rows get one, and only an equality's may be negative.
    """
    gradient = objective.linear + objective.coupled(centre)
    slopes, signed = system.rows.slopes(centre), system.rows.equality
    multipliers, priced = np.zeros(len(priced)), priced.copy()
    while priced.any():
        multipliers[priced] = system.solver(priced, centre).weights(-gradient)
        negative = ~signed & (multipliers < 0)
        if not negative.any():
            break
        multipliers[negative], priced[negative] = 0, False
    return multipliers, _spread(objective, centre, gradient + slopes.T @ multipliers)


def _spread(objective: Quadratic, centre: Floats, gradient: Floats) -> float:
    """How much the local fields vary, over the variables and over the states near the centre."""
    squares = np.concatenate([(block * block).sum(axis=1) for block in objective.row_blocks()])
    sigma = float(np.sqrt(np.mean(squares * centre * (1 - centre)) + gradient.var()))
    size = float(np.abs(objective.linear).max(initial=0))
    return sigma if sigma > NEAR * size else tuning.FLAT_SPREAD * size or 1.0
