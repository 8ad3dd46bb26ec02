"""Diving: round a few fractions of a relaxation, solve it again, and repeat."""
