"""Finding things in a model. Nothing here searches for a solution."""
