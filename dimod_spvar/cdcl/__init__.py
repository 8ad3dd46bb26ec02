"""Conflict-driven clause learning on integers and linear rows. Several sources share it."""
