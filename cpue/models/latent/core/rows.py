"""The likelihood of the rows, as a function of their linear predictors and of a few parameters called the shape."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Generic, TypeVar

import numpy as np

from cpue.models.families.base import Family, Sample
from cpue.models.families.likelihood import Likelihood, require_exponential
from cpue.support.arrays import Floats

_STEP = 1e-4
_CANONICAL = {
    ("gaussian", "identity"),
    ("binomial", "logit"),
    ("poisson", "log"),
    ("Gamma", "inverse"),
    ("inverse.gaussian", "1/mu^2"),
}


class RowLikelihood:
    """Subclass this. Linear predictors come as an array of `predictors` by rows."""

    predictors: tuple[str, ...] = ("mean",)

    @property
    def limits(self) -> Floats:
        """How far each parameter of the shape may go from zero."""
        return np.zeros(0)

    def start(self, etas: Floats) -> Floats:
        """Rough values of the shape."""
        return np.zeros(len(self.limits))

    def is_leap(self, before: Floats, after: Floats) -> bool:
        """Whether the optimizer should shorten a step between these linear predictors without trying it."""
        return False

    def at(self, shape: Floats, etas: Floats) -> "RowTerms":
        """The rows at some values. Nothing need be computed until it is asked for."""
        raise NotImplementedError


L = TypeVar("L", bound=RowLikelihood)


@dataclass(frozen=True, eq=False)
class RowTerms(Generic[L]):
    """The log-likelihood and its derivatives in each row's linear predictors. The rows are the last axis."""

    likelihood: L
    shape: Floats
    etas: Floats

    @property
    def value(self) -> float:
        """The log-likelihood of all rows; minus infinity where a mean is out of range."""
        raise NotImplementedError

    @property
    def score(self) -> Floats:
        """The first derivatives."""
        raise NotImplementedError

    @property
    def weights(self) -> Floats:
        """Minus the second derivatives."""
        raise NotImplementedError

    @property
    def safe_weights(self) -> Floats:
        """A stand-in that is never indefinite, for steps taken far from the optimum."""
        if len(self.etas) == 1:
            return abs(self.weights)
        values, vectors = np.linalg.eigh(self.weights.T)
        return np.einsum("nak,nk,nbk->abn", vectors, abs(values), vectors)

    @property
    def steps(self) -> Floats:
        """The step in each linear predictor with which the weights are differenced."""
        return np.full((len(self.etas), 1), _STEP)

    def weight_slopes(self, covariances: Floats) -> Floats:
        """The derivative in each linear predictor of each row's trace of weights times covariances."""
        slopes = np.zeros_like(self.etas)
        for direction, step, own in zip(np.eye(len(self.etas)), self.steps, covariances, strict=True):
            if own.any():  # third derivatives are symmetric, so only predictors with latent effects need to move
                move = direction[:, None] * step
                above, below = (replace(self, etas=self.etas + sign * move).weights for sign in (1, -1))
                slopes += np.einsum("abn,an->bn", above - below, own) / (2 * step)
        return slopes


class FamilyLikelihood(RowLikelihood):
    """One of a GLM's families. A weight counts its row that many times, or with `precision` divides its dispersion."""

    def __init__(self, family: Family, sample: Sample, precision: bool = False) -> None:
        require_exponential(family)
        self.family = family
        self.sample = sample
        self.of_means = Likelihood(family, sample, precision)

    @property
    def limits(self) -> Floats:
        """How far each parameter of the shape may go from zero."""
        return self.of_means.limits

    def start(self, etas: Floats) -> Floats:
        """Rough values of the shape."""
        return self.of_means.start(self.of_means.family.link.inverse(etas[0]))

    def family_at(self, shape: Floats) -> tuple[Family, float]:
        """The family and the dispersion that a shape stands for."""
        return self.of_means.at(shape)

    def at(self, shape: Floats, etas: Floats) -> "FamilyRows":
        """The rows at some values."""
        return FamilyRows(self, shape, etas, *self.family_at(shape))


@dataclass(frozen=True, eq=False)
class FamilyRows(RowTerms[FamilyLikelihood]):
    """The rows of one of a GLM's families."""

    family: Family
    dispersion: float

    @cached_property
    def value(self) -> float:
        """The log-likelihood of all rows."""
        if not (self.family.link.valid(self.etas[0]) and self.family.allows(self._mu)):
            return -np.inf
        return self.likelihood.of_means.loglik(self.shape, self._mu)

    @cached_property
    def score(self) -> Floats:
        """The first derivatives."""
        return (self._factor * (self.likelihood.sample.y - self._mu))[None]

    @cached_property
    def weights(self) -> Floats:
        """Minus the second derivatives."""
        if self._is_canonical:
            return self.safe_weights
        family, mu = self.family, self._mu
        bend = family.link.bend(self.etas[0]) - self._slope * family.variance_slope(mu) / self._variance
        return self.safe_weights - self.score * bend

    @cached_property
    def safe_weights(self) -> Floats:
        """Fisher's expected information."""
        return (self._factor * self._slope)[None, None]

    @property
    def steps(self) -> Floats:
        """In proportion to the linear predictor, where that has the response's units."""
        has_units = self.family.link.name in ("identity", "sqrt", "inverse", "1/mu^2")
        return _STEP * abs(self.etas) if has_units else super().steps

    def weight_slopes(self, covariances: Floats) -> Floats:
        """The derivative of each row's weight, times its variance."""
        if self._is_canonical:
            return covariances[0] * self.weights[0] * self.family.link.bend(self.etas[0])
        return super().weight_slopes(covariances)

    @property
    def _is_canonical(self) -> bool:
        return (self.family.name, self.family.link.name) in _CANONICAL

    @cached_property
    def _mu(self) -> Floats:
        return self.family.link.inverse(self.etas[0])

    @cached_property
    def _slope(self) -> Floats:
        return self._mu if self.family.link.name == "log" else self.family.link.slope(self.etas[0])

    @cached_property
    def _variance(self) -> Floats:
        return self.family.unit_variance(self._mu)

    @cached_property
    def _factor(self) -> Floats:
        return self.likelihood.sample.weights * self._slope / (self._variance * self.dispersion)
