"""Spatial and yearly Matérn fields, as blocks of the latent engine."""
