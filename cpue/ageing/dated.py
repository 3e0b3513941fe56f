"""Age boundaries that move through the year (Nichols 2004): a summer line, then a von Bertalanffy curve."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from cpue.ageing.compositions import LengthSample
from cpue.ageing.fixed import AGE1_LIMIT, proposal_notes, require_boundary_inputs, require_lengths
from cpue.ageing.gaps import find_gap
from cpue.ageing.growth import RED_SNAPPER_CONVERSIONS, RED_SNAPPER_GROWTH, Growth
from cpue.errors import DataError, OptionError
from cpue.support.arrays import Floats, Ints
from cpue.support.messages import notes_paragraphs, require_choice
from cpue.tables.columns import numbers
from cpue.tables.keyed import refuse, require_unique, take
from cpue.tables.sources import TableLike, as_table

_FORK_A, _FORK_B = RED_SNAPPER_CONVERSIONS.lengths["fork"]
RED_SNAPPER_FORK_MM = replace(RED_SNAPPER_GROWTH, linf=25.4 * (RED_SNAPPER_GROWTH.linf - _FORK_A) / _FORK_B)

_MAY_1, _JULY_1, _YEAR = 121, 182, 365.25
_WINDOW = 15  # days in each histogram
_PARAMETERS = ["july_length", "slope", "t0"]


@dataclass(frozen=True, repr=False, eq=False)
class DatedBoundaries:
    """Each year's boundary between ages 0 and 1. No fish is of age 0 before May.

    It is a line of `july_length` on 1 July that rises by `slope` a day, and from the day `crossing` the growth curve
    with that year's `t0`. With `ages=3`, age 1 ends at `age1_limit`; with `ages=4`, ages 1 and 2 end on the same
    curve, one and two years on. `gaps` holds the gaps between modes in 15-day windows, which proposals are fitted to.
    """

    table: pd.DataFrame
    gaps: pd.DataFrame
    growth: Growth
    age1_limit: float
    ages: int = 3
    notes: tuple[str, ...] = ()

    def limits(self, fish: pd.DataFrame) -> Floats:
        """For each row of year and day (of the year), the greatest length of each age but the last."""
        require_lengths(fish, "day", self.age1_limit)
        own = self.table.set_index("year").reindex(fish["year"])
        way_out = "Give one, or pass the lengths to dated_boundaries for a proposal."
        refuse(fish, own["t0"].isna(), "The lengths have no age boundary", way_out, ["year"])
        day, (july_length, slope, t0) = fish["day"].to_numpy(), own[_PARAMETERS].to_numpy().T
        first = np.where(day < own["crossing"], _line(day, july_length, slope), _curve(self.growth, day, t0))
        older = [_curve(self.growth, day, t0 - age) for age in (1, 2)]
        upper = older if self.ages == 4 else [np.full(len(day), self.age1_limit)]
        return np.column_stack([np.where(day < _MAY_1, 0, first.clip(0)), *upper])

    def __repr__(self) -> str:
        end = "ages 1 and 2 end on the growth curve" if self.ages == 4 else f"age 1 ends at {self.age1_limit:g}"
        return "\n".join(
            [f"Boundaries of age 0; {end}", self.table.to_string(index=False), *notes_paragraphs(self.notes)]
        )


def dated_boundaries(
    lengths: LengthSample | None = None,
    *,
    given: TableLike | None = None,
    growth: Growth = RED_SNAPPER_FORK_MM,
    age1_limit: float = AGE1_LIMIT,
    ages: int = 3,
) -> DatedBoundaries:
    """Set each year's moving boundary between ages 0 and 1: as given, or else fitted to the gaps between modes.

    The boundary is a straight line from May, and a growth curve from the day on which they cross. Proposals are for the
    analyst to check on a plot and override.

    Args:
        lengths: Dated lengths, such as those of `bycatch.observer_data`, from which to propose the years not given.
        given: A table of year, `july_length` (the line on 1 July), `slope` (its rise a day) and the curve's `t0`.
        growth: The curve, of which only `linf` and `k` are used. The default is red snapper's, in mm of fork length.
        age1_limit: The greatest length of age 1.
        ages: 3 for ages 0, 1 and 2+. With 4, ages 1 and 2 end on the same curve, one and two years on.

    Returns:
        The boundaries, as a `table` with each year's `crossing` day and `source`.

    Examples:
        >>> from cpue import ageing
        >>> given = {"year": [1995], "july_length": 80, "slope": 0.9, "t0": -0.1}
        >>> ageing.dated_boundaries(given=given).table["source"].tolist()
        ['given']
    """
    require_boundary_inputs(lengths, given, age1_limit)
    require_choice("number of ages", ages, (3, 4))
    if not isinstance(growth, Growth) or growth.linf <= age1_limit:
        raise OptionError(f"growth must be a Growth with linf above age1_limit, {age1_limit:g}, in the same units.")
    growth = replace(growth, t0=0.0, shift=0.0)
    parts = [] if given is None else [_given(given)]
    gaps = pd.DataFrame(columns=["year", "day", "low", "high", "clear"])
    if lengths is not None:
        require_lengths(lengths.table, "day", age1_limit)
        gaps = _window_gaps(lengths.table, growth, age1_limit)
        if years := sorted(set(lengths.table["year"]).difference(*(part["year"] for part in parts))):
            parts.append(_proposals(gaps, years, growth))
    table = pd.concat(parts)
    table.insert(4, "crossing", _crossing(table, growth))
    table = table.sort_values("year", ignore_index=True)
    return DatedBoundaries(table, gaps, growth, age1_limit, ages, tuple(proposal_notes(table, ["year"])))


def _line(day: ArrayLike, july_length: ArrayLike, slope: ArrayLike) -> Floats:
    return np.add(july_length, np.multiply(slope, np.subtract(day, _JULY_1)))


def _curve(growth: Growth, day: ArrayLike, t0: ArrayLike) -> Floats:
    return growth.length(np.divide(day, _YEAR) - t0)


def _given(source: TableLike) -> pd.DataFrame:
    given = as_table(source)
    table = take(given, "boundaries", amounts=["year", "july_length", "slope"]).assign(t0=numbers(given, "t0"))
    refuse(table, ~np.isfinite(table["t0"]), "The boundaries table has no t0", "Fill it in or remove the row.")
    require_unique(table, "boundaries", ["year"])
    return table.assign(source="given")


def _crossing(table: pd.DataFrame, growth: Growth) -> Ints:
    """The first day from May on which the line has passed the curve."""
    days = np.arange(_MAY_1, 367)
    july_length, slope, t0 = table[_PARAMETERS].to_numpy().T[:, :, None]
    above = _line(days, july_length, slope) > _curve(growth, days, t0)
    passed = above != above[:, :1]
    problem = "The summer line never meets the growth curve between May and December"
    refuse(table, ~passed.any(axis=1), problem, "Change july_length, slope (per day) or t0.", ["year"])
    return days[passed.argmax(axis=1)]


def _window_gaps(fish: pd.DataFrame, growth: Growth, age1_limit: float) -> pd.DataFrame:
    fish = fish[fish["day"] >= _MAY_1]
    rows = []
    for (year, _), window in fish.groupby([fish["year"].to_numpy(), (fish["day"].to_numpy() - _MAY_1) // _WINDOW]):
        day = np.average(window["day"], weights=window["count"])
        # No fish of age 0 is as long as one hatched the July before; a gap above that lies between ages 1 and 2.
        if gap := find_gap(window, (0, float(_curve(growth, day, -0.5))), age1_limit):
            rows.append((year, day, *gap))
    return pd.DataFrame(rows, columns=["year", "day", "low", "high", "clear"])


def _proposals(gaps: pd.DataFrame, years: list[int], growth: Growth) -> pd.DataFrame:
    """The boundary that passes nearest the middles of a year's gaps, and elsewhere stays near that of all years."""
    if gaps.empty:
        raise DataError("The lengths show no gap between two modes in any 15 days, so give the boundaries yourself.")
    grid = np.meshgrid(np.arange(-0.6, 0.3, 0.01), np.arange(197, 290, 10), [1.25, 1.5, 1.75, 2, 2.5, 3, 4])
    t0, crossing, steepness = (values.reshape(-1, 1) for values in grid)
    at_crossing = _curve(growth, crossing, t0)
    slope = steepness * growth.k * (growth.linf - at_crossing) / _YEAR
    july_length = at_crossing - slope * (crossing - _JULY_1)

    def path(day: ArrayLike) -> Floats:
        return np.minimum(_line(day, july_length, slope), _curve(growth, day, t0))

    low, high = gaps["low"].to_numpy(), gaps["high"].to_numpy()
    tolerance = growth.linf / 100
    misses = np.abs(path(gaps["day"].to_numpy()) - (low + high) / 2) / ((high - low) / 2 + tolerance)
    whole_year = path(np.arange(_MAY_1 + 30, 366, _WINDOW))
    straying = np.abs(whole_year - whole_year[misses.sum(axis=1).argmin()]).mean(axis=1) / tolerance
    own = [(gaps["year"] == year).to_numpy() for year in years]
    best = [(misses[:, columns].sum(axis=1) + 0.5 * straying).argmin() for columns in own]
    table = pd.DataFrame(np.hstack([july_length, slope, t0])[best].round(3), columns=_PARAMETERS)
    table.insert(0, "year", years)
    return table.assign(source=["gaps" if columns.any() else "pooled" for columns in own])
