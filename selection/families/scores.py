"""How well refitted parts predict held-out rows, allowing for what is unknown of their latent effects there."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from scipy import sparse
from scipy.special import logsumexp, softmax

from cpue.index.parts import CatchPart, EncounterPart, Part
from cpue.models.effects import latent_effects
from cpue.models.families.predictive import Predictive
from cpue.models.latent.delta import groups_in_a_catch
from cpue.models.prediction import Predictors
from cpue.models.protocol import Fitted
from cpue.support.arrays import Floats, Ints

_NODES = np.linspace(-4.5, 4.5, 31)  # of a standard normal
_LOG_WEIGHTS = np.log(softmax(-(_NODES**2) / 2))


def scores_of(parts: Sequence[Part], fits: Sequence[Fitted], rows: Ints) -> Floats:
    """For some of the model's rows, the log density under one part or under two tied ones; and the mean of a catch."""
    scores = np.zeros((2, len(rows)))
    if not isinstance(parts[0], CatchPart):
        etas = _spread(fits[0].eta[rows], _variances(fits[0], rows))
        chances, is_caught = fits[0].family.link.inverse(etas), fits[0].sample.y[rows] > 0
        densities = np.log(np.where(is_caught, chances, 1 - chances))
        scores[0] = parts[0].fit.frame.weights[rows] * _mixed(densities)
    if not isinstance(catch := parts[-1], CatchPart):
        return scores
    fit, is_own = fits[-1], np.isin(rows, catch.rows)
    own = np.searchsorted(catch.rows, rows[is_own])
    eta, variances = fit.eta[own], _variances(fit, own)
    if isinstance(parts[0], EncounterPart):  # the catch's mean moves with the number of groups, and errors correlate
        sds = np.sqrt(_variances(fits[0], rows[is_own]))
        slopes = _covariances(fits[0], rows[is_own], fit, own) / np.where(sds > 0, sds, np.inf)
        moved = groups_in_a_catch(etas[:, is_own])[0] - groups_in_a_catch(fits[0].eta[rows[is_own]])[0]
        means = eta + moved + np.outer(_NODES if len(etas) > 1 else 0, slopes)
        given = np.array([_catch_densities(catch, fit, own, each, variances - slopes**2) for each in means])
        scores[0, is_own] += _mixed(densities[:, is_own] + given) - _mixed(densities[:, is_own])
    else:
        scores[0, is_own] += _catch_densities(catch, fit, own, eta, variances)
    scores[1, is_own] = _mean_catches(catch, fit, own)
    return scores


def _catch_densities(part: CatchPart, fit: Fitted, rows: Ints, eta: Floats, variances: Floats) -> Floats:
    """On the scale of CPUE. A weight repeats a count, and divides an amount's dispersion."""
    etas, weights = _spread(eta, variances), part.fit.frame.weights
    repeated = np.tile(rows, len(etas))
    predictive = _predictive(part, fit, repeated, etas.ravel())
    if fit.family.has_free_scale and fit.shortcuts:  # a GLM reports Pearson's φ, but is scored at the likeliest
        used = fit.sample.weights[fit.sample.weights > 0]
        predictive = replace(predictive, dispersion=fit.family.ml_dispersion(used, fit.deviance))
    sample = fit.sample.take(repeated)
    densities = _mixed(predictive.log_density(sample.y, sample.censored).reshape(etas.shape))
    densities *= weights[rows] if predictive.is_count else 1
    if part.family.admits_zeros:
        return densities
    return densities + part.family.log_jacobian(part.observed[rows]) * ~fit.sample.is_censored[rows]


def _mean_catches(part: CatchPart, fit: Fitted, rows: Ints) -> Floats:
    predictive = _predictive(part, fit, rows, fit.eta[rows])
    if part.family.admits_zeros:
        return predictive.mean / -np.expm1(predictive.log_density(np.zeros(len(rows))))
    dispersion = predictive.dispersion if fit.frame.formula.dispersion else fit.dispersion
    return part.family.mean(fit.family.link.link(predictive.mean), dispersion)


def _predictive(part: CatchPart, fit: Fitted, rows: Ints, eta: Floats) -> Predictive:
    """The distribution of some held-out rows. An amount gets back the weight that the refit set to zero."""
    predictive = replace(fit.predictive().take(rows), mu=fit.family.link.inverse(eta))
    return predictive if predictive.is_count else replace(predictive, weights=part.fit.frame.weights[rows])


def _spread(eta: Floats, variances: Floats) -> Floats:
    """Nodes by rows: a linear predictor over its normal distribution, or as it is if it is known."""
    return eta + np.outer(_NODES if (variances > 0).any() else 0, np.sqrt(np.maximum(variances, 0)))


def _mixed(densities: Floats) -> Floats:
    """The log of the mean over those nodes."""
    return densities[0] if len(densities) == 1 else logsumexp(densities + _LOG_WEIGHTS[:, None], axis=0)


def _variances(fit: Fitted, rows: Ints) -> Floats:
    return _covariances(fit, rows, fit, rows)


def _covariances(first: Fitted, first_rows: Ints, second: Fitted, second_rows: Ints) -> Floats:
    """Of the latent effects in two parts' means."""
    posterior = first.coefficients.posterior
    if posterior is None or not len(first_rows):
        return np.zeros(len(first_rows))
    left = _latent(first, first_rows)
    return posterior.covariances(left, left if second is first else _latent(second, second_rows))


def _latent(fit: Fitted, rows: Ints) -> sparse.csr_array:
    return Predictors.fitted(fit, latent_effects(fit), rows).functions("mean")
