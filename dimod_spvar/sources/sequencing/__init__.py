"""Searching the order of tasks, while each starts as early as that order lets it."""
