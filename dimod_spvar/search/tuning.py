"""The tuned constants of the tuning-free mode."""

DEFAULT_MAX_CALLS = 300
DEFAULT_PATIENCE = 8
BUDGETED_PATIENCE = 1000
POOL_SIZE = 10
MULTIPLES = (0.5, 1.0, 2.0)
