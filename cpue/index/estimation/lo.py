"""The delta-lognormal estimator of Lo, Jacobson and Squire (1992), as Ingram applies it."""

from dataclasses import replace

import numpy as np

from cpue.errors import FitError, OptionError, quietly, warn
from cpue.index.estimation.factors import with_parts
from cpue.index.parts import Parts
from cpue.index.population.assembly import estimator_of
from cpue.index.population.blocks import Component, PartFactor
from cpue.index.population.strata import crossed_with_year
from cpue.index.request import Request
from cpue.index.result import Index
from cpue.index.spread import Spread
from cpue.models.effects import latent_effects
from cpue.support.arrays import Floats
from cpue.support.dialect import in_python, option
from cpue.support.messages import listing

Z = 2.0  # Ingram's limits are two standard errors wide, not 1.96


def without_lo() -> str:
    """The advice to make the usual index."""
    return in_python("call index()", f"leave out {option('lo')}")


def finney(m: int, t: Floats) -> Floats:
    """Finney's series g_m(t), which removes the bias of back-transforming a mean of logs."""
    k = np.arange(1, 201)
    return 1 + np.cumprod(np.multiply.outer(t, m**2 / ((m + 1) * (m + 2.0 * (k - 1)) * k)), axis=-1).sum(axis=-1)


def lo_index(parts: Parts, covariance: bool, title: str, notes: tuple[str, ...]) -> Index:
    """The presence part is quasibinomial with equal margins, and the positive part has the observed margins."""
    if any(map(latent_effects, parts.fits)):
        raise OptionError(
            f"Lo's method is for models without random terms, smooths or fields. Instead, {without_lo()}."
        )
    if parts.catch.fit.frame.formula.dispersion:
        raise OptionError(f"Lo's method has one variance for all rows. Leave dispformula out, or {without_lo()}.")
    if parts.catch.fit.frame.formula.censored:
        raise OptionError(f"Lo's method takes every catch as exact. Leave out {option('censored')}, or {without_lo()}.")
    if parts.presence is not None:
        fit = parts.presence.fit
        with quietly():
            quasi = fit.refit(fit.frame, replace(fit.family, quasi=True))
        parts = replace(parts, presence=replace(parts.presence, fit=quasi))
    if crossed := crossed_with_year(parts):
        notes += (
            warn(f"Lo's method averages over {listing(crossed)} on the link scale. For area weights, {without_lo()}."),
        )
    estimator = estimator_of(parts, Request(lo=True))
    years = np.array(estimator.population.years)
    (block,) = estimator.evaluator.blocks()
    *presence, (log_mean, v) = map(_means_and_variances, estimator.components, block.factors)
    p: Floats = np.ones(len(years))
    p_variance: Floats = np.zeros(len(years))
    for (eta, variance), factor in zip(presence, block.factors, strict=False):
        p = factor.values
        p_variance = factor.active * factor.part.fit.family.link.slope(eta) ** 2 * variance
    s2 = parts.catch.fit.dispersion
    m = int(parts.catch.fit.df_residual)
    c = np.exp(log_mean) * finney(m, (m + 1) * (s2 - v) / (2 * m))
    c_variance = c**2 - np.exp(2 * log_mean) * finney(m, (m + 1) * (s2 - 2 * v) / m)
    if (c <= 0).any() or (c_variance < 0).any():
        raise FitError(
            f"Lo's bias correction fails in {listing(years[(c <= 0) | (c_variance < 0)])}: "
            f"too few positives. Instead, {without_lo()}."
        )
    rho = np.corrcoef(p, np.exp(log_mean + v / 2))[0, 1] if covariance and np.ptp(p) > 1e-12 else 0.0
    se = np.sqrt(c_variance * p**2 + c**2 * p_variance + 2 * c * p * rho * np.sqrt(c_variance * p_variance))
    # Lo gives no covariance between years, so the scaled CV borrows the delta method's correlations.
    between = estimator.index_covariance
    ratio = se / np.sqrt(between.diagonal())
    method = f"Lo's method, {'with' if covariance else 'without'} the covariance of the two parts"
    index = c * p - parts.learnt.constant
    spread = Spread.of_covariance(index, between * np.outer(ratio, ratio), method)
    result = Index.of(parts.years, index, spread, title, estimator.method, notes + estimator.notes, z=Z)
    return with_parts(result, parts, p)


def _means_and_variances(component: Component, factor: PartFactor) -> tuple[Floats, Floats]:
    """A part's link-scale mean in each year, and its variance."""
    return factor.etas["mean"], component.coefficients.variances(factor.design.rows(component.width))
