"""The likelihood of rows in any family, which may be censored or have predictors of extra zeros or dispersion."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.special import expit

from cpue.models.families.base import Family, RowParameters, Sample
from cpue.models.families.censoring import CensoredRows
from cpue.models.families.likelihood import Likelihood
from cpue.models.families.predictive import Predictive
from cpue.models.latent.core.rows import RowLikelihood, RowTerms
from cpue.support.arrays import Floats

_STEP = 2e-4  # of the differences in the dispersion's predictor
_PLATEAU = 12  # beyond this a chance or a dispersion has all but reached its limit
_LONGEST_MOVE = 4
_REMEMBERED = 12  # shapes whose constants are kept


def spread_of(family: Family, eta: Floats) -> Floats:
    """θ or φ, from the dispersion's predictor."""
    return np.exp(np.clip(family.spread_sign * eta, -200, 200))


def predictive_at(family: Family, dispersion: float, etas: Mapping[str, Floats], weights: Floats) -> Predictive:
    """The distribution at any values of the linear predictors. `weights` are as in `Predictive`."""
    predictive = Predictive(family, family.link.inverse(etas["mean"]), weights, dispersion)
    if "zero" in etas:
        predictive = replace(predictive, zero=expit(etas["zero"]))
    if "dispersion" not in etas:
        return predictive
    spread = spread_of(family, etas["dispersion"])
    return replace(predictive, theta=spread) if family.unit_dispersion else replace(predictive, dispersion=spread)


class DistributionLikelihood(RowLikelihood):
    """The predictors are "mean", and then any of "zero" and "dispersion". The last replaces the first of the shape.

    With a `held` shape there is none left to estimate.
    """

    def __init__(
        self, family: Family, sample: Sample, predictors: Sequence[str], precision: bool, held: Floats | None = None
    ) -> None:
        self.family = family
        self.predictors = tuple(predictors)
        self._possible = family.supports(sample.y)
        self.y = np.where(self._possible, sample.y, 1)  # a stand-in where the family has no density
        self.zeros = np.flatnonzero(sample.y == 0)
        self.barred = np.flatnonzero(~self._possible)  # zeros that can only be extra ones
        self.censored = sample.censored
        self.trials = family.trials_of(sample)
        self.precisions = sample.weights if precision and not family.unit_dispersion else None
        self.repeats = sample.weights / self.trials if self.precisions is None else np.ones(len(sample.y))
        self._shapes = Likelihood(family, sample.take(self._possible), precision)
        self._given = np.ones(int("dispersion" in predictors)) if held is None else held  # the start of the shape
        self._constants: dict[bytes, Floats] = {}

    @property
    def limits(self) -> Floats:
        """How far each parameter of the shape may go from zero."""
        return self._shapes.limits[len(self._given) :]

    def start(self, etas: Floats) -> Floats:
        """Rough values of the shape."""
        return self._shapes.start(self._shapes.family.link.inverse(etas[0, self._possible]))[len(self._given) :]

    def family_at(self, shape: Floats) -> tuple[Family, float]:
        """The family and the dispersion that a shape stands for."""
        return self._shapes.at(np.concatenate([self._given, shape]))

    def is_leap(self, before: Floats, after: Floats) -> bool:
        """A long step could strand a chance of extra zeros or a θ far out, where the likelihood is flat."""
        moves = np.clip(after[1:], -_PLATEAU, _PLATEAU) - np.clip(before[1:], -_PLATEAU, _PLATEAU)
        return bool(abs(moves).max(initial=0) > _LONGEST_MOVE)

    def at(self, shape: Floats, etas: Floats) -> RowTerms:
        """The rows at some values."""
        if "dispersion" not in self.predictors:
            return _Mixture(self, shape, etas, None)
        return _Dispersed(self, shape, etas)

    def constant(self, shape: Floats, family: Family, at: RowParameters) -> Floats:
        """The part of each row's log density that only the shape changes."""
        if (key := shape.tobytes()) not in self._constants:
            if len(self._constants) >= _REMEMBERED:
                self._constants.clear()
            self._constants[key] = family.log_constant(self.y, at)
        return self._constants[key]


