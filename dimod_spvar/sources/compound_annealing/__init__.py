"""Simulated annealing with compound moves, for a QUBO."""
