"""How a model with latent effects is estimated."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Literal

from cpue.support.arrays import Floats

Criterion = Literal["ML", "REML", "GCV"]


@dataclass(frozen=True)
class Start:
    """Where a similar fit ended: its priors' parameters by name, and its family's shape."""

    parameters: Mapping[str, float]
    shape: Floats


@dataclass(frozen=True)
class Options:
    """The defaults are glmmTMB's."""

    method: Criterion = "ML"
    restricted: bool = False  # a REML fit reports its own likelihood, and not the ML one that compares between models
    precision_weights: bool = False  # a weight divides its row's dispersion, as in a GLM, and does not repeat the row
    select: bool = False  # penalize each smooth's free functions too
    gamma: float = 1.0  # choose the smoothness as if there were this many times fewer rows
    follows_r: bool = True  # a variance of zero earns a warning; in an index, which it does not harm, a remark
    maxit: int = 100
    progress: bool = False
    start: Start | None = None
    shape: Floats | None = None  # the family's parameters, where they are held and not estimated
