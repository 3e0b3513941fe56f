"""The index beside the one that the last assessment used."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, warn
from cpue.formula.levels import level_values
from cpue.index.result import Index
from cpue.index.years import TimeAxis, in_year_order
from cpue.support.messages import count, listing, notes_paragraphs, quoted
from cpue.tables.columns import find_column, label, match_column, numbers
from cpue.tables.sources import as_table
from diagnostics.index.inputs import require_result


@dataclass(frozen=True, eq=False, repr=False)
class Comparison:
    """`table` has year, current, lcl, ucl, previous and change. Both series have mean 1 over their common `years`."""

    table: pd.DataFrame
    years: int
    correlation: float
    notes: tuple[str, ...]

    def __repr__(self) -> str:
        worst = self.table.loc[self.table["change"].abs().idxmax()]
        unit = TimeAxis.of(self.table["year"]).unit
        text = (
            f"Over {self.years} common {unit}s the correlation is {self.correlation:.3f}. "
            f"The largest change is {worst['change']:+.1%}, in {label(worst['year'])}."
        )
        return "\n\n".join([text, *notes_paragraphs(self.notes)])


def compare_indices(index: Index, previous: Any, *, value: str | None = None) -> Comparison:
    """Put an index and an earlier one on one scale: each over its own mean in the years that both have.

    Seasons are matched by their times, however they are labelled. If only one index has seasons, whole years are
    compared.

    Args:
        index: What `model.index()` or `model.lo_index()` returns.
        previous: An index, a Series by year, or a table or file with a year column. Values of zero or less count as
            missing.
        value: Its column of values, unless that is called scaled_index or index, or is its only other column.

    Returns:
        The comparison, with a `table` of both series and their `correlation`.

    Examples:
        >>> import cpue, diagnostics
        >>> trips = cpue.datasets.simulate_logbook(trips=600, vessels=5)
        >>> model = cpue.delta_glm("cpue ~ year + area", trips)
        >>> diagnostics.compare_indices(model.index(), cpue.datasets.true_index("logbook")).years
        10
    """
    require_index(index)
    before, notes = _series(previous, value)
    index, before = _on_one_axis(index, before)
    now = index.table.set_axis(index.table["year"].map(label))
    now = now.loc[now["cv"].notna(), ["scaled_index", "lcl", "ucl"]].rename(columns={"scaled_index": "current"})
    common = now.index.intersection(before.index)
    if len(common) < 2:
        raise DataError(
            f"The two indices share {count(len(common), 'year')}, and a comparison needs two. This one has "
            f"{listing(now.index, 4)}; the previous one has {listing(before.index, 4) or 'none'}. Check the years."
        )
    scaled = [now / now.loc[common, "current"].mean(), (before / before[common].mean()).rename("previous")]
    table = in_year_order(pd.concat(scaled, axis=1))
    table["change"] = table["current"] / table["previous"] - 1
    with np.errstate(invalid="ignore", divide="ignore"):
        correlation = float(table["current"].corr(table["previous"]))
    table.insert(0, "year", level_values(table.index))
    return Comparison(table.reset_index(drop=True), len(common), correlation, notes)


def require_index(index: object) -> None:
    """Refuse anything but a finished index."""
    require_result(index, Index, "model.index() or model.lo_index()")


def _on_one_axis(index: Index, before: pd.Series) -> tuple[Index, pd.Series]:
    """An assessment's file gives back "2001-Q1" as 2001.125, and may hold whole years of a quarterly index."""
    own, other = index.time, TimeAxis.of(before.index)
    if own.seasons and other.seasons:
        names = dict(zip(own.times.round(2), own.labels, strict=True))
        theirs = dict(zip(other.labels, other.times.round(2), strict=True))
        if before.index.intersection(own.labels).empty:
            matched = [name for name in before.index if theirs[name] in names]
            return index, before[matched].rename(lambda name: names[theirs[name]])
    elif other.seasons:
        years = before.iloc[other.order].groupby(other.years, sort=False)
        return index, years.mean()[years.size() == len(other.seasons)]
    elif own.seasons and before.index.isin(own.years).any():
        return index.annual(), before
    return index, before


def _series(previous: Any, value: str | None) -> tuple[pd.Series, tuple[str, ...]]:
    if isinstance(previous, pd.Series):
        previous = pd.DataFrame({"year": previous.index, "index": previous.array})
    table = previous.table if isinstance(previous, Index) else as_table(previous)
    year = match_column(table.columns, "survey year") or find_column(table, "year")
    others = [name for name in table.columns if name != year]
    values = value or match_column(others, "scaled_index") or match_column(others, "index")
    if values is None and len(others) != 1:
        raise DataError(f"The previous index could be any of {quoted(others)}. Name it with the option value.")
    series = pd.Series(numbers(table, values or others[0]), table[year].map(label).to_numpy())
    series = series[table[year].notna().to_numpy()].dropna()
    if series.index.has_duplicates:
        repeated = series.index[series.index.duplicated()].unique()
        raise DataError(f"The previous index has several values for {listing(repeated)}. Keep one series.")
    usable = (series > 0) & np.isfinite(series)
    if usable.all():
        return series, ()
    message = (
        f"The previous index is not above zero in {listing(series.index[~usable])}, so it counts as missing there."
    )
    return series[usable], (warn(message, DataWarning),)
