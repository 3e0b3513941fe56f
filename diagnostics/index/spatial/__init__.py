"""The checks, maps and pack section of a model with fields."""
