"""Columns that the model leaves out, although they explain its residuals and the fishing shifted along them.

Each column is binned, and the working residuals are fitted by year and bin. What the bins take from the years' effects
is about what adding the column would do to the index.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import chdtrc

from cpue.formula.design.rows import OUR_COLUMNS
from cpue.formula.language.parser import parse, require_shallow
from cpue.formula.language.syntax import names_in
from cpue.index.checks.response import denominators
from cpue.index.checks.shifts import ALPHA, Shift
from cpue.index.parts import Part, Parts
from cpue.index.population.position import coordinates_among
from cpue.models.effects import row_scores
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.findings import Finding, about
from cpue.support.messages import listing
from cpue.tables.columns import match_column
from cpue.tables.meanings import names_code, words_of

OMITTED = "Columns left out"
_CATCHABILITY = {"gear", "vessel", "boat", "ship", "net", "mesh", "bait", "hook", "protocol", "method"}
_SAMPLE = 30_000  # rows
_MOST_COLUMNS = 60
_BINS = 10
_MOST_LEVELS = 300
_ROWS_A_LEVEL = 10
_OUTCOMES = {"catch", "catches", "cpue", "lpue", "ce", "density", "biomass", "landings", "landed", "kept", "released"}
_OUTCOMES |= {"discards", "discarded", "weight", "wt", "kg", "lb", "lbs", "tonnes", "present", "presence", "positive"}
_OUTCOMES |= {"fish", "total", "value", "revenue", "fitted", "predicted", "residual", "resid"}


@dataclass(frozen=True)
class _Omission:
    name: str
    statistic: float  # per degree of freedom
    shift: Shift  # were it added


def omitted_columns(parts: Parts, tolerance: float) -> Iterator[Finding]:
    """One doubt for all such columns, led by the clearest; and one for each unseen change of gear."""
    size = len(parts.table)
    rows = (
        np.arange(size) if size <= _SAMPLE else np.sort(np.random.default_rng(0).choice(size, _SAMPLE, replace=False))
    )
    years = parts.year_factor()
    labels = [label for label, n in zip(years.levels, years.counts(), strict=True) if n]
    year_codes = years.with_levels(labels).codes[rows]
    candidates = dict(_candidates(parts, parts.table.take(rows), parts.cpue[rows] > 0, year_codes))
    residuals = [_Residuals.of(part, rows, size, year_codes, len(labels)) for part in parts]
    found = []
    for names, bins in candidates.items():
        tested = [each.explained_by(bins) for each in residuals if not each.has_all(names)]
        if not tested:
            continue
        if len(tested) == len(residuals) and _is_unseen_change(names[0], bins, year_codes):
            yield Finding(
                OMITTED,
                "warning",
                f"The model leaves out {names[0]}, which changes between years with no overlap.",
                "Any change in catchability that came with it is in the index, and the data cannot measure it.",
                "Correct the catches by a calibration from elsewhere, or make an index for each period.",
            )
        statistic, df = np.sum([each[:2] for each in tested], axis=0)
        shift = Shift(labels, np.sum([each[2] for each in tested], axis=0))
        if df and chdtrc(df, statistic) < ALPHA / len(candidates) and shift.exceeds(tolerance):
            found.append(_Omission(" with ".join(names), statistic / df, shift))
    if found:
        found.sort(key=lambda omission: -omission.statistic)
        first, others = found[0], [omission.name for omission in found[1:]]
        also = f" The same holds for {listing(others, 4)}." if others else ""
        yield Finding(
            OMITTED,
            "warning",
            f"The model leaves out {first.name}, which explains its residuals and differs between years.{also}",
            f"Adding it would {first.shift}.",
            "Add it if it bears on catchability or on where the fishing was, but not if it follows the stock.",
            subjects=about(years=first.shift.named),
        )


@dataclass(frozen=True)
class _Residuals:
    """One part's scores and information in the sampled rows, and the slope of the log index in each year's effect."""

    part: Part
    places: Ints  # among the sampled rows
    years: Ints
    scores: Floats
    information: Floats
    slopes: Floats

    @classmethod
    def of(cls, part: Part, rows: Ints, size: int, years: Ints, count: int) -> "_Residuals":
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

    def has_all(self, names: tuple[str, ...]) -> bool:
        return all(match_column(self.part.predictor_columns, name) is not None for name in names)

    def explained_by(self, bins: Ints) -> tuple[float, int, Floats]:
        """A score test of the bins within years, its degrees of freedom, and the shift of the log index."""
        count, width = len(self.slopes), bins.max() + 1
        bins = bins[self.places]
        table = np.bincount(self.years * width + bins, self.information, count * width).reshape(count, width)
        shares = table / np.maximum(table.sum(axis=1, keepdims=True), 1e-300)
        score = np.bincount(bins, self.scores, width) - shares.T @ np.bincount(self.years, self.scores, count)
        information = np.diag(table.sum(axis=0)) - table.T @ shares
        # Each bin's scores are measured by their own scatter, so that a wrong variance function raises no alarm.
        dispersion = (self.scores**2).sum() / self.information.sum()
        scatter = np.bincount(bins, self.scores**2, width) / np.maximum(table.sum(axis=0), 1e-300)
        effects, _, df, _ = np.linalg.lstsq(information, score, rcond=1e-9)
        statistic = float(effects @ score) / max(dispersion, np.quantile(scatter, 0.75), 1e-300)
        kept = max(0.0, 1 - df / statistic) if statistic > 0 else 0.0  # the share of the effects that is not noise
        return statistic, int(df), -self.slopes * kept * (shares @ effects)


def _candidates(
    parts: Parts, table: pd.DataFrame, caught: Bools, years: Ints
) -> Iterator[tuple[tuple[str, ...], Ints]]:
    """The bins of each column that could be a predictor, and of the position."""
    response = require_shallow(parse(parts.catch.response))
    effort = denominators(response)
    outcomes = {name for name in names_in(response) if name not in effort}
    usable: dict[str, pd.Series] = {}
    for label, column in table.iloc[:, :_MOST_COLUMNS].items():
        name = str(label)
        is_outcome = match_column(outcomes, name) is not None or not _OUTCOMES.isdisjoint(words_of(name))
        if is_outcome or name in OUR_COLUMNS or parts.catch.is_year(name):
            continue
        if (bins := _bins(name, column, years)) is not None and not _tells_the_catch(bins, column, caught):
            usable[name] = column
            yield (name,), bins
    numeric = [name for name, column in usable.items() if column.dtype.kind == "f"]
    if position := coordinates_among(numeric):
        x, y = (_quantile_bins(usable[name].to_numpy(float, na_value=np.nan), 6) for name in position)
        yield position, np.unique(x * 7 + y, return_inverse=True)[1]


def _is_unseen_change(name: str, bins: Ints, years: Ints) -> bool:
    """Whether a column that is named for gear or vessels splits the years into sets that share none of its levels."""
    if _CATCHABILITY.isdisjoint(words_of(name)):
        return False
    levels = sparse.csr_array((np.ones(len(bins)), (np.unique(years, return_inverse=True)[1], bins)))
    return bool(connected_components(levels @ levels.T)[0] > 1)


def _bins(name: str, column: pd.Series, years: Ints) -> Ints | None:
    """None for a column of ids, of dates or of other objects, and for one that only tells the time."""
    if column.dtype.kind in "iuf" and not names_code(name):
        values = column.to_numpy(float, na_value=np.nan)
        known = np.isfinite(values)
        if known.mean() < 0.5:
            return None
        bins = _quantile_bins(np.where(known, values, np.nan), _BINS)
        yearly = np.bincount(years, bins) / np.maximum(np.bincount(years), 1)
        is_time = (bins - yearly[years]).var() < 0.03 * bins.var() and _CATCHABILITY.isdisjoint(words_of(name))
        return None if is_time or not bins.any() else bins
    if column.dtype.kind in "mM" or pd.api.types.infer_dtype(column) in ("mixed", "date", "datetime", "unknown-array"):
        return None
    codes, levels = pd.factorize(column, use_na_sentinel=False)
    return codes if 1 < len(levels) <= min(_MOST_LEVELS, len(column) / _ROWS_A_LEVEL) else None


def _quantile_bins(values: Floats, bins: int) -> Ints:
    """A missing value has a bin of its own."""
    edges = np.unique(np.nanquantile(values, np.arange(1, bins) / bins))
    codes = np.where(np.isnan(values), bins, np.searchsorted(edges, values))
    return (np.cumsum(np.bincount(codes) > 0) - 1)[codes]


def _tells_the_catch(bins: Ints, column: pd.Series, caught: Bools) -> bool:
    """Whether a column is itself a result of the fishing: the catch in other units, or that of another species."""
    if not caught.all():
        mixed = np.minimum(np.bincount(bins, caught), np.bincount(bins, ~caught)).sum()
        if mixed < 0.2 * min(caught.sum(), (~caught).sum()) and column[~caught].nunique() <= 1:
            return True
    if column.dtype.kind not in "iuf":
        return False
    values = column.to_numpy(float, na_value=np.nan)
    return bool(np.nanmin(values) == 0 and np.mean(values == 0) > 0.1 and column.nunique() > 4)