@dataclass(frozen=True, eq=False)
class _Mixture(RowTerms[DistributionLikelihood]):
    """The predictors of the mean and of any extra zeros, with that of the dispersion held."""

    dispersion_eta: Floats | None

    @cached_property
    def value(self) -> float:
        family = self._family
        if not (family.link.valid(self.etas[0]) and family.allows(self._at.mu)):
            return -np.inf
        return float(self.row_values.sum())

    @cached_property
    def row_values(self) -> Floats:
        values, zeros = self._own_values, self.likelihood.zeros
        if len(self.etas) > 1:
            values = values.copy()
            values[zeros] = _log_sum(values[zeros], self.etas[1, zeros])
            values -= _log_sum(0.0, self.etas[1])
        return self.likelihood.repeats * values

    @cached_property
    def score(self) -> Floats:
        if len(self.etas) == 1:
            return (self.likelihood.repeats * self._own_slopes[0])[None]
        own, extra = self._shares
        return self.likelihood.repeats * np.array([own * self._own_slopes[0], extra - self._chance])

    @cached_property
    def weights(self) -> Floats:
        score, weight = self._own_slopes
        if len(self.etas) == 1:
            return (self.likelihood.repeats * weight)[None, None]
        own, extra = self._shares
        doubt = own * extra
        cross = doubt * score
        in_zero = self._chance * (1 - self._chance) - doubt
        return self.likelihood.repeats * np.array([[own * weight - cross * score, cross], [cross, in_zero]])

    @property
    def safe_weights(self) -> Floats:
        """The weights if it were known which zeros are extra."""
        diagonal = [abs(self._own_slopes[1])]
        if len(self.etas) > 1:
            diagonal = [self._shares[0] * diagonal[0], self._chance * (1 - self._chance)]
        return np.eye(len(diagonal))[:, :, None] * self.likelihood.repeats * np.array(diagonal)

    @cached_property
    def _family(self) -> Family:
        return self.likelihood.family_at(self.shape)[0]

    @cached_property
    def _at(self) -> RowParameters:
        likelihood, family = self.likelihood, self._family
        if self.dispersion_eta is None:
            spread = family.spread(likelihood.family_at(self.shape)[1])
        else:
            spread = spread_of(family, self.dispersion_eta)
        mu = family.link.inverse(self.etas[0])
        if likelihood.precisions is None:
            return RowParameters(mu, spread, likelihood.trials)
        return RowParameters(mu, spread / likelihood.precisions, likelihood.precisions)

    @cached_property
    def _censored(self) -> CensoredRows | None:
        censored = self.likelihood.censored
        return None if censored is None else CensoredRows.among(self._family, self.likelihood.y, censored, self._at)

    @cached_property
    def _own_values(self) -> Floats:
        likelihood, family, at = self.likelihood, self._family, self._at
        varies = self.dispersion_eta is not None
        constant = family.log_constant(likelihood.y, at) if varies else likelihood.constant(self.shape, family, at)
        values = constant + family.log_kernel(likelihood.y, at)
        if self._censored:
            values[self._censored.rows] = self._censored.log_chance
        values[likelihood.barred] = -np.inf
        return values

    @cached_property
    def _own_slopes(self) -> tuple[Floats, Floats]:
        """The score and the weight in the mean's predictor, without extra zeros."""
        link, eta = self._family.link, self.etas[0]
        first, second = self._family.slopes(self.likelihood.y, self._at)
        if self._censored:
            first[self._censored.rows], second[self._censored.rows] = self._censored.slopes
        slope = self._at.mu if link.name == "log" else link.slope(eta)
        score = first * slope
        weight = -second * slope**2 - score * link.bend(eta)
        score[self.likelihood.barred] = weight[self.likelihood.barred] = 0
        return score, weight

    @cached_property
    def _chance(self) -> Floats:
        return expit(self.etas[1])

    @cached_property
    def _shares(self) -> tuple[Floats, Floats]:
        """The chance, given its response, that a row came from the family; and that it is an extra zero."""
        zeros, extra = self.likelihood.zeros, np.zeros(len(self.likelihood.y))
        extra[zeros] = expit(self.etas[1, zeros] - self._own_values[zeros])
        return 1 - extra, extra


class _Dispersed(RowTerms[DistributionLikelihood]):
    """No latent effect enters the dispersion's predictor, so differences are accurate enough for its derivatives."""

    @property
    def value(self) -> float:
        return self._centre.value

    @property
    def row_values(self) -> Floats:
        return self._centre.row_values

    @cached_property
    def score(self) -> Floats:
        above, below = self._sides
        return np.vstack([self._centre.score, (above.row_values - below.row_values) / (2 * _STEP)])

    @cached_property
    def weights(self) -> Floats:
        above, below = self._sides
        weights = np.pad(self._centre.weights, ((0, 1), (0, 1), (0, 0)))
        weights[-1, :-1] = weights[:-1, -1] = (below.score - above.score) / (2 * _STEP)
        weights[-1, -1] = (2 * self._centre.row_values - above.row_values - below.row_values) / _STEP**2
        return weights

    @property
    def safe_weights(self) -> Floats:
        return np.pad(self._centre.safe_weights, ((0, 1), (0, 1), (0, 0)))

    def weight_slopes(self, covariances: Floats) -> Floats:
        above, below = self._sides
        in_dispersion = np.einsum("abn,abn->n", above.weights - below.weights, covariances[:-1, :-1]) / (2 * _STEP)
        return np.vstack([self._centre.weight_slopes(covariances[:-1, :-1]), in_dispersion])

    @cached_property
    def _centre(self) -> _Mixture:
        return _Mixture(self.likelihood, self.shape, self.etas[:-1], self.etas[-1])

    @cached_property
    def _sides(self) -> list[_Mixture]:
        return [replace(self._centre, dispersion_eta=self.etas[-1] + step) for step in (_STEP, -_STEP)]


def _log_sum(first: Floats | float, second: Floats) -> Floats:
    """NumPy's `logaddexp`, several times faster."""
    return np.maximum(first, second) + np.log1p(np.exp(-abs(first - second)))
