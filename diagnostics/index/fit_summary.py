"""Boil one part's residuals and predictions down to the small tables that its figures draw."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtr, ndtri

from cpue.index.groups import Groups
from cpue.index.parts import Part
from cpue.index.result import Z
from cpue.models.families.predictive import Predictive
from cpue.support.arrays import Floats
from diagnostics.index.interactions import interaction_means

MOST_NAMED = 45  # levels whose names fit across a page
QUANTILES = {"lowest": 0.025, "lower": 0.25, "median": 0.5, "upper": 0.75, "highest": 0.975}
_MOST_POINTS = 1_500
_GRID = (70, 60)
_TAIL = 100  # Q-Q points kept at each end; twice as many stand for the middle
_MIXED_ROWS = 1_000  # whose distributions are averaged for the predicted density


@dataclass(frozen=True, eq=False, repr=False)
class Cloud:
    """Residuals against fitted values: the points themselves, or if there are many, their `counts` between edges."""

    x: Floats
    y: Floats
    counts: Floats | None
    label: str


@dataclass(frozen=True, eq=False, repr=False)
class FitSummary:
    """One part of a model. `density` is None for a binomial or quasi family. `auc` is None unless the data are 0/1."""

    name: str
    n: int
    year: str
    mean_label: str
    response: str
    cloud: Cloud
    by_fitted: pd.DataFrame
    qq: pd.DataFrame
    by: dict[str, pd.DataFrame]
    density: pd.DataFrame | None
    calibration: pd.DataFrame
    auc: float | None
    interactions: dict[str, pd.DataFrame]

    @classmethod
    def of(cls, part: Part) -> "FitSummary":
        """Summarize a part."""
        fitted, label = _fitted(part)
        bins = int(np.clip(len(fitted) // 60, 3, 15))
        return cls(
            part.name,
            len(fitted),
            part.year,
            _mean_label(part),
            part.response,
            _cloud(fitted, part.residuals, label),
            _boxes(part.residuals, Groups.of_numbers(fitted, bins)),
            _qq(part.residuals),
            {name: _boxes(part.residuals, groups) for name, groups in part.predictors.items()},
            None if part.is_binomial or part.fit.family.quasi else _density(part),
            _calibration(part, Groups.of_numbers(fitted, bins)),
            _auc(part),
            interaction_means(part),
        )

    @property
    def crowded(self) -> list[str]:
        """The factors with too many levels to name in a shared figure, which deserve one of their own."""
        return [name for name, boxes in self.by.items() if len(boxes) > MOST_NAMED and name != self.year]

    def __repr__(self) -> str:
        return f"<FitSummary of {self.name}: {self.n:,} rows>"


def _mean_label(part: Part) -> str:
    if part.is_binomial:
        return "chance of a catch" if part.name == "presence" else "probability"
    response = "CPUE" if part.response == "cpue" or "/" in part.response else part.response
    return f"mean {'positive ' * (part.name == 'positive')}{response}"


def _fitted(part: Part) -> tuple[Floats, str]:
    mean = part.fitted
    if part.is_binomial or (mean <= 0).any() or not part.is_multiplicative:
        return mean, f"Fitted {_mean_label(part)}"
    return np.log(mean), f"Log of fitted {_mean_label(part)}"


def _cloud(fitted: Floats, residuals: Floats, label: str) -> Cloud:
    if len(fitted) <= _MOST_POINTS:
        return Cloud(fitted, residuals, None, label)
    counts, x, y = np.histogram2d(fitted, residuals, _GRID)
    return Cloud(x, y, counts, label)


def _boxes(residuals: Floats, groups: Groups) -> pd.DataFrame:
    """`departs` marks a mean further from zero than chance explains, at 5% for all the groups together."""
    table = pd.Series(residuals).groupby(groups.codes).quantile(np.array(list(QUANTILES.values()))).unstack()
    table = table.set_axis(list(QUANTILES), axis=1).assign(n=groups.sizes, mean=groups.means(residuals))
    table["departs"] = abs(table["mean"] - residuals.mean()) * np.sqrt(table["n"]) > -ndtri(0.025 / len(groups))
    table.insert(0, "level", groups.labels)
    return table if groups.places is None else table.assign(place=groups.places)


def _qq(residuals: Floats) -> pd.DataFrame:
    """With the pointwise 95% limits of each order statistic."""
    n = len(residuals)
    ranks = np.arange(n)
    if n > 4 * _TAIL:
        middle = n * ndtr(np.linspace(-1, 1, 2 * _TAIL) * ndtri(_TAIL / n))  # evenly spaced along the axis
        ranks = np.unique(np.r_[ranks[:_TAIL], middle.astype(int), ranks[-_TAIL:]])
    limits = {name: ndtri(betaincinv(ranks + 1, n - ranks, p)) for name, p in (("lcl", 0.025), ("ucl", 0.975))}
    return pd.DataFrame({"expected": ndtri((ranks + 0.5) / n), "observed": np.sort(residuals)[ranks], **limits})


def _density(part: Part) -> pd.DataFrame:
    """The observed and predicted share of rows in bins of CPUE, each from above `low` up to `high`."""
    predictive, y = part.fit.predictive(), part.fit.sample.y
    edges = _edges(part, predictive)
    spaced = ((np.arange(_MIXED_ROWS) + 0.5) / _MIXED_ROWS * len(y)).astype(int)
    typical = predictive.take(np.argsort(predictive.mu)[spaced]) if len(y) > _MIXED_ROWS else predictive
    with np.errstate(all="ignore"):
        cumulative = np.array([typical.tails(np.full(len(typical.mu), edge))[0].mean() for edge in edges])
    observed = np.diff(np.searchsorted(np.sort(y), edges, side="right")) / len(y)
    low, high = np.sort([part.on_cpue_scale(edges[:-1]), part.on_cpue_scale(edges[1:])], axis=0)
    table = pd.DataFrame({"low": low, "high": high, "observed": observed, "predicted": np.diff(cumulative)})
    table.attrs["kind"] = "counts" if predictive.is_count else "amounts"
    return table.sort_values("low", ignore_index=True)


def _edges(part: Part, predictive: Predictive) -> Floats:
    """On the fitted scale. They reach past the data, to show what the model predicts there."""
    y = part.fit.sample.y
    if predictive.is_count:
        return np.unique(np.r_[-1, 0, np.round(np.geomspace(1, 1.5 * y.max() + 2, 22))])
    bins = int(np.clip(2 * len(y) ** (1 / 3), 10, 45))
    is_normal = part.fit.family.supports(-np.ones(1))[0]
    values = y if is_normal else np.log(y[y > 0])
    margin = 0.06 * (np.ptp(values) or 1)
    edges = np.linspace(values.min() - margin, values.max() + margin, bins + 1)
    if is_normal:
        return edges
    return np.r_[-1, 0, np.exp(edges[1:])] if (y == 0).any() else np.exp(edges)


def _calibration(part: Part, bins: Groups) -> pd.DataFrame:
    """Observed against predicted means, with 95% limits on the observed: Wilson's, or else lognormal or normal."""
    weights, y, mean = part.fit.sample.weights, part.observed, part.fitted
    observed, predicted = bins.means(y, weights), bins.means(mean, weights)
    errors = y - mean - (observed - predicted)[bins.codes]
    se = np.sqrt(bins.sums((weights * errors) ** 2)) / bins.sums(weights)
    either: Floats = np.array([[-1.0], [1.0]])
    limits: Floats
    if part.is_binomial:
        shrink = Z**2 / np.maximum(bins.sizes, bins.sums(part.fit.sample.trials))
        half = np.sqrt(shrink * observed * (1 - observed) + shrink**2 / 4)
        limits = (observed + shrink / 2 + either * half) / (1 + shrink)
    elif (observed > 0).all() and (y >= 0).all():
        limits = observed * np.exp(either * Z * se / observed)
    else:
        limits = observed + either * Z * se
    lcl, ucl = limits
    return pd.DataFrame({"n": bins.sizes, "predicted": predicted, "observed": observed, "lcl": lcl, "ucl": ucl})


def _auc(part: Part) -> float | None:
    y = part.fit.sample.y
    if not part.is_binomial or set(np.unique(y)) != {0, 1}:
        return None
    ranks, positives = pd.Series(part.fit.eta).rank().to_numpy(), y.sum()
    return float((ranks @ y - positives * (positives + 1) / 2) / (positives * (len(y) - positives)))
