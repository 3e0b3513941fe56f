"""Families and links: variances, likelihoods and predictive distributions."""
