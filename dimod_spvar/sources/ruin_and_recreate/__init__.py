"""Ruin and recreate by string removals (SISR), for routes."""
