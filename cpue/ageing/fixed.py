"""One boundary between ages 0 and 1 for each survey (Nichols, Pellegrin and Ingram 2004)."""

from __future__ import annotations

from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from cpue.ageing.compositions import LengthSample, require_sample
from cpue.ageing.gaps import find_gap
from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.support.arrays import Floats
from cpue.support.messages import count, notes_paragraphs
from cpue.tables.keyed import name_keys, refuse, require_unique, take
from cpue.tables.sources import TableLike, as_table

AGE1_LIMIT = 300.0  # mm of fork length: Goodyear's convention for red snapper
_Row = tuple[int, str, float, str, float, float]  # year, season, boundary, source, and the ends of the gap
_KEYS = ["year", "season"]
_HIGHEST = 0.75  # of the limit of age 1; a gap above that lies between ages 1 and 2
_NEAR = 0.3  # how far a survey's gap may lie from the gap of all years together


@dataclass(frozen=True, repr=False, eq=False)
class FixedBoundaries:
    """Fish up to a survey's `boundary` are of age 0, and from there up to `age1_limit` of age 1.

    `source` is "given", "gap" (no fish between the modes), "minimum" (a valley) or "pooled" (all years' gap).
    """

    table: pd.DataFrame
    age1_limit: float
    notes: tuple[str, ...] = ()

    def limits(self, fish: pd.DataFrame) -> Floats:
        """For each row of year and season, the greatest length of age 0 and of age 1."""
        require_lengths(fish, "season", self.age1_limit)
        boundary = fish[_KEYS].merge(self.table, on=_KEYS, how="left")["boundary"].to_numpy()
        way_out = "Give one, or pass the lengths to fixed_boundaries for a proposal."
        refuse(fish, np.isnan(boundary), "The lengths have no age boundary", way_out, _KEYS)
        return np.column_stack([boundary, np.full(len(fish), self.age1_limit)])

    def __repr__(self) -> str:
        head = f"Boundaries of age 0; age 1 ends at {self.age1_limit:g}"
        return "\n".join([head, self.table.to_string(index=False, na_rep=""), *notes_paragraphs(self.notes)])


def fixed_boundaries(
    lengths: LengthSample | None = None, *, given: TableLike | None = None, age1_limit: float = AGE1_LIMIT
) -> FixedBoundaries:
    """Set each survey's boundary between ages 0 and 1: as given, or else proposed from the gap between modes.

    Proposals are for the analyst to check on a plot and override.

    Args:
        lengths: The result of `weigh_lengths`, from which to propose the boundaries that are not given.
        given: A table of year, season and boundary.
        age1_limit: The greatest length of age 1. The default is red snapper's, in mm of fork length.

    Returns:
        The boundaries, as a `table` with the `source` of each.

    Examples:
        >>> from cpue import ageing, datasets
        >>> cruises = datasets.simulate_trawl_survey(years=3)
        >>> boundaries = ageing.fixed_boundaries(ageing.weigh_lengths(cruises.lengths, cruises.stations))
        >>> bool(boundaries.table.query("season == 'fall'")["boundary"].between(140, 190).all())
        True
    """
    require_boundary_inputs(lengths, given, age1_limit)
    table = pd.DataFrame({"year": [], "season": [], "boundary": [], "source": []})
    if given is not None:
        given = as_table(given).rename(columns={"boundary_mm": "boundary"})
        table = take(given, "boundaries", labels=["season"], amounts=["year", "boundary*"]).dropna()
        require_unique(table, "boundaries", _KEYS)
        problem = f"The boundaries table has a boundary at or above the limit of age 1, {age1_limit:g},"
        refuse(table, table["boundary"] >= age1_limit, problem, "Correct it, or set age1_limit.", _KEYS)
    rows = [(*row, "given", np.nan, np.nan) for row in table[[*_KEYS, "boundary"]].itertuples(index=False)]
    notes: list[str] = []
    if lengths is not None:
        require_lengths(lengths.table, "season", age1_limit)
        settled = {row[:2] for row in rows}
        for season, fish in lengths.table.groupby("season"):
            years = [year for year in fish["year"].unique() if (year, season) not in settled]
            rows += _proposals(fish, str(season), years, age1_limit) if years else []
        surveyed = set(lengths.table[_KEYS].itertuples(index=False, name=None))
        if spare := sorted(settled - surveyed):
            which = name_keys(pd.DataFrame(spare, columns=_KEYS), _KEYS)
            notes.append(warn(f"The boundaries given for {which} match no lengths.", DataWarning))
    table = pd.DataFrame(rows, columns=[*_KEYS, "boundary", "source", "gap_low", "gap_high"])
    table = table.sort_values(_KEYS, ascending=[True, False], ignore_index=True)
    return FixedBoundaries(table, age1_limit, (*notes, *proposal_notes(table, _KEYS)))


