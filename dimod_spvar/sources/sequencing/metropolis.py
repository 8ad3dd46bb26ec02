"""The Metropolis rule, with a temperature that is steered and side rows at a price that adapts."""

from dimod_spvar.runtime.compiling import helper
from dimod_spvar.runtime.random_numbers import exponential
from dimod_spvar.runtime.records import Effort

# An uphill move changes the temperature by at most this share.
RESPONSE = 0.02
# The price begins at this multiple of the temperature, and is never less. It rises while a row is
# violated, and otherwise falls, at a rate that would make this factor in a whole run.
LEAST_PRICE = 0.03
DEARER = 1e9


class Metropolis(Effort):
    """`excess` is the rows' violation. The `share` falls by the factor `cooling` at each step."""

    cost: float
    excess: float
    best_cost: float
    best_excess: float
    temperature: float
    price: float
    share: float
    cooling: float
    dearer: float
    steps_left: int


def reheat(m: Metropolis, steps: int, hot: float, cold: float) -> None:
    """For a run that keeps these shares of the uphill moves at first and at last."""
    m.temperature = 1.0 if m.excess else m.temperature  # else it has followed the price up
    m.cost = m.best_cost = m.best_excess = float("inf")
    m.excess, m.steps_left, m.share, m.cooling = 0.0, steps, hot, (cold / hot) ** (1 / steps)
    m.price, m.dearer = LEAST_PRICE * m.temperature, DEARER ** (1 / steps)


@helper
def accepts(m: Metropolis, cost: float, excess: float) -> bool:
    price = m.price * m.dearer if m.excess else m.price / m.dearer
    m.price = max(price, LEAST_PRICE * m.temperature)
    rise, is_kept = cost - m.cost + m.price * (excess - m.excess), True
    if rise > 0:
        is_kept = rise < m.temperature * exponential(m)
        m.temperature *= 1 + RESPONSE * (m.share - is_kept)
    if is_kept:
        m.cost, m.excess = cost, excess
    return is_kept


@helper
def is_best(m: Metropolis, cost: float, excess: float) -> bool:
    """Of the run so far. If so, it is noted."""
    if excess > m.best_excess or (excess == m.best_excess and cost >= m.best_cost):
        return False
    m.best_cost, m.best_excess = cost, excess
    return True
