"""Outer approximation, for products of reals and for convex products of integers."""
