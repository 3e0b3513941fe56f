"""Abundance indices, with what the VPA must know to predict them."""

from __future__ import annotations

import os
from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Integral, Real
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from cpue.ageing.abundance import ByYear
from cpue.ageing.age_tables import ByAge, age_table, by_label, read_with_ages
from cpue.ageing.compositions import WHOLE
from cpue.design.by_class import ClassIndices
from cpue.design.result import Composition
from cpue.errors import DataError, OptionError, quietly
from cpue.index.exchange.imports import read_index
from cpue.support.messages import listing, quoted, require_choice
from cpue.survey.recruitment import is_recruitment_table
from cpue.tables.columns import find_column, label, match_column, numbers
from cpue.tables.sources import TableLike, as_table
from cpue.vpa.inputs.free_format import Lines

Timing: TypeAlias = float | tuple[float, float] | str | None

UNITS = ("numbers", "biomass", "spawning")
_VALUE_COLUMNS = ("index", "value", "obs", "median")


@dataclass(frozen=True, eq=False)
class TuningIndex:
    """An index as the VPA sees it; `tuning_index` makes one and explains the fields.

    `table` has `value` and `cv` for each observed year. `months` is the span of the year that the index samples.
    """

    name: str
    table: pd.DataFrame
    ages: tuple[int, int | None] | None
    units: str
    months: tuple[float, float] | None
    selectivity: ByAge | None = None
    partial_catch: ByAge | None = None
    pooled: bool = True
    weight: ByAge | None = None
    notes: tuple[str, ...] = ()

    def __repr__(self) -> str:
        first, last = self.ages or (None, None)
        span = f"age {first}" if first == last else f"ages {first}+" if last is None else f"ages {first}–{last}"
        ages = "all ages" if first is None else span
        years = f"{self.table.index[0]}–{self.table.index[-1]}" if len(self.table) else "no years"
        return f'Index "{self.name}": {self.units}, {ages}, {years} ({len(self.table)} values)'


def tuning_index(
    source: ByYear,
    *,
    name: str = "index",
    ages: int | tuple[int, int | None] | None = None,
    units: str = "numbers",
    timing: Timing = None,
    selectivity: ByAge | None = None,
    partial_catch: ByAge | None = None,
    pooled: bool = True,
    weight: ByAge | None = None,
    value: str | None = None,
    cv: float | str | None = None,
    series: str | None = None,
    region: str | None = None,
) -> TuningIndex:
    """Describe an index of abundance, so that the VPA can predict it.

    Args:
        source: An index from `delta_glm` or `survey`, one of cpue's files for an assessment model, a Series by year, or
            a table with `year`, `index` and perhaps `cv`. Blanks and values of zero or less are missing.
        name: The index's name in tables and figures.
        ages: One age, or (first, last), with None as last for the plus group. By default all ages, but age 1 for a
            `survey.recruitment_index` or its table.
        units: What it measures: "numbers", "biomass" or "spawning" output.
        timing: The months elapsed when it is taken, a (from, to) span of months, or "mean" for the whole year. By
            default the whole year, but spawning time for an index of spawning.
        selectivity: Its selectivity by age, or by year and age, which is used as it is. By default, 1.
        partial_catch: The fleet's catch by year and age, from which to compute the selectivity instead.
        pooled: Whether that selectivity is one for all the index's years, or is computed year by year.
        weight: Weights at age to use in place of the stock's.
        value: The column of values, if it is not called index.
        cv: The column of CVs, if it is not called cv; or one CV for all years.
        series: The level of a column `series` to take, if the source holds several indices.
        region: The same for a column `region`. By default, that called "all".

    Returns:
        The index, for `stock` or `iterate`.

    Examples:
        >>> from cpue import vpa
        >>> vpa.tuning_index({2001: 1.2, 2002: 0.9, 2003: 1.0}, name="handline", ages=(3, None), units="biomass")
        Index "handline": biomass, ages 3+, 2001–2003 (3 values)
    """
    require_choice("units", units, UNITS)
    if selectivity is not None and partial_catch is not None:
        raise OptionError(f'Index "{name}" has both a selectivity and a partial catch. Give one of them.')
    if weight is not None and units == "numbers":
        raise OptionError(f'Index "{name}" has weights but is in numbers. Set units="biomass", or drop the weights.')
    given = _table(source)
    table = _observations(_one_series(given, series=series, region=region), name, value, cv)
    months = None if timing is None and units == "spawning" else _months(timing, name)
    return TuningIndex(
        name,
        table[table["value"] > 0],
        _age_range(1 if ages is None and is_recruitment_table(given) else ages, name),
        units,
        months,
        selectivity,
        partial_catch,
        pooled,
        weight,
        tuple(_doubts(name, table["value"], months)),
    )


