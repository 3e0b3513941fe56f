"""R's families of amounts: the Gaussian, gamma and inverse Gaussian. A weight divides its row's dispersion."""

import numpy as np
from scipy.special import digamma, erfcx, gammainc, gammaincc, gammaln, ndtr, polygamma

from cpue.models.families.base import Family, RowParameters, Sample, Tails
from cpue.support.arrays import Bools, Floats


class Gaussian(Family):
    """Constant variance."""

    r_name, default_link = "gaussian", "identity"
    is_normal, sigma_power, tail_power = True, 0.5, 0

    def unit_variance(self, mu: Floats) -> Floats:
        return np.ones_like(mu)

    def variance_slope(self, mu: Floats) -> Floats:
        return np.zeros_like(mu)

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        return (y - mu) ** 2

    def loglik(self, sample: Sample, mu: Floats, deviance: float) -> float:
        return float(np.log(sample.weights).sum() - len(mu) * (np.log(2 * np.pi * deviance / len(mu)) + 1)) / 2

    def allows(self, mu: Floats) -> bool:
        return True

    def tails(self, y: Floats, at: RowParameters) -> Tails:
        standard = (y - at.mu) / np.sqrt(at.spread)
        return ndtr(standard), ndtr(-standard)

    def draw(self, at: RowParameters, rng: np.random.Generator) -> Floats:
        return rng.normal(at.mu, np.sqrt(at.spread))


class Gamma(Family):
    """Positive amounts with a constant CV."""

    r_name, default_link = "Gamma", "inverse"
    spread_sign, sigma_power, tail_power = -1, 0.5, 1
    support = "above zero (delta_glm models the zeros too)"

    def unit_variance(self, mu: Floats) -> Floats:
        return mu**2

    def variance_slope(self, mu: Floats) -> Floats:
        return 2 * mu

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        ratio = y / mu
        return 2 * (ratio - 1 - np.log(np.where(y == 0, 1, ratio) if self.quasi else ratio))

    def loglik(self, sample: Sample, mu: Floats, deviance: float) -> float:
        spread = np.divide(deviance, sample.weights.sum())
        return float(sample.weights @ self.log_density(sample.y, RowParameters(mu, spread)))

    def start(self, sample: Sample) -> Floats:
        return sample.y + 0.1 * (sample.y == 0)

    def supports(self, y: Floats) -> Bools:
        return y >= 0 if self.quasi else y > 0

    def ml_dispersion(self, weights: Floats, deviance: float) -> float:
        if not deviance > 0:
            return deviance / len(weights)
        shape = len(weights) / deviance  # below the root, from where Newton's method rises to it
        weights, rows = np.unique(weights, return_counts=True)
        for _ in range(50):
            excess = rows @ (weights * (np.log(shape * weights) - digamma(shape * weights))) - deviance / 2
            step = excess / (rows @ (weights**2 * polygamma(1, shape * weights) - weights / shape))
            shape += step
            if abs(step) < 1e-12 * shape:
                break
        return float(1 / shape)

    def residual_dispersion(self, sample: Sample, mu: Floats, df: float) -> float:
        return float(sample.weights @ (sample.y / mu - 1) ** 2) / df

    def log_saturated(self, y: Floats, dispersion: Floats | float) -> Floats:
        shape = np.divide(1, dispersion)
        return shape * (np.log(shape) - 1) - gammaln(shape) - np.log(y)

    def tails(self, y: Floats, at: RowParameters) -> Tails:
        shape, scaled = 1 / at.spread, y / (at.mu * at.spread)
        return gammainc(shape, scaled), gammaincc(shape, scaled)

    def draw(self, at: RowParameters, rng: np.random.Generator) -> Floats:
        return rng.gamma(1 / at.spread, at.mu * at.spread)


class InverseGaussian(Family):
    """Positive amounts whose variance grows as the cube of the mean."""

    r_name, default_link, support = "inverse.gaussian", "1/mu^2", Gamma.support

    def unit_variance(self, mu: Floats) -> Floats:
        return mu**3

    def variance_slope(self, mu: Floats) -> Floats:
        return 3 * mu**2

    def unit_deviance(self, y: Floats, mu: Floats) -> Floats:
        return (y - mu) ** 2 / (y * mu**2)

    def loglik(self, sample: Sample, mu: Floats, deviance: float) -> float:
        total = sample.weights.sum()
        return -float(total * (1 + np.log(2 * np.pi * deviance / total)) + 3 * sample.weights @ np.log(sample.y)) / 2

    def supports(self, y: Floats) -> Bools:
        return y > 0

    def residual_dispersion(self, sample: Sample, mu: Floats, df: float) -> float:
        return self.deviance(sample, mu) / df

    def tails(self, y: Floats, at: RowParameters) -> Tails:
        """With the two normal terms' shared factor taken out, since alone one overflows and the other vanishes."""
        root = np.sqrt(2 * at.spread * y)
        near, far = (y / at.mu - 1) / root, (y / at.mu + 1) / root
        tail = np.exp(-(near**2)) / 2 * (erfcx(abs(near)) + np.where(near > 0, -1, 1) * erfcx(far))
        return np.where(near > 0, 1 - tail, tail), np.where(near > 0, tail, 1 - tail)

    def draw(self, at: RowParameters, rng: np.random.Generator) -> Floats:
        return rng.wald(at.mu, 1 / at.spread)
