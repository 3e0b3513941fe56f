"""What is known of a fish's age before it is measured: the strength of its year class, and its chance of surviving."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from cpue.ageing.growth import Growth
from cpue.errors import DataError, OptionError
from cpue.support.arrays import Floats
from cpue.support.messages import listing
from cpue.tables.keyed import refuse, require_unique, take

MID_MONTHS = (np.arange(12) + 0.5) / 12


@dataclass(frozen=True, eq=False)
class Abundance:
    """Relative numbers on 1 January, `n`, and total mortality, `z`, by year and age."""

    n: pd.DataFrame
    z: pd.DataFrame

    def by_month(self, year: int) -> Floats:
        """Relative numbers in the middle of each month of a year, by age."""
        return self.n.loc[year].to_numpy() * np.exp(-np.outer(MID_MONTHS, self.z.loc[year]))


def abundance(strength: pd.Series, z: pd.DataFrame, recruit_age: int) -> Abundance:
    """Recruitment × survival. Before the first year of `z` and after the last, mortality is as in those years.

    `strength` is the index at `recruit_age`, by year; other years have its mean.
    """
    ages = z.columns.to_numpy()
    margin = len(ages)
    years = pd.RangeIndex(z.index[0] - margin, z.index[-1] + margin + 1)
    rates = z.reindex(years, method="nearest").to_numpy()
    start = recruit_age - ages[0]
    n = np.full(rates.shape, np.nan)
    n[:, start] = strength.reindex(years).fillna(strength.mean())
    for age in range(start + 1, len(ages)):
        n[1:, age] = n[:-1, age - 1] * np.exp(-rates[:-1, age - 1])
    for age in reversed(range(start)):
        n[:-1, age] = n[1:, age + 1] * np.exp(rates[:-1, age])
    return Abundance(pd.DataFrame(n, years, z.columns).loc[z.index], z)


def length_probabilities(growth: Growth, edges: Floats, ages: pd.Index) -> Floats:
    """P(length bin | month, age), as months by bins by ages."""
    from scipy.special import ndtr

    mean = np.maximum(growth.length(MID_MONTHS[:, None] + ages.to_numpy()), 1e-9)[:, None]
    scores = (edges[:, None] - mean) / (growth.cv * mean)
    # Each tail comes from its own side, where the probabilities do not round to 1.
    return np.where(scores[:, :-1] > 0, -np.diff(ndtr(-scores), axis=1), np.diff(ndtr(scores), axis=1))


def year_class_strength(source: Any, years: pd.Index, regions: tuple[str, ...] | None) -> tuple[pd.Series, list[str]]:
    """The recruitment index by year, and notes on its gaps. None stands for equal year classes."""
    if source is None:
        return pd.Series(1.0, years), []
    if isinstance(source, pd.Series | Mapping):
        source = pd.Series(source).rename_axis("year").reset_index(name="index")
    source = source if isinstance(source, pd.DataFrame) else getattr(source, "table", source)
    table = take(source, "recruitment", labels=["region?"], amounts=["year", "index*"])
    if "region" in table and table["region"].nunique() > 1:
        own = [region for region in regions or ("all",) if region in set(table["region"])]
        if len(own) != 1:
            raise DataError(
                f"The recruitment index has the regions {listing(table['region'].unique())}, but this stock needs one "
                "series. Pass that one."
            )
        table = table[table["region"] == own[0]]
    require_unique(table, "recruitment", ["year"])
    refuse(
        table, table["index"] == 0, "The recruitment index is zero", "No fish could be of that year class: blank it."
    )
    strength = table.dropna(subset="index").set_index("year")["index"].sort_index()
    if not strength.index.isin(years).any():
        raise DataError(f"The recruitment index has no value from {years[0]} to {years[-1]}. Check its years.")
    gaps = pd.RangeIndex(min(strength.index[0], years[0]), years[-1] + 1).difference(strength.index)
    note = f"The recruitment index has no value in {listing(gaps)}; those year classes are taken as average."
    return strength, [note][: len(gaps)]


def at_age(source: Any, years: pd.Index, ages: pd.Index, name: str) -> pd.DataFrame:
    """A rate by year and age from a number, values by age, or a DataFrame of years by ages.

    A list starts at age 0. The oldest age given stands for all older ones, so [0.5, 0.3, 0.1] is red snapper's M.
    """
    try:
        if isinstance(source, pd.DataFrame):
            table = source.rename(index=int, columns=int).astype(float).reindex(years)
        else:
            values = pd.Series(
                source if isinstance(source, pd.Series | Mapping) else np.atleast_1d(source), dtype=float
            )
            table = pd.DataFrame([values.rename(int)] * len(years), years)
        table = table.sort_index(axis=1).reindex(columns=ages, method="ffill")
    except (TypeError, ValueError):
        raise OptionError(f"{name} must be a number, values by age, or a DataFrame of years by ages.") from None
    if not (valid := np.isfinite(table) & (table >= 0)).all(axis=None):
        year, age = np.argwhere(~valid.to_numpy())[0]
        raise DataError(f"{name} is missing or negative for age {ages[age]} in {years[year]}. Give a value there.")
    return table


def mortality_at_age(source: Any, years: pd.Index, ages: pd.Index, name: str) -> pd.DataFrame:
    """`at_age`, for a rate of mortality."""
    table = at_age(source, years, ages, name)
    if (highest := table.to_numpy().max()) > 10:
        raise DataError(f"{name} reaches {highest:.3g}. Give a rate a year, such as 0.2, not a percentage.")
    return table
