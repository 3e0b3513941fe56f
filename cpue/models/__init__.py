"""Families, the solver, fitted models, tests of terms and marginal means."""
