"""Generalized additive models: penalized smooths as blocks of the latent engine, reported as mgcv reports them."""
