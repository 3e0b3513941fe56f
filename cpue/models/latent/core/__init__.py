"""The latent Gaussian engine: blocks of coefficients with normal priors, under any likelihood of the rows."""
