"""The delta-lognormal estimator of Lo, Jacobson and Squire (1992), as Ingram applies it."""

from dataclasses import replace

import numpy as np

from cpue.arrays import Floats, function_variances
from cpue.errors import FitError, OptionError, warn
from cpue.index.assembly import crossed_with_year, estimator_of
from cpue.index.estimator import Component, Strata
from cpue.index.result import Index, Spread
from cpue.index.specification import Parts, Specification
from cpue.messages import listing
from cpue.models.fitted_glm import GLM

Z = 2.0  # Ingram's limits are two standard errors wide, not 1.96


def finney(m: int, t: Floats) -> Floats:
    """Finney's series g_m(t), which removes the bias of back-transforming a mean of logs."""
    k = np.arange(1, 201)
    return 1 + np.cumprod(np.multiply.outer(t, m**2 / ((m + 1) * (m + 2.0 * (k - 1)) * k)), axis=-1).sum(axis=-1)


def lo_index(specification: Specification, parts: Parts, covariance: bool, title: str, notes: tuple[str, ...]) -> Index:
    """The presence part is quasibinomial with equal margins, and the positive part has the observed margins."""
    if not all(isinstance(fit, GLM) for fit in parts.fits):
        raise OptionError("Lo's method is for models without random terms. Call index().")
    if parts.presence is not None:
        parts = replace(parts, presence=replace(parts.presence, family=replace(parts.presence.family, quasi=True)))
    if crossed := crossed_with_year(parts):
        notes += (
            warn(f"Lo's method averages over {listing(crossed)} on the link scale. For area weights, call index()."),
        )
    estimator = estimator_of(specification, parts, Strata(None, None, "error"), margins="proportional", by_area=False)
    *presence, positive = estimator.components
    p, p_variance = np.ones(len(estimator.cells)), np.zeros(len(estimator.cells))
    for part in presence:
        p[part.cells] = part.value(part.eta, 1.0)
        p_variance[part.cells] = part.fit.family.link.slope(part.eta) ** 2 * _variances(part)
    log_mean, v, s2, m = positive.eta, _variances(positive), positive.fit.dispersion, positive.fit.df_residual
    c = np.exp(log_mean) * finney(m, (m + 1) * (s2 - v) / (2 * m))
    c_variance = c**2 - np.exp(2 * log_mean) * finney(m, (m + 1) * (s2 - 2 * v) / m)
    if (c <= 0).any() or (c_variance < 0).any():
        raise FitError(
            f"Lo's bias correction fails in {estimator.cells.names((c <= 0) | (c_variance < 0))}: "
            "too few positives. Call index()."
        )
    rho = np.corrcoef(p, np.exp(log_mean + v / 2))[0, 1] if covariance and np.ptp(p) > 1e-12 else 0.0
    se = np.sqrt(c_variance * p**2 + c**2 * p_variance + 2 * c * p * rho * np.sqrt(c_variance * p_variance))
    # Lo gives no covariance between years, so the scaled CV borrows the delta method's correlations.
    between = estimator.covariance()
    ratio = se / np.sqrt(between.diagonal())
    method = f"Lo's method, {'with' if covariance else 'without'} the covariance of the two parts"
    spread = Spread.of_covariance(c * p, between * np.outer(ratio, ratio), method)
    return Index.of(parts.years, c * p, spread, title, estimator.method, notes + estimator.notes, z=Z)


def _variances(part: Component) -> Floats:
    return function_variances(part.functions, part.fit.covariance)
