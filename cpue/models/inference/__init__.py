"""Means and tests for any fitted model."""
