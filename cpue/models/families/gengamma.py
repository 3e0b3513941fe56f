"""The generalized gamma of Prentice (1974), with its mean as μ.

With ν = Q/σ, the power yᵛ is a gamma variable of shape Q⁻². So ν is 1 for the gamma, 0 for the lognormal and −1 for the
inverse gamma. A weight or a dispersion formula changes σ² and holds ν, which keeps those three as special cases.

Write z for log y less its location, g(u) = (eᵘ − 1 − u)/u², and δ for the error of Stirling's formula for log Γ. Then

    log f(y) = −z² g(νz)/σ² − log(2πσ²y²)/2 − δ(Q⁻²)
    log E[y] = location + σ² h(σQ) − log(1 + σQ)/2 + δ((1 + σQ) Q⁻²) − δ(Q⁻²),    h(t) = ((1 + t) log(1 + t) − t)/t²

Unlike the usual forms, these lose no digits as Q passes through zero.
"""

from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
from numpy.polynomial.polynomial import polyval
from scipy.special import exprel, factorial, gammainc, gammaincc, gammaln, ndtr

from cpue.models.families.base import Family, RowParameters, Sample, Slopes, Tails
from cpue.models.families.continuous import Gamma
from cpue.support.arrays import Bools, Floats
from cpue.support.dialect import option

HEAVIEST = -0.98  # of σQ: the mean is infinite from −1, and beyond this μ no longer stands for it
_NAMED = {"gamma": 1, "lognormal": 0, "inverse gamma": -1}  # by ν
_EXPONENT_LIMIT = 4.0  # of asinh ν
_NEARLY_NORMAL = 3e-3  # a Q below which an expansion gives the tails to nine digits, and SciPy's gamma may not
_EXPONENTIAL_SERIES = 1 / factorial(np.arange(2, 9))
_STIRLING_SERIES = (1 / 12, -1 / 360, 1 / 1260, -1 / 1680, 1 / 1188, -691 / 360360)


