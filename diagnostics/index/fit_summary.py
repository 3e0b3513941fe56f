"""Boil one part's residuals and predictions down to the small tables that its figures draw."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from scipy.special import betaincinv, ndtr, ndtri

from cpue.index.groups import Groups
from cpue.index.parts import Part
from cpue.index.result import Z
from cpue.models.families.predictive import Predictive
from cpue.support.arrays import Floats
from diagnostics.confidential.fleet import Fleet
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
class Scatter:
    """A part's residuals against its fitted values and against the normal. `withheld` counts what each figure lacks."""

    cloud: Cloud
    by_fitted: pd.DataFrame
    qq: pd.DataFrame
    withheld: dict[str, int]

    @classmethod
    def of(cls, part: Part, fleet: Fleet) -> "Scatter":
        """`fleet` has the part's rows."""
        fitted, label = _fitted(part)
        cloud, cells = _cloud(fitted, part.residuals, label, fleet)
        bins = _by_fitted(fitted)
        quartiles, groups = _shown(_boxes(part.residuals, bins), bins, fleet)
        return Scatter(cloud, quartiles, _qq(part.residuals, fleet), {"residuals": cells + groups})


@dataclass(frozen=True, eq=False, repr=False)
class FitSummary(Scatter):
    """One part of a model. `density` is None for a binomial or quasi family. `auc` is None unless the data are 0/1.

    `inverse_density` is that of 1/CPUE, where the model was fitted to it.
    """

    name: str
    n: int
    year: str
    mean_label: str
    response: str
    by: dict[str, pd.DataFrame]
    density: pd.DataFrame | None
    inverse_density: pd.DataFrame | None
    calibration: pd.DataFrame
    auc: float | None
    interactions: dict[str, pd.DataFrame]

    @classmethod
    def of(cls, part: Part, fleet: Fleet | None = None) -> "FitSummary":
        """Summarize a part, without what rests on too few of a `fleet`'s vessels."""
        fleet = fleet or Fleet.of(part.fit.frame.data)
        scatter = Scatter.of(part, fleet)
        catching = replace(fleet, caught=part.observed > 0)
        bins = _by_fitted(_fitted(part)[0])
        calibration, groups = _shown(_calibration(part, bins), bins, catching)
        by = {name: _shown(_boxes(part.residuals, each), each, catching) for name, each in part.predictors.items()}
        predictive = part.fit.predictive()
        has_density = not (part.is_binomial or part.fit.family.quasi)
        density = _density(part, _edges(part, predictive), part.on_cpue_scale, fleet) if has_density else None
        inverse = _density(part, _even_edges(part), np.asarray, fleet) if part.sign < 0 else None
        interactions = {pair: _shown_means(means, part, catching) for pair, means in interaction_means(part).items()}
        withheld = scatter.withheld | {
            "by": sum(count for _, count in by.values()),
            "density": sum(int(each["observed"].isna().sum()) for each in (density, inverse) if each is not None),
            "calibration": groups,
            "interactions": sum(count for _, count in interactions.values()),
        }
        return cls(
            scatter.cloud,
            scatter.by_fitted,
            scatter.qq,
            withheld,
            name=part.name,
            n=len(part.residuals),
            year=part.year,
            mean_label=_mean_label(part),
            response=part.response,
            by={name: boxes for name, (boxes, _) in by.items() if len(boxes)},
            density=density,
            inverse_density=inverse,
            calibration=calibration,
            auc=_auc(part),
            interactions={pair: means for pair, (means, _) in interactions.items() if means["mean"].notna().any()},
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


def _by_fitted(fitted: Floats) -> Groups:
    return Groups.of_numbers(fitted, int(np.clip(len(fitted) // 60, 3, 15)))


def _shown(table: pd.DataFrame, groups: Groups, fleet: Fleet) -> tuple[pd.DataFrame, int]:
    """The rows of the groups that have enough vessels, and the number of others."""
    thin = fleet.thin(groups.codes, len(groups))
    return table[~thin], int(thin.sum())


def _shown_means(means: pd.DataFrame, part: Part, fleet: Fleet) -> tuple[pd.DataFrame, int]:
    """An interaction's means, without those in the cells of its factors that have too few vessels."""
    factors = {side: part.predictors.get(means.attrs[side]) for side in ("x", "line")}
    named = {side: groups for side, groups in factors.items() if groups is not None and groups.places is None}
    if not (fleet.least and named):
        return means, 0
    cells, (first, *_, last) = Groups.crossed(list(named.values())), [*named.values()] * 2
    examples = np.unique(cells.codes, return_index=True)[1]
    in_levels = fleet.withheld(last.codes, len(last))[last.codes[examples]]
    totals = first.codes[examples] if len(named) > 1 else None
    thin = np.array(cells.labels)[fleet.withheld(cells.codes, len(cells), totals, in_levels)]
    hidden = means[list(named)].astype(str).agg(" × ".join, axis=1).isin(thin)
    return means.assign(**means[["mean", "lcl", "ucl"]].mask(hidden, axis=0)), int(hidden.sum())


def _cloud(fitted: Floats, residuals: Floats, label: str, fleet: Fleet) -> tuple[Cloud, int]:
    """With the number of cells that are withheld. A point is one trip, so a confidential cloud is always counted."""
    if len(fitted) <= _MOST_POINTS and not fleet.least:
        return Cloud(fitted, residuals, None, label), 0
    shape = np.clip(int(np.sqrt(len(fitted) / fleet.least)), 6, _GRID) if fleet.least else _GRID
    counts, x, y = np.histogram2d(fitted, residuals, tuple(shape))
    cells = np.searchsorted(x[1:-1], fitted, "right") * counts.shape[1] + np.searchsorted(y[1:-1], residuals, "right")
    thin = fleet.thin(cells, counts.size).reshape(counts.shape)
    return Cloud(x, y, np.where(thin, 0, counts), label), int(thin.sum())


def _boxes(residuals: Floats, groups: Groups) -> pd.DataFrame:
    """`departs` marks a mean further from zero than chance explains, at 5% for all the groups together."""
    table = pd.Series(residuals).groupby(groups.codes).quantile(np.array(list(QUANTILES.values()))).unstack()
    table = table.set_axis(list(QUANTILES), axis=1).assign(n=groups.sizes, mean=groups.means(residuals))
    table["departs"] = abs(table["mean"] - residuals.mean()) * np.sqrt(table["n"]) > -ndtri(0.025 / len(groups))
    table.insert(0, "level", groups.labels)
    return table if groups.places is None else table.assign(place=groups.places)


def _qq(residuals: Floats, fleet: Fleet) -> pd.DataFrame:
    """With the pointwise 95% limits of each order statistic. A confidential point is the mean of a run of them."""
    n = len(residuals)
    ranks, observed = np.arange(n, dtype=float), np.sort(residuals)
    if fleet.least:
        runs = fleet.runs(np.argsort(residuals))
        ranks = n * ndtr(np.bincount(runs, ndtri((ranks + 0.5) / n)) / np.bincount(runs)) - 0.5
        observed = np.bincount(runs, observed) / np.bincount(runs)
    if (points := len(ranks)) > 4 * _TAIL:
        middle = points * ndtr(np.linspace(-1, 1, 2 * _TAIL) * ndtri(_TAIL / points))  # evenly spaced along the axis
        kept = np.unique(np.r_[:_TAIL, middle.astype(int), points - _TAIL : points])
        ranks, observed = ranks[kept], observed[kept]
    limits = {name: ndtri(betaincinv(ranks + 1, n - ranks, p)) for name, p in (("lcl", 0.025), ("ucl", 0.975))}
    return pd.DataFrame({"expected": ndtri((ranks + 0.5) / n), "observed": observed, **limits})


def _density(part: Part, edges: Floats, shown_as: Callable[[Floats], Floats], fleet: Fleet) -> pd.DataFrame:
    """The observed and predicted share of rows in bins of the fitted response, from above `low` up to `high`."""
    predictive, y = part.fit.predictive(), part.completed
    spaced = ((np.arange(_MIXED_ROWS) + 0.5) / _MIXED_ROWS * len(y)).astype(int)
    typical = predictive.take(np.argsort(predictive.mu)[spaced]) if len(y) > _MIXED_ROWS else predictive
    with np.errstate(all="ignore"):
        cumulative = np.array([typical.tails(np.full(len(typical.mu), edge))[0].mean() for edge in edges])
    observed = np.diff(np.searchsorted(np.sort(y), edges, side="right")) / len(y)
    observed[fleet.thin(np.searchsorted(edges, y), len(edges) + 1)[1:-1]] = np.nan
    low, high = np.sort([shown_as(edges[:-1]), shown_as(edges[1:])], axis=0)
    table = pd.DataFrame({"low": low, "high": high, "observed": observed, "predicted": np.diff(cumulative)})
    table.attrs["kind"] = "counts" if predictive.is_count else "amounts"
    return table.sort_values("low", ignore_index=True)


def _even_edges(part: Part) -> Floats:
    """From zero to short of the far tail, which would leave most bins empty."""
    y = part.completed
    return np.linspace(0, np.quantile(y, 0.995), _bins(len(y)) + 1)


def _bins(rows: int) -> int:
    return int(np.clip(2 * rows ** (1 / 3), 10, 45))


def _edges(part: Part, predictive: Predictive) -> Floats:
    """On the fitted scale. They reach past the data, to show what the model predicts there.

    The ends are rounded, or they would tell the largest and the smallest catch.
    """
    y = part.completed
    if predictive.is_count:
        return np.unique(np.r_[-1, 0, np.round(np.geomspace(1, 2 ** np.ceil(np.log2(1.2 * y.max() + 2)), 22))])
    is_normal = part.fit.family.supports(-np.ones(1))[0]
    values = y if is_normal else np.log(y[y > 0])
    step = 2.0 ** np.round(np.log2((np.ptp(values) or 1) / 16))
    low, high = np.floor(values.min() / step - 0.5), np.ceil(values.max() / step + 0.5)
    edges = step * np.linspace(low, high, _bins(len(y)) + 1)
    if is_normal:
        return edges
    return np.r_[-1, 0, np.exp(edges[1:])] if (y == 0).any() else np.exp(edges)


def _calibration(part: Part, bins: Groups) -> pd.DataFrame:
    """Observed against predicted means, with 95% limits on the observed: Wilson's, or else lognormal or normal."""
    weights, y, mean = part.fit.sample.weights, part.on_cpue_scale(part.completed), part.fitted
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
