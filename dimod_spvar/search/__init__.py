"""Persistence, rounds, budgets, tuning, repair and polish."""