@dataclass(frozen=True)
class GeneralizedGamma(Family):
    """`phi` is σ², and `exponent` is ν. As for the lognormal, μ is the mean of a row of weight one."""

    phi: float = 1.0
    exponent: float = 0.0

    r_name: ClassVar[str] = "gengamma"
    default_link: ClassVar[str] = "log"
    support: ClassVar[str] = Gamma.support
    is_exponential: ClassVar[bool] = False
    has_light_tails: ClassVar[bool] = False
    sigma_power: ClassVar[float] = 0.5
    tail_power: ClassVar[int | None] = 1

    @property
    def sigma(self) -> float:
        """The scale of log y."""
        return float(np.sqrt(self.phi))

    @property
    def q(self) -> float:
        """The skew of log y. The lower it is, the longer the tail of large catches."""
        return self.exponent * self.sigma

    @property
    def nearest_named(self) -> str:
        """The gamma, the lognormal or the inverse gamma, whichever has the nearest Q at this σ."""
        return min(_NAMED, key=lambda name: abs(_NAMED[name] - self.exponent))

    @property
    def shape_sentence(self) -> str:
        if abs(self.exponent) > 1.5:
            tail = "shorter" if self.exponent > 0 else "longer"
            place = f"gives a {tail} upper tail than even the {self.nearest_named}'s"
        else:
            place = f"is nearest to the {self.nearest_named}"
        return (
            f"The generalized gamma (Prentice 1974) had sigma = {self.sigma:.2f} and Q = {self.q:z.2f}, which {place} "
            "(Q is sigma for the gamma, 0 for the lognormal and -sigma for the inverse gamma)."
        )

    @property
    def extra_parameters(self) -> int:
        return 2

    def supports(self, y: Floats) -> Bools:
        return y > 0

    def unit_variance(self, mu: Floats) -> Floats:
        """Only in proportion, as the information about the mean needs it."""
        return mu**2

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        return -2 * self.log_kernel(y, RowParameters(mu, self.phi)) * self.phi

    def centre(self, at: RowParameters) -> Floats:
        return at.mu * np.exp(-self._mean_gap(at))

    @np.errstate(invalid="ignore")
    def variance(self, at: RowParameters) -> Floats:
        """y² is a generalized gamma too. Its mean is infinite from σQ = −1/2."""
        squares = _log_mean(4 * at.spread, self.exponent / 2)
        finite = self.centre(at) ** 2 * (np.exp(squares) - np.exp(2 * _log_mean(at.spread, self.exponent)))
        return np.where(2 * at.spread * self.exponent > HEAVIEST, finite, np.inf)

    def log_constant(self, y: Floats, at: RowParameters) -> Floats:
        return -np.log(2 * np.pi * at.spread) / 2 - _stirling_error(at.spread * self.exponent**2) - np.log(y)

    def log_kernel(self, y: Floats, at: RowParameters) -> Floats:
        z = self._centred(y, at)
        return -(z**2) * _exponential_rest(self.exponent * z) / at.spread

    def slopes(self, y: Floats, at: RowParameters) -> Slopes:
        z = self._centred(y, at)
        power = np.expm1(self.exponent * z) / self.exponent if self.exponent else z  # the Box-Cox transform
        scale = at.spread * at.mu
        return power / scale, -(1 + (1 + self.exponent) * power) / (scale * at.mu)

    @np.errstate(all="ignore")
    def tails(self, y: Floats, at: RowParameters) -> Tails:
        z, sigma = np.broadcast_arrays(self._centred(np.maximum(y, 1e-300), at), np.sqrt(at.spread))
        q = self.exponent * sigma
        root = z / sigma * np.sqrt(2 * _exponential_rest(self.exponent * z))  # of the deviance
        normal = root * (1 - q**2 / 36) + q / 3  # Barndorff-Nielsen's r*, to the second order in Q
        below, above = ndtr(normal), ndtr(-normal)
        if (skewed := abs(q) > _NEARLY_NORMAL).any():
            shape = q[skewed] ** -2
            scaled = shape * np.exp(self.exponent * z[skewed])
            sides = gammainc(shape, scaled), gammaincc(shape, scaled)
            below[skewed], above[skewed] = sides if self.exponent > 0 else sides[::-1]
        return below, above

    def draw(self, at: RowParameters, rng: np.random.Generator) -> Floats:
        size = np.shape(at.mu)
        if abs(self.exponent) < 1e-6:
            return self.centre(at) * np.exp(rng.normal(0, np.sqrt(at.spread), size))
        shape = 1 / (at.spread * self.exponent**2)
        logs = np.log(rng.gamma(shape + 1, 1 / shape, size)) - rng.exponential(1 / shape, size)  # never underflows
        return self.centre(at) * np.exp(logs / self.exponent)

    @property
    def shapes(self) -> dict[str, float]:
        return {"Q": self.q}

    @property
    def shape_limits(self) -> Floats:
        return np.array([np.inf, _EXPONENT_LIMIT])

    def first_shape(self, sample: Sample, mu: Floats, rows: float) -> Floats:
        return np.array([np.log(self.typical_spread(sample, mu)), 0])

    def with_shape(self, shape: Floats) -> tuple[Self, float]:
        phi = float(np.exp(shape[0]))
        return replace(self, phi=phi, exponent=float(np.sinh(shape[1]))), phi

    @property
    def nearest_glm(self) -> Family:
        return Gamma(self.link)

    def roughly(self, glm: Family, sample: Sample, mu: Floats) -> Self:
        return replace(self, phi=self.typical_spread(sample, mu), exponent=0.0)

    def typical_spread(self, sample: Sample, mu: Floats) -> float:
        """That of the likeliest lognormal with these means."""
        return float(2 * np.sqrt(1 + np.average(np.log(sample.y / mu) ** 2, weights=sample.weights)) - 2)

    def with_spread(self, spread: float) -> Self:
        return replace(self, phi=float(spread))

    def limit_reached(self, sample: Sample, response: object) -> str:
        if self.sigma * self.q <= HEAVIEST:
            return (
                f"The tail of {response} is so long that the generalized gamma has no mean: sigma x Q is "
                f"{self.sigma * self.q:.2f}. Its intercept and fitted values mean nothing. Check the largest values, "
                f"or use {option('family', 'gamma')}."
            )
        if abs(self.exponent) < 0.99 * np.sinh(_EXPONENT_LIMIT):
            return ""
        edge = "ceiling, such as a bag limit" if self.exponent > 0 else "floor, such as one fish"
        instead = f"Mark those rows with {option('censored')}" if self.exponent > 0 else "Model the counts"
        return (
            f"The generalized gamma's Q for {response} stopped at its limit, {self.q:.3g}, as it does when values are "
            f"few or pile up at a {edge}. Its errors mean little. {instead}, or use {option('family', 'gamma')}."
        )

    def _centred(self, y: Floats, at: RowParameters) -> Floats:
        return np.log(y / at.mu) + self._mean_gap(at)

    @np.errstate(invalid="ignore")
    def _mean_gap(self, at: RowParameters) -> Floats:
        """log μ less the location, which a row's weight does not move. It is NaN for a row of weight zero."""
        phi = np.asarray(at.spread * at.trials)
        is_constant = phi.size > 1 and np.ptp(phi) < 1e-14 * phi.flat[0]
        return _log_mean(phi.flat[0] if is_constant else phi, self.exponent)


@np.errstate(all="ignore")
def _log_mean(phi: Floats | float, exponent: float) -> Floats:
    """log E[y] less the location. It runs on in a line past `HEAVIEST`, so that a search can cross there and end."""
    product = np.maximum(phi * exponent, HEAVIEST)
    log, q_squared = np.log1p(product), phi * exponent**2
    leading = phi * (1 + product) * _exponential_rest(-log) / exprel(log) ** 2
    errors = _stirling_error(q_squared / (1 + product)) - _stirling_error(q_squared)
    gap, has_no_mean = leading - log / 2 + errors, phi * exponent <= HEAVIEST
    if not np.any(has_no_mean):
        return gap
    step, edge = 1e-6, HEAVIEST / exponent
    near, nearer = (_log_mean(edge * (1 - share), exponent) for share in (2 * step, step))
    return np.where(has_no_mean, nearer + (nearer - near) * ((phi / edge - 1) / step + 1), gap)


@np.errstate(all="ignore")
def _exponential_rest(u: Floats) -> Floats:
    """(eᵘ − 1 − u)/u²."""
    u = np.asarray(u)
    rest = np.asarray((np.expm1(u) - u) / u**2)
    small = abs(u) < 0.03
    rest[small] = polyval(u[small], _EXPONENTIAL_SERIES)
    return rest


@np.errstate(all="ignore")
def _stirling_error(inverse: Floats | float) -> Floats:
    """log Γ(k) less Stirling's formula for it, given 1/k."""
    k = np.divide(1, inverse)
    direct = gammaln(k) - (k - 0.5) * np.log(k) + k - np.log(2 * np.pi) / 2
    return np.where(k < 12, direct, inverse * polyval(np.square(inverse), _STIRLING_SERIES))
