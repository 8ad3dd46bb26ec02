"""Solving for real variables: PDHG, an interior point method, successive linear programs,
and the outer approximation. Several sources share them.
"""
