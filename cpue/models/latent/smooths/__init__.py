"""Penalized smooths: their blocks, the choice of their smoothness, their tests and their checks."""
