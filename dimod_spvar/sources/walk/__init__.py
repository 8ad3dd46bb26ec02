"""Repair and polish. Importing this package loads numba."""

from dimod_spvar.sources.walk.driver import Descent
from dimod_spvar.sources.walk.tables import Tables

__all__ = ["Descent", "Tables"]
