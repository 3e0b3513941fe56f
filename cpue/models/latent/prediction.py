"""Predictions from a mixed model, for any function of its linear predictors."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.special import expit

from cpue.errors import DataWarning, OptionError, warn
from cpue.formula.language.syntax import Node
from cpue.formula.values import Value, is_missing, take
from cpue.models.effects import effect_rows, smooth_effects
from cpue.models.latent.distribution import spread_of
from cpue.models.latent.random.terms import RandomBlock
from cpue.models.latent.solved import SolvedGLMM
from cpue.models.numerics.working_columns import is_negligible
from cpue.models.protocol import Effect
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.messages import name_rows, require_choice

_STEP = 1e-5
_TYPES = ("link", "response", "conditional", "zlink", "zprob", "disp")

_Target = Callable[[Mapping[str, Floats]], Floats]


@dataclass(frozen=True)
class _Points:
    """The complete `rows` of a table, with the values of the variables there."""

    index: pd.Index
    rows: Ints
    values: Mapping[Node, Value]


def predict(fit: SolvedGLMM, table: pd.DataFrame | None, type: str, se: bool, random: bool) -> pd.Series | pd.DataFrame:
    """At the rows of a table, or the fitted ones. Without `random`, every random effect is zero."""
    predictors, target = _target(fit, type)
    blocks = [block for block in fit.random if random and block.predictor in predictors]
    points = _points(fit, table, predictors, blocks)
    functions = {name: _functions(fit, name, blocks, points) for name in predictors}
    unknown = ~np.all([_estimable(fit, rows) for rows in functions.values()], axis=0) & (table is not None)
    if unknown.any():
        warn(
            f"No prediction for {name_rows(points.index[points.rows[unknown]])}: the fitted data have no such "
            "combination of levels. Drop the aliased term or the interaction to predict there."
        )
    etas = {
        name: np.where(unknown, np.nan, rows @ fit.coefficients.values + _offset(fit, name, points))
        for name, rows in functions.items()
    }
    if type != "link" and fit.family.link.name == "1/mu^2" and (invalid := etas.get("mean", np.ones(1)) <= 0).any():
        warn(
            f"No prediction for {name_rows(points.index[points.rows[invalid]])}: the 1/mu^2 link has no mean there. "
            "Try log."
        )
        etas["mean"][invalid] = np.nan
    unseen = [(block.predictor, _unseen_variances(fit, block, points)) for block in blocks]
    result = np.full((len(points.index), 2), np.nan)
    result[points.rows, 0] = target(etas)
    if not se:
        return pd.Series(result[:, 0], points.index, name="fit")
    slopes = {name: _slope(target, etas, name) for name in predictors}
    gradient = sum(sparse.diags_array(np.nan_to_num(slopes[name])) @ functions[name] for name in predictors)
    variances = fit.coefficients.variances(gradient) + sum(slopes[name] ** 2 * added for name, added in unseen)
    result[points.rows, 1] = np.where(np.isnan(result[points.rows, 0]), np.nan, np.sqrt(variances))
    return pd.DataFrame(result, points.index, ["fit", "se"])


def _target(fit: SolvedGLMM, type: str) -> tuple[list[str], _Target]:
    """The linear predictors that a type of prediction reads, and its function of them."""
    require_choice("type of prediction", type, _TYPES)
    if type == "link":
        return ["mean"], lambda etas: etas["mean"]
    if type in ("response", "conditional"):
        read = {"mean": True, "zero": type == "response", "dispersion": fit.family.truncated}
        return [name for name in fit.sides if read[name]], lambda etas: fit.moments(etas)[0]
    name, argument = ("dispersion", "dispformula") if type == "disp" else ("zero", "ziformula")
    if name not in fit.etas:
        raise OptionError(f'The type "{type}" needs a model with a {argument}. Give one, or choose another type.')
    if type != "disp":
        return [name], lambda etas: expit(etas[name]) if type == "zprob" else etas[name]
    # glmmTMB's sigma: an SD for the Gaussian, a CV for the gamma, and otherwise the parameter itself.
    power = 0.5 if fit.family.name in ("gaussian", "Gamma") else 1
    return [name], lambda etas: spread_of(fit.family, etas[name]) ** power


def _points(fit: SolvedGLMM, table: pd.DataFrame | None, predictors: list[str], blocks: list[RandomBlock]) -> _Points:
    frame = fit.frame
    sides = [fit.sides[name] for name in predictors]
    fixed = [variable for side in sides for variable in side.variables]
    fixed += [variable for effect in _smooths(fit, predictors) for variable in effect.term.variables]
    slopes = [v for block in blocks for v in block.term.effects.variables if v not in block.group_variables]
    if table is None:
        encoded = (frame.with_formula(side).predictors for side in (*sides, *(b.term.effects for b in blocks)))
        values = {**frame.values, **{node: value for each in encoded for node, value in each.items()}}
        return _Points(frame.index, np.arange(len(frame)), values)
    scope = frame.scope(table)
    values = {variable: scope.variable(variable) for block in blocks for variable in block.group_variables}
    values |= {node: scope.numbers(node) for side in sides for node in side.offsets}
    values |= frame.encode(scope, fixed + slopes)
    rows = np.flatnonzero(~np.any([np.zeros(len(table), bool), *map(is_missing, values.values())], axis=0))
    return _Points(table.index, rows, {node: take(value, rows) for node, value in values.items()})


def _functions(fit: SolvedGLMM, predictor: str, blocks: list[RandomBlock], points: _Points) -> sparse.csr_array:
    size, span = len(points.rows), fit.coefficients.span
    parts = {fit.starts[predictor]: fit.designs[predictor].matrix(points.values, size).tocsr()}
    for block in blocks:
        if block.predictor == predictor:
            parts[span(block).start] = block.effect(0).rows(points.values, size)
    shape = size, len(fit.coefficients.scale)
    placed = (sparse.csr_array((own.data, own.indices + start, own.indptr), shape) for start, own in parts.items())
    smooths = (effect_rows(effect, points.values, size, fit.coefficients) for effect in _smooths(fit, [predictor]))
    return sum((*placed, *smooths), sparse.csr_array(shape))


def _smooths(fit: SolvedGLMM, predictors: list[str]) -> list[Effect]:
    return [effect for effect in smooth_effects(fit) if effect.predictor in predictors]


def _offset(fit: SolvedGLMM, predictor: str, points: _Points) -> Floats:
    offsets = (np.asarray(points.values[node]) for node in fit.sides[predictor].offsets)
    return sum(offsets, np.zeros(len(points.rows)))


def _estimable(fit: SolvedGLMM, functions: sparse.csr_array) -> Bools:
    null_space, scale = fit.coefficients.null_space, fit.coefficients.scale
    return is_negligible(functions @ null_space, np.sqrt(functions.power(2) @ scale**-2.0), null_space, scale)


def _unseen_variances(fit: SolvedGLMM, block: RandomBlock, points: _Points) -> Floats:
    """What a group that was not fitted adds to the variance of its rows. It earns a warning too."""
    values = block.values_at(points.values, len(points.rows))
    covariance = block.covariance(fit.estimate.parameters)
    new, variances = block.grouping.find(points.values) < 0, values.multiply(values @ covariance).sum(axis=1)
    if block.term.covariance == "ar1":
        new, variances = new | (np.diff(values.indptr) == 0), covariance[0, 0]
    if new.any():
        warn(
            f"{':'.join(map(str, block.group_variables))} has groups that were not fitted in "
            f"{name_rows(points.index[points.rows[new]])}. Their effect is taken as zero, and its variance is added "
            "to the standard error.",
            DataWarning,
        )
    return np.asarray(new * variances)


def _slope(target: _Target, etas: Mapping[str, Floats], name: str) -> Floats:
    """The step follows the predictor's size, since under some links that has the response's units."""
    step = _STEP * np.where(etas[name] == 0, 1, np.maximum(abs(etas[name]), 1e-3 * np.nanmedian(abs(etas[name]))))
    above, below = (target({**etas, name: etas[name] + move}) for move in (step, -step))
    return (above - below) / (2 * step)
