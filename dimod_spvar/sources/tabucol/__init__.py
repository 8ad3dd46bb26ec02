"""Tabu search on conflicts (TabuCol), for colourings and packings."""
