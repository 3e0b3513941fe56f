"""How a model with latent effects is estimated."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Options:
    """The defaults are glmmTMB's. A GLM has no use for any."""

    reml: bool = False  # estimate by REML, while `likelihood` stays the ML one, which compares between models
    precision_weights: bool = False  # a weight divides its row's dispersion, as in a GLM, and does not repeat the row
    gcv: bool = False  # choose the smoothness by prediction error, and not by a likelihood
    select: bool = False  # penalize each smooth's free functions too
    gamma: float = 1.0  # choose the smoothness as if there were this many times fewer rows


DEFAULTS = Options()
