"""How a model with latent effects is estimated."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    """The defaults are glmmTMB's. A GLM has no use for either."""

    reml: bool = False  # estimate by REML, while `likelihood` stays the ML one, which compares between models
    precision_weights: bool = False  # a weight divides its row's dispersion, as in a GLM, and does not repeat the row


DEFAULTS = Options()