def require_boundary_inputs(lengths: object, given: object, age1_limit: object) -> None:
    """Refuse arguments from which no boundary can come."""
    if lengths is None and given is None:
        raise OptionError("Boundaries need lengths to propose them from, a given table, or both.")
    if lengths is not None:
        require_sample(lengths)
    if not isinstance(age1_limit, Real) or not 0 < float(age1_limit) < np.inf:
        raise OptionError(f"age1_limit is {age1_limit!r}. Give the greatest length of age 1, in the lengths' units.")


def require_lengths(fish: pd.DataFrame, column: str, age1_limit: float) -> None:
    """Refuse lengths that lack a season or date, or that seem to be in other units than the limit of age 1."""
    if column not in fish:
        needed = "date" if column == "day" else column
        raise DataError(
            f'These boundaries need each fish\'s {needed}. Add a column "{needed}" to the stations or tows.'
        )
    refuse(fish, fish[column].isna(), f"The lengths have no {column}", "Fill it in.")
    if "length" in fish and fish["length"].quantile(0.95) < age1_limit / 6:
        raise DataError(
            f"Nearly all lengths are under {age1_limit / 6:g}, but age 1 reaches {age1_limit:g}, so their units "
            "seem to differ. Convert the lengths (to mm, for red snapper), or give age1_limit in their units."
        )


def proposal_notes(table: pd.DataFrame, keys: list[str]) -> list[str]:
    """Say how many boundaries were proposed, and which had no gap of their own."""
    proposed, pooled = table[table["source"] != "given"], table[table["source"] == "pooled"]
    if proposed.empty:
        return []
    message = f"Proposed {count(len(proposed), 'age boundary', 'age boundaries')}: check them on a plot of the lengths."
    if len(pooled):
        message += f" No gap between modes shows in {name_keys(pooled, keys)}, where that of all years stands in."
    return [warn(message)]


def _proposals(fish: pd.DataFrame, season: str, years: list[int], age1_limit: float) -> list[_Row]:
    pooled = find_gap(fish, (0, _HIGHEST * age1_limit), age1_limit)
    if pooled is None:
        raise DataError(
            f"The {season} lengths show no gap between two modes, even with all years together, so no boundary can be "
            "proposed. Give the boundaries; 0 means that there are no fish of age 0."
        )
    rows: list[_Row] = []
    for year in years:
        near = (1 - _NEAR) * pooled.middle, (1 + _NEAR) * pooled.middle
        if gap := find_gap(fish[fish["year"] == year], near, age1_limit):
            # In a wide gap, stay as close to the other years as the gap allows.
            boundary = np.clip(pooled.middle, *np.quantile([gap.low, gap.high], [0.25, 0.75]))
            rows.append((year, season, _rounded(boundary), "gap" if gap.clear else "minimum", gap.low, gap.high))
        else:
            rows.append((year, season, _rounded(pooled.middle), "pooled", np.nan, np.nan))
    return rows


def _rounded(length: float) -> float:
    return float(f"{length:.3g}")
