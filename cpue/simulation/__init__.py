"""Seeded draws, their summaries, and parallel runs."""
