"""The tuning-free mode. Its loop is in `job`, and importing that loads numba."""
