"""Tabu search on the critical path, for tasks that cannot overlap."""
