"""The vessels and the catch that a rule for the core fleet keeps, against what looser and stricter rules would."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.support.arrays import Bools, Floats
from cpue.tables.levels import Levels
from diagnostics.confidential.fleet import Fleet

_TRIPS = (1, 2, 3, 5, 10, 20, 30, 50, 100, 200, 300, 500, 1_000, 2_000, 5_000)
_YEARS = (1, 3, 5, 10)


@dataclass(frozen=True, eq=False)
class CoreRule:
    """The step min_trips, and the `rows` that it was applied to."""

    rows: pd.DataFrame
    by: str = "vessel"
    year: str = "year"
    trips: int = 10
    years: int = 1
    trip: str | None = None


def core_fleet(rule: CoreRule, catch: Floats, counted: Bools, fleet: Fleet) -> pd.DataFrame:
    """For each least number of years and trips: the vessels kept, and their shares of the `counted` rows and catch.

    Two rules differ by the catch of the vessels between them. So with a confidential `fleet` there is one number of
    years, and a rule is left out unless enough vessels part it from those that are shown.
    """
    vessels = Levels.of(rule.rows, rule.by)
    trips = vessels.counts(None if rule.trip is None else Levels.of(rule.rows, rule.trip))
    years = vessels.counts(Levels.of(rule.rows, rule.year))
    least_years = {rule.years} if fleet.least else {rule.years, *(each for each in _YEARS if each < years.max())}
    least_trips = sorted({rule.trips, *(each for each in _TRIPS if each <= trips.max())})
    known = counted & (vessels.codes >= 0)
    sizes, catches = (
        np.bincount(vessels.codes[known], each[known], len(trips)) for each in (np.ones(len(catch)), catch)
    )
    rules = {(some, many): (years >= some) & (trips >= many) for some in sorted(least_years) for many in least_trips}
    if fleet.least:
        shown = [np.ones(len(trips), bool), np.zeros(len(trips), bool)]
        for key in sorted(rules, key=lambda key: key[1] != rule.trips):
            between = (vessels.rows(rules[key] != other) & counted for other in shown)
            if any(fleet.take(rows).is_thin for rows in between):
                del rules[key]
            else:
                shown.append(rules[key])
    lines = [
        (*key, kept.sum(), sizes[kept].sum() / counted.sum(), catches[kept].sum() / catch[counted].sum())
        for key, kept in rules.items()
    ]
    table = pd.DataFrame(lines, columns=["min_years", "min_trips", "vessels", "share_of_rows", "share_of_catch"])
    return table.assign(used=(table["min_years"] == rule.years) & (table["min_trips"] == rule.trips))
