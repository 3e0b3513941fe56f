"""Models with random intercepts, fitted by the Laplace approximation."""
