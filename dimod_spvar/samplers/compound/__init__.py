"""An annealer whose moves are chains of flips, so that it crosses penalty barriers."""
