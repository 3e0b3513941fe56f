"""Seeded draws and their summaries."""
