"""Repair and polish. Importing this package loads numba."""

from dimod_spvar.search.descent.driver import Descent
from dimod_spvar.search.descent.tables import Tables

__all__ = ["Descent", "Tables"]
