"""Generalized linear models, fitted along R's path."""
