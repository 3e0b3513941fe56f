"""R's link functions. Like R's, they keep the mean a rounding error inside its range, which steers a runaway fit."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import special

from cpue.support.arrays import Floats

EPSILON = float(np.finfo(float).eps)

_Curve = Callable[[Floats], Floats]


@dataclass(frozen=True, repr=False)
class Link:
    """`link` takes the mean to the linear predictor and `inverse` back. `slope` is dμ/dη, and `bend` is μ″/μ′."""

    name: str
    link: _Curve
    inverse: _Curve
    slope: _Curve
    bend: _Curve
    valid: Callable[[Floats], object] = lambda eta: True

    def __repr__(self) -> str:
        return self.name

    def __reduce__(self) -> tuple[Callable[[str], "Link"], tuple[str]]:
        return _named, (self.name,)


def _named(name: str) -> Link:
    return LINKS[name]


def _odds(eta: Floats) -> Floats:
    if not eta.size or (eta.min() >= -30 and eta.max() <= 30):
        return np.exp(eta)
    return np.where(eta < -30, EPSILON, np.where(eta > 30, 1 / EPSILON, np.exp(np.minimum(eta, 40))))


def _logistic(eta: Floats) -> Floats:
    odds = _odds(eta)
    odds /= 1 + odds
    return odds


def _logistic_slope(eta: Floats) -> Floats:
    odds = _odds(eta)
    return odds / (1 + odds) ** 2


def _inside(probability: Floats) -> Floats:
    return np.clip(probability, EPSILON, 1 - EPSILON)


def _exp(eta: Floats) -> Floats:
    return np.maximum(np.exp(eta), EPSILON)


def _gumbel_density(eta: Floats) -> Floats:
    eta = np.minimum(eta, 700)
    return _exp(eta - np.exp(eta))


LINKS = {
    link.name: link
    for link in (
        Link("identity", lambda mu: mu, lambda eta: eta, np.ones_like, np.zeros_like),
        Link("log", np.log, _exp, _exp, np.ones_like),
        Link("logit", special.logit, _logistic, _logistic_slope, lambda eta: -np.tanh(eta / 2)),
        Link(
            "probit",
            special.ndtri,
            lambda eta: _inside(special.ndtr(eta)),
            lambda eta: np.maximum(np.exp(-(eta**2) / 2) / np.sqrt(2 * np.pi), EPSILON),
            np.negative,
        ),
        Link(
            "cloglog",
            lambda mu: np.log(-np.log1p(-mu)),
            lambda eta: _inside(-np.expm1(-np.exp(np.minimum(eta, 700)))),
            _gumbel_density,
            lambda eta: -np.expm1(np.minimum(eta, 700)),
        ),
        Link(
            "cauchit",
            lambda mu: np.tan(np.pi * (mu - 0.5)),
            lambda eta: _inside(np.arctan2(1, -eta) / np.pi),
            lambda eta: np.maximum(1 / (np.pi * (1 + eta**2)), EPSILON),
            lambda eta: -2 * eta / (1 + eta**2),
        ),
        Link("sqrt", np.sqrt, np.square, lambda eta: 2 * eta, np.reciprocal, lambda eta: (eta > 0).all()),
        Link("inverse", np.reciprocal, np.reciprocal, lambda eta: -1 / eta**2, lambda eta: -2 / eta, np.all),
        Link(
            "1/mu^2",
            lambda mu: 1 / mu**2,
            lambda eta: 1 / np.sqrt(eta),
            lambda eta: -0.5 / eta**1.5,
            lambda eta: -1.5 / eta,
            lambda eta: (eta > 0).all(),
        ),
    )
}
