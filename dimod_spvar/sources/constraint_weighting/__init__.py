"""Constraint weighting, as in the breakout method, Feasibility Jump and Local-MIP."""