def indices_at_age(
    source: TableLike | ClassIndices | Composition, *, name: str, timing: Timing = None, cv: float | None = None
) -> list[TuningIndex]:
    """Make one index of numbers for each age of a survey, each with its own catchability.

    Args:
        source: The survey's table by year and age, as `age_table` reads it; a composition at age or its `indices`; or
            a pack's index_at_age.csv. The last three bring their CVs, and their oldest age is a plus group.
        name: The survey's name, to which each index adds its age.
        timing: When the survey is taken, as in `tuning_index`.
        cv: One CV for all values.

    Returns:
        The indices, youngest first.

    Examples:
        >>> from cpue import vpa
        >>> survey = {"year": [2001, 2002], "age 1": [5.0, 6.0], "age 2": [3.0, 2.0]}
        >>> [index.name for index in vpa.indices_at_age(survey, name="Trawl", timing=(6, 9))]
        ['Trawl age 1', 'Trawl age 2']
    """
    if (table := _with_cvs(source)) is None:
        return [
            tuning_index(series, name=f"{name} age {age}", ages=age, timing=timing, cv=cv)
            for age, series in age_table(source).items()  # type: ignore[arg-type]
        ]
    values, cvs = age_table(table, "index"), age_table(table, "cv")
    is_open_ended = table[find_column(table, "age")].astype(str).str.endswith("+").any()
    return [
        tuning_index(
            pd.DataFrame({"index": values[age], "cv": cvs[age]}),
            name=f"{name} age {age}",
            ages=(age, None) if is_open_ended and age == values.columns[-1] else age,
            timing=timing,
            cv=cv,
        )
        for age in values
        if (values[age] > 0).any()
    ]


def _with_cvs(source: TableLike | ClassIndices | Composition) -> pd.DataFrame | None:
    """A table of year, age, index and cv, if the source is one or can give one."""
    if isinstance(source, Composition | ClassIndices):
        return (source.indices() if isinstance(source, Composition) else source).at_age()
    with quietly():
        columns = as_table(source).columns
    if any(match_column(columns, name) is None for name in ("year", "age", "index", "cv")):
        return None
    return read_with_ages(source) if isinstance(source, str | os.PathLike) else as_table(source)


def companion_files(path: Path) -> list[Path]:
    """The other file that an index file is read with: JABBA keeps the standard errors apart."""
    before, found, after = path.name.rpartition("cpue")
    errors = path.with_name(f"{before}se{after}")
    return [errors] if found and path.suffix.lower() == ".csv" and errors.is_file() else []


def _doubts(name: str, values: pd.Series, months: tuple[float, float] | None) -> Iterator[str]:
    if len(zeros := values.index[values == 0]):
        yield f'Index "{name}" is zero in {listing(zeros)}; zero has no logarithm, so it counts as missing.'
    if (negative := values[values < 0]).nunique() > 1:  # one value, such as -9, is the usual code for missing
        yield (
            f'Index "{name}" is negative in {listing(negative.index)}, which count as missing. If it holds logarithms '
            "or anomalies, convert it."
        )
    if months and months[0] < 1 and 0 < months[1] <= 1:
        yield f'Index "{name}" is taken in January. If its timing is a fraction of the year, multiply it by 12.'


