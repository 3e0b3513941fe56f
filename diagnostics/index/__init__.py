"""Checks, statistics and figures for an index and the models behind it."""
