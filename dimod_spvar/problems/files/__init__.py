"""The readers of problem files."""
