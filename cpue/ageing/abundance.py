"""What is known of a fish's age before it is measured: the strength of its year class, and its chance of surviving."""

import os
from collections.abc import Mapping
from typing import NamedTuple, Protocol, TypeAlias

import numpy as np
import pandas as pd

from cpue.ageing.age_tables import ByAge, by_age_or_year
from cpue.ageing.compositions import WHOLE
from cpue.ageing.growth import Growth
from cpue.errors import DataError, OptionError
from cpue.support.arrays import Floats, Ints
from cpue.support.messages import listing
from cpue.tables.keyed import refuse, require_unique, take
from cpue.tables.sources import TableLike

MID_MONTHS = (np.arange(12) + 0.5) / 12


class Tabulated(Protocol):
    """A result whose main table stands for it, such as an index."""

    @property
    def table(self) -> pd.DataFrame:
        """A row a year."""


ByYear: TypeAlias = Tabulated | TableLike | pd.Series | Mapping[int, float]
"""An index in any form."""


class Abundance(NamedTuple):
    """Relative numbers on 1 January, `n`, and total mortality, `z`, by year and age."""

    n: Floats
    z: Floats

    def by_month(self) -> Floats:
        """Relative numbers in the middle of each month, as months by years by ages."""
        return self.n * np.exp(-MID_MONTHS[:, None, None] * self.z)

    def from_column(self, first: int) -> "Abundance":
        """The same without the youngest ages."""
        return Abundance(self.n[:, first:], self.z[:, first:])


def year_of_recruitment(years: pd.Index, ages: pd.Index, recruit_age: int) -> Ints:
    """For each year and age, the year in which those fish were of `recruit_age`."""
    return years.to_numpy()[:, None] - ages.to_numpy() + recruit_age


def cohort_strengths(index: pd.Series, recruited: Ints) -> Floats:
    """The index in each of these years. Years that it lacks have its mean."""
    return index.reindex(recruited.ravel()).fillna(index.mean()).to_numpy().reshape(recruited.shape)


def abundance(strengths: Floats, z: Floats, earlier: Floats, start: int) -> Abundance:
    """Recruitment × survival from the age in column `start`. Any leading axes of `z` and `earlier` are kept.

    `earlier` is mortality at age before the first year. After the last, it is as in that year.
    """
    lost = np.zeros_like(z)
    lost[..., 0, start + 1 :] = earlier[..., start:-1].cumsum(axis=-1)
    for year in range(1, z.shape[-2]):
        lost[..., year, start + 1 :] = lost[..., year - 1, start:-1] + z[..., year - 1, start:-1]
    for age in reversed(range(start)):
        lost[..., :-1, age] = lost[..., 1:, age + 1] - z[..., :-1, age]
        lost[..., -1, age] = lost[..., -1, age + 1] - z[..., -1, age]
    return Abundance(strengths * np.exp(-lost), z)


def length_probabilities(growth: Growth, edges: Floats, ages: pd.Index) -> Floats:
    """P(length bin | month, age), as months by bins by ages."""
    from scipy.special import ndtr

    mean = np.maximum(growth.length(MID_MONTHS[:, None] + ages.to_numpy()), 1e-9)[:, None]
    scores = (edges[:, None] - mean) / (growth.cv * mean)
    # Each tail comes from its own side, where the probabilities do not round to 1.
    shares = np.where(scores[:, :-1] > 0, -np.diff(ndtr(-scores), axis=1), np.diff(ndtr(scores), axis=1))
    return np.where(shares > 1e-200, shares, 0)  # smaller numbers underflow in products, which is slow


def year_class_strength(
    source: ByYear | None, years: pd.Index, regions: tuple[str, ...] | None
) -> tuple[pd.DataFrame, list[str]]:
    """The recruitment `index` and its `cv` by year, and notes on its gaps. None stands for equal year classes."""
    if source is None:
        return pd.DataFrame({"index": 1.0, "cv": np.nan}, years), []
    if isinstance(source, pd.Series) or (isinstance(source, Mapping) and "year" not in source):
        source = pd.Series(source).rename_axis("year").reset_index(name="index")
    source = source if isinstance(source, pd.DataFrame) else getattr(source, "table", source)
    table = take(source, "recruitment", labels=["region?"], amounts=["year", "index*", "cv?*"])
    if "region" in table and table["region"].nunique() > 1:
        own = [region for region in regions or (WHOLE,) if region in set(table["region"])]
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
    strength = table.dropna(subset="index").set_index("year").reindex(columns=["index", "cv"]).sort_index()
    if not strength.index.isin(years).any():
        raise DataError(f"The recruitment index has no value from {years[0]} to {years[-1]}. Check its years.")
    gaps = pd.RangeIndex(min(strength.index[0], years[0]), years[-1] + 1).difference(strength.index)
    note = f"The recruitment index has no value in {listing(gaps)}; those year classes are taken as average."
    return strength, [note][: len(gaps)]


def at_age(source: ByAge, years: pd.Index, ages: pd.Index, name: str) -> pd.DataFrame:
    """A rate by year and age from a number, values by age, or a table by age or by year and age.

    A list starts at age 0. The oldest age given stands for all older ones, so [0.5, 0.3, 0.1] is red snapper's M.
    """
    given = by_age_or_year(source, name) if isinstance(source, pd.DataFrame | str | os.PathLike) else source
    try:
        if isinstance(given, pd.DataFrame):
            table = given.reindex(years)
        else:
            values = pd.Series(given if isinstance(given, pd.Series | Mapping) else np.atleast_1d(given), dtype=float)
            table = pd.DataFrame([values.rename(int)] * len(years), years)
        table = table.sort_index(axis=1).reindex(columns=ages, method="ffill")
    except (TypeError, ValueError):
        raise OptionError(f"{name} must be a number, values by age, or a table by year and age.") from None
    if not (valid := np.isfinite(table) & (table >= 0)).all(axis=None):
        year, age = np.argwhere(~valid.to_numpy())[0]
        raise DataError(f"{name} is missing or negative for age {ages[age]} in {years[year]}. Give a value there.")
    return table


def mortality_at_age(source: ByAge, years: pd.Index, ages: pd.Index, name: str) -> pd.DataFrame:
    """`at_age`, for a rate of mortality."""
    table = at_age(source, years, ages, name)
    if (highest := table.to_numpy().max()) > 10:
        raise DataError(f"{name} reaches {highest:.3g}. Give a rate a year, such as 0.2, not a percentage.")
    return table
