"""Simulated annealing on the constraints themselves, with ejection chains as its moves."""
