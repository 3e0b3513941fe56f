"""Predictions from a model on the latent engine, for any function of its linear predictors."""

from collections.abc import Callable, Mapping

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from cpue.errors import OptionError
from cpue.models.latent.distribution import spread_of
from cpue.models.latent.fit import LatentFit
from cpue.models.numerics.working_columns import is_negligible
from cpue.models.prediction import Predictors, warn_inestimable, warn_no_mean
from cpue.support.arrays import Bools, Floats
from cpue.support.messages import require_choice

_STEP = 1e-5
_TYPES = ("link", "response", "conditional", "zlink", "zprob", "disp")

_Target = Callable[[Mapping[str, Floats]], Floats]


def predict(fit: LatentFit, table: pd.DataFrame | None, type: str, se: bool, random: bool) -> pd.Series | pd.DataFrame:
    """At the rows of a table, or the fitted ones. Without `random`, every random effect is zero."""
    predictors, target = _target(fit, type)
    effects = [each for each in fit.effects if each.predictor in predictors and (random or each.kind != "random")]
    if table is None:
        points = Predictors.fitted(fit, effects, np.arange(len(fit.frame)))
    else:
        offsets = [node for name in predictors for node in fit.sides[name].offsets]
        # R refuses a level that was not fitted. A model that R lacks, and that is used on grids, gives NaN there.
        points = Predictors.at(fit, effects, table, offsets, strict=not (fit.found.joint.steps or fit.found.joint.tie))
    functions = {name: points.functions(name) for name in predictors}
    unknown = ~np.all([_estimable(fit, rows) for rows in functions.values()], axis=0) & (table is not None)
    if unknown.any():
        warn_inestimable(points.index[points.rows[unknown]])
    etas = {
        name: np.where(unknown, np.nan, rows @ fit.coefficients.values + points.offset(fit.sides[name].offsets))
        for name, rows in functions.items()
    }
    if type != "link" and fit.family.link.name == "1/mu^2" and (invalid := etas.get("mean", np.ones(1)) <= 0).any():
        warn_no_mean(points.index[points.rows[invalid]])
        etas["mean"][invalid] = np.nan
    unseen = points.unfitted_variances().items()
    result = np.full((len(points.index), 2), np.nan)
    result[points.rows, 0] = target(etas)
    if not se:
        return pd.Series(result[:, 0], points.index, name="fit")
    slopes = {name: _slope(target, etas, name) for name in predictors}
    gradient = sum(sparse.diags_array(np.nan_to_num(slopes[name])) @ functions[name] for name in predictors)
    variances = fit.coefficients.variances(gradient) + sum(slopes[name] ** 2 * added for name, added in unseen)
    result[points.rows, 1] = np.where(np.isnan(result[points.rows, 0]), np.nan, np.sqrt(variances))
    return pd.DataFrame(result, points.index, ["fit", "se"])


def _target(fit: LatentFit, type: str) -> tuple[list[str], _Target]:
    """The linear predictors that a type of prediction reads, and its function of them."""
    require_choice("type of prediction", type, _TYPES)
    if type == "link":
        return ["mean"], lambda etas: etas["mean"] + fit.assembly.median_offset(fit.shape)
    if type in ("response", "conditional"):
        read = {"mean": True, "zero": type == "response", "dispersion": fit.family.truncated}
        return [name for name in fit.sides if read[name]], lambda etas: fit.moments(etas)[0]
    name, argument = ("dispersion", "dispformula") if type == "disp" else ("zero", "ziformula")
    if name not in fit.etas:
        raise OptionError(f'The type "{type}" needs a model with a {argument}. Give one, or choose another type.')
    if type != "disp":
        return [name], lambda etas: expit(etas[name]) if type == "zprob" else etas[name]
    return [name], lambda etas: spread_of(fit.family, etas[name]) ** fit.family.sigma_power


def _estimable(fit: LatentFit, functions: sparse.csr_array) -> Bools:
    null_space, scale = fit.coefficients.null_space, fit.coefficients.scale
    return is_negligible(functions @ null_space, np.sqrt(functions.power(2) @ scale**-2.0), null_space, scale)


def _slope(target: _Target, etas: Mapping[str, Floats], name: str) -> Floats:
    """The step follows the predictor's size, since under some links that has the response's units."""
    step = _STEP * np.where(etas[name] == 0, 1, np.maximum(abs(etas[name]), 1e-3 * np.nanmedian(abs(etas[name]))))
    above, below = (target({**etas, name: etas[name] + move}) for move in (step, -step))
    return (above - below) / (2 * step)