def _table(source: ByYear) -> pd.DataFrame:
    if isinstance(source, str | os.PathLike) and _is_assessment_file(Path(source)):
        return read_index(source)
    if isinstance(source, pd.Series) or (isinstance(source, dict) and np.ndim(next(iter(source.values()), 0)) == 0):
        return pd.Series(source).rename_axis("year").reset_index(name="index")
    table = as_table(source if isinstance(source, pd.DataFrame) else getattr(source, "table", source))
    if table.index.name == "year":
        return table.reset_index()
    if match_column(table.columns, "year") is None and len(table) == 1:  # one row, with the years across the top
        return age_table(table).iloc[:, 0].reset_index(name="index")
    return table


def _is_assessment_file(path: Path) -> bool:
    """JABBA's files come as a pair, and the other programs' have no row of column names."""
    if path.suffix.lower() == ".csv":
        return bool(companion_files(path))
    return path.suffix.lower() in (".dat", ".ss", ".d1", ".txt") and Lines(path).text("its first value")[0].isdigit()


def _one_series(table: pd.DataFrame, **wanted: str | None) -> pd.DataFrame:
    for column, level in wanted.items():
        if level is None and match_column(table.columns, column) is None:
            continue
        levels = table[find_column(table, column)].map(label)
        if level is None and column == "region" and WHOLE in set(levels):
            table = table[levels == WHOLE]
        elif level is not None:
            require_choice(column, label(level), levels.unique())
            table = table[levels == label(level)]
        elif levels.nunique() > 1:
            raise OptionError(f"The source holds several indices. Pick one with {column}: {quoted(levels.unique())}.")
    return table


def _observations(table: pd.DataFrame, name: str, value: str | None, cv: float | str | None) -> pd.DataFrame:
    years = table[find_column(table, "year")]
    value = value or next((column for column in _VALUE_COLUMNS if match_column(table.columns, column)), name)
    values = by_label(pd.Series(numbers(table, value), years), f'The years of index "{name}"')
    if np.isinf(values).any():
        raise DataError(f'Index "{name}" is infinite in {listing(values.index[np.isinf(values)])}. Correct it.')
    if not isinstance(cv, Real | str | None):
        raise OptionError(f'The cv of index "{name}" must be one number, or the name of a column.')
    if cv is None and match_column(table.columns, "cv"):
        cv = "cv"
    cvs = numbers(table, cv) if isinstance(cv, str) else np.nan if cv is None else cv
    return pd.DataFrame({"value": values, "cv": by_label(pd.Series(cvs, years), "years")}).rename_axis("year")


def _age_range(ages: object, name: str) -> tuple[int, int | None] | None:
    if ages is None:
        return None
    if isinstance(ages, range) and len(ages) and ages.step == 1:
        ages = (ages[0], ages[-1])
    match [ages, ages] if isinstance(ages, Integral) else list(ages) if isinstance(ages, list | tuple) else None:
        case [Integral() as first, None]:
            return int(first), None
        case [Integral() as first, Integral() as last] if int(first) <= int(last):
            return int(first), int(last)
    raise OptionError(f'The ages of index "{name}" are {ages!r}. Give one age, or (first, last).')


def _months(timing: object, name: str) -> tuple[float, float]:
    if timing is None or (isinstance(timing, str) and timing == "mean"):
        return 0.0, 12.0
    match [timing, timing] if isinstance(timing, Real) else timing:
        case [Real() as start, Real() as end] if 0 <= float(start) <= float(end) <= 12:
            return float(start), float(end)
    raise OptionError(
        f'The timing of index "{name}" is {timing!r}. Give the months elapsed, from 0 to 12; a span of them, such as '
        '(6, 9); or "mean" for the whole year.'
    )
