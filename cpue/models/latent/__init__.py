"""Models with latent Gaussian effects, fitted by the Laplace approximation."""
