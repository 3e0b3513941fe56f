"""Prepare trips for a model."""
