"""Each predictor's effect, with limits, from the effects that any kind of fit offers."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.formula.language.terms import variables_of
from cpue.formula.values import as_numbers, take
from cpue.index.groups import Groups, groups_of
from cpue.index.parts import Part
from cpue.index.result import Z
from cpue.models.effects import effect_rows, estimable
from cpue.models.inference.axes import columns_of
from cpue.models.protocol import Effect
from cpue.support.arrays import Bools, Floats, Ints
from diagnostics.confidential.fleet import Fleet
from diagnostics.index.fit_summary import MOST_NAMED

_POINTS = 60  # along a covariate
_MOST_CELLS = 100_000  # values of the predictor, times cells of those that it interacts with


@dataclass(frozen=True, eq=False)
class EffectCurve:
    """`table` has each `value` of a predictor, and its `effect` with limits, as a ratio to the mean over the rows."""

    column: str
    table: pd.DataFrame
    is_factor: bool
    withheld: int


def effect_curves(part: Part, fleet: Fleet) -> list[EffectCurve]:
    """A curve for each column in a fixed term, but for the year and for those that have no effect of their own.

    All the terms of a column count together, and an interaction is averaged over the rows. So a curve does not depend
    on how the model is spelt.
    """
    frame, curves = part.fit.frame, []
    usable = [each for each in part.fit.effects if each.predictor == "mean" and each.kind in ("fixed", "smooth")]
    for column, groups in part.predictors.items():
        effects = [effect for effect in usable if column in columns_of(frame, effect.term.variables)]
        has_own_term = any(effect.kind == "fixed" for effect in effects)
        is_wanted = has_own_term and not part.is_year(column) and len(groups) <= MOST_NAMED
        if is_wanted and (curve := _curve(part, column, effects, fleet)):
            curves.append(curve)
    return curves


def _curve(part: Part, column: str, effects: list[Effect], fleet: Fleet) -> EffectCurve | None:
    frame, coefficients, groups = part.fit.frame, part.fit.coefficients, part.predictors[column]
    variables = variables_of(effect.term for effect in effects)
    own = [node for node in variables if column in columns_of(frame, [node])]
    if any(len(columns_of(frame, [node])) > 1 for node in own):  # as in I(depth * temperature)
        return None
    is_factor = groups.places is None
    if is_factor:
        examples: Ints = np.unique(groups.codes, return_index=True)[1]
        shares: Floats = groups.sizes / len(frame)
        values: list[str] | Floats = list(groups.labels)
    else:
        numbers = as_numbers(frame.columns[column])
        examples, shares = _along(numbers)
        values = numbers[examples]
    others = list(groups_of(frame, [node for node in variables if node not in own], _POINTS).values())
    cells = Groups.crossed(others) if others else Groups(np.zeros(len(frame), int), ("",))
    if len(examples) * len(cells) > _MOST_CELLS:
        return None

    # Every value is met in some row, so the rows' own variables serve, and nothing is evaluated anew.
    settings = np.tile(np.unique(cells.codes, return_index=True)[1], len(examples))
    points = {
        node: take(frame.values[node], np.repeat(examples, len(cells)) if node in own else settings)
        for node in variables
    }
    rows = sum(effect_rows(effect, points, len(settings), coefficients) for effect in effects)
    functions = (sparse.kron(sparse.eye_array(len(examples)), [cells.sizes / len(frame)]) @ rows).toarray()
    hidden = _hidden_levels(part, column, others, fleet) if is_factor else np.zeros(len(examples), bool)
    if hidden.all():
        return None
    functions -= np.average(functions, axis=0, weights=shares * ~hidden)  # a mean over all would give the rest away
    if not estimable(functions, coefficients).all():  # such as an area whose vessels fish nowhere else
        return None
    eta, se = part.sign * functions @ coefficients.values, np.sqrt(np.maximum(coefficients.variances(functions), 0))
    eta[hidden] = np.nan
    if fleet.least and not is_factor:  # each value is some row's own
        inner = fleet.inner_values(numbers)
        inner = inner[(inner >= numbers[examples[0]]) & (inner <= numbers[examples[-1]])]
        if len(inner) < 2:
            return None
        values, eta, se = inner, np.interp(inner, values, eta), np.interp(inner, values, se)
    with np.errstate(over="ignore"):
        table = pd.DataFrame(
            {"value": values, "effect": np.exp(eta), "lcl": np.exp(eta - Z * se), "ucl": np.exp(eta + Z * se)}
        )
    return EffectCurve(column, table, is_factor, int(hidden.sum()))


def _hidden_levels(part: Part, column: str, others: list[Groups], fleet: Fleet) -> Bools:
    """A factor's withheld levels. In an interaction, a level's mean would give away its withheld cells, so it goes."""
    groups = part.predictors[column]
    hidden = fleet.withheld(groups.codes, len(groups))
    for other in (each for each in others if fleet.least and each.places is None):
        cells, size = other.codes * len(groups) + groups.codes, len(other) * len(groups)
        is_withheld = fleet.withheld(cells, size, np.arange(size) // len(groups))
        hidden |= is_withheld.reshape(len(other), -1).any(axis=0)
    return hidden


def _along(numbers: Floats) -> tuple[Ints, Floats]:
    """Rows spread evenly over all but the extremes of a covariate, and the share of the rows nearest to each."""
    order = np.argsort(numbers)[: np.isfinite(numbers).sum()]
    ranked = numbers[order]
    low, high = np.quantile(ranked, [0.005, 0.995])
    wanted = np.linspace(low, high, _POINTS)
    places = np.unique(np.searchsorted(ranked, wanted))
    nearest = np.searchsorted((ranked[places][1:] + ranked[places][:-1]) / 2, ranked)
    return order[places], np.bincount(nearest, minlength=len(places)) / len(ranked)
