"""The re-solvers of the tuning-free loop."""
