"""A mixed model's estimates as tables: its variances, its modes and the coefficients of its other predictors."""

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.errors import OptionError
from cpue.models.inference.wald import coefficient_table
from cpue.models.latent.fit import LatentFit
from cpue.support.arrays import Ints

_MAX_JOINT = 12_000  # rows of a dense covariance matrix


def variance_table(fit: LatentFit, residual: bool) -> pd.DataFrame:
    """The groups, variance and sd of each random effect, and perhaps of a Gaussian model's residual."""
    rows = {
        name: (block.grouping.size, variance)
        for block in fit.random
        for name, variance in zip(block.names, block.covariance(fit.prior_parameters).diagonal(), strict=True)
    }
    if residual and fit.family.is_normal and fit.frame.formula.dispersion is None:
        rows["Residual"] = (fit.nobs, fit.dispersion)
    table = pd.DataFrame(list(rows.values()), list(rows), ["groups", "variance"])
    return table.assign(sd=table["variance"].astype(float) ** 0.5)


def correlations(fit: LatentFit) -> pd.Series:
    """Between each two effects of a group, and between neighbours in a series. NaN where a variance is zero."""
    found = {}
    for block in fit.random:
        covariance = block.covariance(fit.prior_parameters)
        sds = np.sqrt(np.where(covariance.diagonal() > 0, covariance.diagonal(), np.nan))
        correlation = np.clip(covariance / np.outer(sds, sds), -1, 1)
        if block.term.covariance == "ar1":
            found[block.names[0]] = correlation[0, 1]
        elif block.term.covariance == "us":
            for first, second in zip(*np.triu_indices(block.layers, 1), strict=True):
                found[f"{block.names[first]}, {block.names[second]}"] = correlation[first, second]
    return pd.Series(found, dtype=float, name="correlation")


def modes(fit: LatentFit) -> pd.DataFrame:
    """The term, level, mode and sd of every random effect."""
    places = _mode_places(fit)
    sds = np.sqrt(fit.coefficients.variances(_units(fit, places)))
    return _levels(fit).assign(mode=fit.coefficients.values[places] + 0.0, sd=sds)


def joint_covariance(fit: LatentFit) -> pd.DataFrame:
    """Of the mean's coefficients and then the modes."""
    names = [*fit.frame.design.names, *(f"{term}[{level}]" for term, level in _levels(fit).to_numpy())]
    if len(names) > _MAX_JOINT:
        raise OptionError(
            f"The joint covariance would have {len(names):,} rows, and the limit is {_MAX_JOINT:,}. "
            "Use predict(se=True) or ranef() for standard errors."
        )
    marks = np.pad(0 * fit.coef.to_numpy(), (0, len(names) - len(fit.coef)))  # NaN where aliased
    covariance = fit.coefficients.covariance(
        _units(fit, np.append(fit.span(fit.assembly.fixed["mean"]), _mode_places(fit)).astype(np.intp))
    )
    return pd.DataFrame(covariance + np.add.outer(marks, marks), names, names)


def side_table(fit: LatentFit, predictor: str) -> pd.DataFrame | None:
    """The Wald tests of another linear predictor's coefficients; None if the model lacks it."""
    if predictor not in fit.assembly.fixed:
        return None
    places, names = np.array(fit.span(fit.assembly.fixed[predictor])), list(fit.designs[predictor].names)
    marks = np.where(np.isin(np.arange(len(names)), fit.assembly.starts[predictor].basis.kept), 0, np.nan)
    errors = np.sqrt(fit.coefficients.variances(_units(fit, places)))
    return coefficient_table(
        pd.Series(fit.coefficients.values[places] + marks, names), pd.Series(errors + marks, names), None
    )


def _mode_places(fit: LatentFit) -> Ints:
    return np.array([place for block in fit.random for place in fit.span(block)], np.intp)


def _units(fit: LatentFit, places: Ints) -> sparse.csr_array:
    return sparse.eye_array(len(fit.coefficients.scale), format="csr")[places]


def _levels(fit: LatentFit) -> pd.DataFrame:
    rows = [
        (name, f"{column}:{label}" if block.term.covariance == "ar1" else label)
        for block in fit.random
        for name, column in zip(block.names, block.columns, strict=True)
        for label in block.grouping.labels
    ]
    return pd.DataFrame(rows, None, ["term", "level"])
