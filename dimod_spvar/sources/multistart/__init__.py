"""Multistart local optimisation, for products of reals."""
