"""Abundance indices, with what the VPA must know to predict them."""

from dataclasses import dataclass, field
from numbers import Integral, Real
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from cpue.errors import DataError, OptionError
from cpue.messages import listing, require_choice
from cpue.tables.columns import as_table, find_column, match_column, numbers
from cpue.vpa.age_tables import age_table, by_label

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
    selectivity: Any = None
    partial_catch: Any = None
    pooled: bool = True
    weight: Any = None
    notes: tuple[str, ...] = field(default=())

    def __repr__(self) -> str:
        first, last = self.ages or (None, None)
        ages = "all ages" if first is None else f"age {first}" if first == last else f"ages {first} to {last or 'plus'}"
        years = f"{self.table.index[0]}–{self.table.index[-1]}" if len(self.table) else "no years"
        return f'Index "{self.name}": {self.units}, {ages}, {years} ({len(self.table)} values)'


def tuning_index(
    source: Any,
    *,
    name: str = "index",
    ages: int | tuple[int, int | None] | None = None,
    units: str = "numbers",
    timing: Timing = None,
    selectivity: Any = None,
    partial_catch: Any = None,
    pooled: bool = True,
    weight: Any = None,
    value: str | None = None,
    cv: float | str | None = None,
) -> TuningIndex:
    """Describe an index of "numbers", "biomass" or "spawning" output for the VPA.

    `source` is an index from `delta_glm` or `survey`, a Series by year, or a table or file with `year` and `index`
    (or the column `value`) and perhaps `cv` (or the column or constant `cv`). Values of zero or less are missing.

    `ages` is one age or (first, last), with None as last for the plus group; by default all. `timing` is the months
    elapsed when the index is taken, a (from, to) span of months, or "mean" for the whole year, which is the default
    except that an index of spawning is taken at spawning time. Selectivity is `selectivity` (default 1) or comes from
    the fleet's `partial_catch` at age, `pooled` over the index's years or year by year. `weight` replaces the stock's.
    """
    require_choice("units", units, UNITS)
    if selectivity is not None and partial_catch is not None:
        raise OptionError(f'Index "{name}" has both a selectivity and a partial catch. Give one of them.')
    if weight is not None and units == "numbers":
        raise OptionError(f'Index "{name}" has weights but is in numbers. Set units="biomass", or drop the weights.')
    table = _observations(source, name, value, cv)
    zeros = table.index[table["value"] == 0]
    notes = [f'Index "{name}" is zero in {listing(zeros)}; zero has no logarithm, so it counts as missing.']
    return TuningIndex(
        name,
        table[table["value"] > 0],
        _age_range(ages, name),
        units,
        None if timing is None and units == "spawning" else _months(timing, name),
        selectivity,
        partial_catch,
        pooled,
        weight,
        tuple(notes[: len(zeros)]),
    )


def indices_at_age(source: Any, *, name: str, timing: Timing = None, cv: float | None = None) -> list[TuningIndex]:
    """A survey's table by year and age as one index of numbers for each age, each with its own catchability."""
    return [
        tuning_index(series, name=f"{name} age {age}", ages=age, timing=timing, cv=cv)
        for age, series in age_table(source).items()
    ]


def _observations(source: Any, name: str, value: str | None, cv: float | str | None) -> pd.DataFrame:
    if isinstance(source, pd.Series) or (isinstance(source, dict) and np.ndim(next(iter(source.values()), 0)) == 0):
        source = pd.Series(source).rename_axis("year").reset_index(name="index")
    table = as_table(source if isinstance(source, pd.DataFrame) else getattr(source, "table", source))
    if table.index.name == "year":
        table = table.reset_index()
    if match_column(table.columns, "year") is None and len(table) == 1:
        table = age_table(table).iloc[:, 0].reset_index(name="index")
    years = table[find_column(table, "year")]
    value = value or next((label for label in _VALUE_COLUMNS if match_column(table.columns, label)), name)
    values = by_label(pd.Series(numbers(table, value), years), f'The years of index "{name}"')
    if np.isinf(values).any():
        raise DataError(f'Index "{name}" is infinite in {listing(values.index[np.isinf(values)])}. Correct it.')
    if cv is None and match_column(table.columns, "cv"):
        cv = "cv"
    cvs = numbers(table, cv) if isinstance(cv, str) else np.nan if cv is None else cv
    return pd.DataFrame({"value": values, "cv": by_label(pd.Series(cvs, years), "years")}).rename_axis("year")


def _age_range(ages: Any, name: str) -> tuple[int, int | None] | None:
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


def _months(timing: Any, name: str) -> tuple[float, float]:
    if timing is None or (isinstance(timing, str) and timing == "mean"):
        return 0.0, 12.0
    match [timing, timing] if isinstance(timing, Real) else timing:
        case [Real() as start, Real() as end] if 0 <= float(start) <= float(end) <= 12:
            return float(start), float(end)
    raise OptionError(
        f'The timing of index "{name}" is {timing!r}. Give the months elapsed, from 0 to 12; a span of them, such as '
        '(6, 9); or "mean" for the whole year.'
    )
