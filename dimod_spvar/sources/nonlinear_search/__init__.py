"""Local search on a problem with products of reals: multistart, and exchanges."""
