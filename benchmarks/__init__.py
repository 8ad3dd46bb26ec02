"""Benchmarks. docs/benchmarks.md gives the commands and the method."""

import os

# A run that has one core must not spread its matrix products over the others.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
