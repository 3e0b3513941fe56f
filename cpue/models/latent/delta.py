"""Likelihoods that the families lack: a lognormal in its mean, and the two parts of a delta model as one."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from cpue.models.families.base import Sample
from cpue.models.latent.core.rows import FamilyLikelihood, RowLikelihood, RowTerms
from cpue.models.latent.distribution import DistributionLikelihood
from cpue.support.arrays import Floats, Ints

PRESENCE = "presence"
_LARGEST_LOG_COUNT = 6.0  # of groups met; beyond it a catch is certain to the last digit


class MeanLognormal(RowLikelihood):
    """Log catches are normal around η − σ²/2. So exp η is the mean, and the error of σ is within that of η."""

    def __init__(self, normal: FamilyLikelihood | DistributionLikelihood) -> None:
        self.normal = normal

    @property
    def limits(self) -> Floats:
        """How far the log of the variance may go from zero."""
        return self.normal.limits

    def start(self, etas: Floats) -> Floats:
        """A rough log of the variance."""
        return self.normal.start(etas)

    def at(self, shape: Floats, etas: Floats) -> RowTerms:
        """The rows at some values."""
        return _Shifted(self, shape, etas)


class _Shifted(RowTerms[MeanLognormal]):
    @cached_property
    def normal(self) -> RowTerms:
        normal = self.likelihood.normal
        return normal.at(self.shape, self.etas - normal.family_at(self.shape)[1] / 2)

    @property
    def value(self) -> float:
        return self.normal.value

    @property
    def score(self) -> Floats:
        return self.normal.score

    @property
    def weights(self) -> Floats:
        return self.normal.weights

    def weight_slopes(self, covariances: Floats) -> Floats:
        return self.normal.weight_slopes(covariances)


class Encounters(RowLikelihood):
    """Whether any of a Poisson number of groups was met: the cloglog binomial, without the limits that R puts on it."""

    def __init__(self, sample: Sample) -> None:
        self.sample = sample

    def at(self, shape: Floats, etas: Floats) -> RowTerms:
        """The rows at some values."""
        return _Met(self, shape, etas)


class _Met(RowTerms[Encounters]):
    @property
    def value(self) -> float:
        return float(self._terms[0].sum())

    @property
    def score(self) -> Floats:
        return self._terms[1][None]

    @property
    def weights(self) -> Floats:
        return -self._terms[2][None, None]

    @cached_property
    def _terms(self) -> Floats:
        """Each row's log-likelihood, with its first two derivatives."""
        eta, sample = self.etas[0], self.likelihood.sample
        log_mean, slope, bend = groups_in_a_catch(eta)
        return sample.weights * np.where(sample.y > 0, [eta - log_mean, 1 - slope, -bend], -np.exp(eta))


class DeltaLikelihood(RowLikelihood):
    """Presence in all rows, and the size of the catch in those that are `caught`. The shape is the second's.

    Under the Poisson link of Thorson (2018), exp η₁ is the expected number of groups met and exp η₂ their weight. The
    chance of a catch is then p = 1 − exp(−exp η₁), and the mean of a positive catch is exp(η₁ + η₂) / p.
    """

    def __init__(self, presence: RowLikelihood, positive: RowLikelihood, caught: Ints, poisson_link: bool) -> None:
        self.presence = presence
        self.positive = positive
        self.caught = caught
        self.poisson_link = poisson_link
        self.predictors = (PRESENCE, *positive.predictors)

    @property
    def limits(self) -> Floats:
        """How far each parameter of the shape may go from zero."""
        return self.positive.limits

    def start(self, etas: Floats) -> Floats:
        """Rough values of the shape."""
        return self.positive.start(self.positive_etas(etas))

    def at(self, shape: Floats, etas: Floats) -> RowTerms:
        """The rows at some values."""
        return _DeltaRows(self, shape, etas)

    def positive_etas(self, etas: Floats, caught: Ints | None = None) -> Floats:
        """The linear predictors of the positive catches, as their own likelihood reads them."""
        caught = self.caught if caught is None else caught
        own = etas[1:, caught]
        if self.poisson_link:
            own[0] += groups_in_a_catch(etas[0, caught])[0]
        return own


def groups_in_a_catch(eta: Floats) -> Sequence[Floats]:
    """The log of the mean number of groups in a positive catch, with its first two derivatives in η."""
    count = np.exp(np.clip(eta, -30, _LARGEST_LOG_COUNT))
    chance = -np.expm1(-count)
    chance_slope = count * np.exp(-count) / chance  # of its log
    log_mean = np.maximum(eta, -30) - np.log(chance)
    return log_mean, 1 - chance_slope, chance_slope * (count + chance_slope - 1)


class _DeltaRows(RowTerms[DeltaLikelihood]):
    @cached_property
    def presence(self) -> RowTerms:
        return self.likelihood.presence.at(self.shape[:0], self.etas[:1])

    @cached_property
    def positive(self) -> RowTerms:
        return self.likelihood.positive.at(self.shape, self.likelihood.positive_etas(self.etas))

    @cached_property
    def value(self) -> float:
        return self.presence.value + self.positive.value

    @cached_property
    def score(self) -> Floats:
        score = np.zeros_like(self.etas)
        score[:, self.likelihood.caught] = np.einsum("kan,kn->an", self._jacobian, self.positive.score)
        score[0] += self.presence.score[0]
        return score

    @cached_property
    def weights(self) -> Floats:
        return self._joined(self._presence_weights, self.positive.weights)

    @property
    def safe_weights(self) -> Floats:
        positive = self.positive.weights if (self.positive.weights[0, 0] >= 0).all() else self.positive.safe_weights
        return self._joined(np.maximum(self._presence_weights, 0), positive)

    @cached_property
    def _presence_weights(self) -> Floats:
        """With the bend that the Poisson link adds, which turns some negative where a catch is far above its mean."""
        weights = self.presence.weights[0, 0].copy()
        weights[self.likelihood.caught] -= self.positive.score[0] * self._coupling[1]
        return weights

    def _joined(self, presence: Floats, positive: Floats) -> Floats:
        weights = np.zeros((len(self.etas), *self.etas.shape))
        weights[:, :, self.likelihood.caught] = np.einsum("kan,kln,lbn->abn", self._jacobian, positive, self._jacobian)
        weights[0, 0] += presence
        return weights

    @cached_property
    def _coupling(self) -> Sequence[Floats]:
        """The first two derivatives of the positive mean's log in the presence predictor."""
        eta = self.etas[0, self.likelihood.caught]
        return groups_in_a_catch(eta)[1:] if self.likelihood.poisson_link else [np.zeros(len(eta))] * 2

    @cached_property
    def _jacobian(self) -> Floats:
        """Of the positive catches' own predictors in all of ours."""
        size = len(self.etas)
        jacobian = np.repeat(np.eye(size - 1, size, 1)[:, :, None], len(self.likelihood.caught), axis=2)
        jacobian[0, 0] = self._coupling[0]
        return jacobian
