"""Tell without a refit what a column would explain, and about what it would do to the index.

The column is binned, and the working residuals are fitted by year and bin. What the bins take from the years' effects
is the first Newton step of the model with that column.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.special import chdtrc

from cpue.index.parts import Part
from cpue.models.effects import row_scores
from cpue.support.arrays import Floats, Ints
from cpue.tables.columns import match_column

_TINY = 1e-300


@dataclass(frozen=True)
class Explained:
    """A score test of some bins within years, the shift of the log index, and each bin's effect on log CPUE."""

    statistic: float
    df: int
    log_ratios: Floats
    effects: Floats

    @property
    def p(self) -> float:
        """The chance of so large a statistic if the bins did nothing."""
        return float(chdtrc(self.df, self.statistic)) if self.df else 1.0

    @classmethod
    def summed(cls, several: Sequence["Explained"]) -> "Explained":
        """Of both parts together."""
        return cls(
            sum(each.statistic for each in several),
            sum(each.df for each in several),
            np.sum([each.log_ratios for each in several], axis=0),
            np.sum([each.effects for each in several], axis=0),
        )


@dataclass(frozen=True)
class YearScores:
    """One part's scores and information in the sampled rows, and the slope of the log index in each year's effect."""

    part: Part
    places: Ints  # among the sampled rows
    years: Ints
    scores: Floats
    information: Floats
    slopes: Floats

    @classmethod
    def of(cls, part: Part, rows: Ints, size: int, years: Ints, count: int) -> "YearScores":
        """In some `rows` of a table of `size`, whose `years` are among `count`."""
        fit, position = part.fit, np.full(size, -1)
        position[part.rows[part.settled]] = np.flatnonzero(part.settled)
        places = np.flatnonzero(position[rows] >= 0)
        own = position[rows[places]]
        eta = fit.eta[own]
        scores, information = (values[own] for values in row_scores(fit))
        slopes = np.full(count, float(part.sign))
        if not part.is_multiplicative:
            means = np.bincount(years[places], fit.family.link.inverse(eta), count)
            slopes = np.bincount(years[places], fit.family.link.slope(eta), count) / np.where(means > 0, means, np.inf)
        return cls(part, places, years[places], scores, information, slopes)

    def has_all(self, names: Iterable[str]) -> bool:
        """Whether the part reads some columns already."""
        return all(match_column(self.part.predictor_columns, name) is not None for name in names)

    def explained_by(self, bins: Ints) -> Explained:
        """By the bins of the sampled rows."""
        count, width = len(self.slopes), bins.max() + 1
        bins = bins[self.places]
        table = np.bincount(self.years * width + bins, self.information, count * width).reshape(count, width)
        shares = table / np.maximum(table.sum(axis=1, keepdims=True), _TINY)
        score = np.bincount(bins, self.scores, width) - shares.T @ np.bincount(self.years, self.scores, count)
        information = np.diag(table.sum(axis=0)) - table.T @ shares
        # Each bin's scores are measured by their own scatter, so that a wrong variance function raises no alarm.
        dispersion = (self.scores**2).sum() / max(self.information.sum(), _TINY)
        scatter = np.bincount(bins, self.scores**2, width) / np.maximum(table.sum(axis=0), _TINY)
        effects, _, df, _ = np.linalg.lstsq(information, score, rcond=1e-9)
        statistic = float(effects @ score) / max(dispersion, np.sort(scatter)[3 * width // 4], _TINY)
        kept = max(0.0, 1 - df / statistic) if statistic > 0 else 0.0  # the share of the effects that is not noise
        return Explained(statistic, int(df), -self.slopes * kept * (shares @ effects), self.slopes.mean() * effects)

    def pulls(self, scores: Floats) -> Floats:
        """How far rows with these scores move the log index of their own year."""
        information = np.bincount(self.years, self.information, len(self.slopes))
        return scores * (self.slopes / np.where(information > 0, information, np.inf))[self.years]


def p_of_imbalance(values: Floats, years: Ints) -> float:
    """The chance that the years' means of some values differ or trend so much, had all years been sampled alike."""
    rows = np.bincount(years)
    sampled = np.flatnonzero(rows)
    if len(sampled) < 2 or not values.std() > 0:
        return 1.0
    sums = np.bincount(years, (values - values.mean()) / values.std())[sampled]
    time = sampled - np.average(sampled, weights=rows[sampled])
    p_any = chdtrc(len(sampled) - 1, sums @ (sums / rows[sampled]))
    p_trend = chdtrc(1, (time @ sums) ** 2 / (time**2 @ rows[sampled]))
    return float(2 * min(p_any, p_trend, 0.5))


def quantile_bins(values: Floats, bins: int) -> Ints:
    """Bins of about equal size. A missing value has a bin of its own."""
    ordered = np.sort(values[~np.isnan(values)])
    edges = np.unique(ordered[np.arange(1, bins) * (len(ordered) - 1) // bins])
    codes = np.where(np.isnan(values), bins, np.searchsorted(edges, values))
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]
