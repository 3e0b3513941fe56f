"""Notice a catch table that stops short of the trips, whose missing part would pass for trips that caught nothing."""

import numpy as np
import pandas as pd

from cpue.support.arrays import Bools, Ints
from cpue.support.messages import count, listing, name_rows
from cpue.tables.columns import distinct, label
from cpue.tables.meanings import names_year
from cpue.tables.screening.records import run_starts

_CHANCE = 1e-4
_FEWEST = 5


def uncovered_trips(trips: pd.DataFrame, ids: pd.Index, is_listed: Bools, species: int) -> list[str]:
    """A note if the trips that the catch table lacks lie together. Scattered ones simply caught nothing."""
    if (~is_listed).sum() < _FEWEST:
        return []
    year = next((trips.iloc[:, at] for at, name in enumerate(trips) if names_year(name)), None)
    dates = [column for _, column in trips.items() if column.dtype.kind == "M"]
    orders = [np.arange(len(trips)), *(column.to_numpy().argsort(kind="stable") for column in dates[:1])]
    if ids.dtype.kind in "iuf":
        orders.append(ids.argsort())
    found = [order[_in_a_long_run(is_listed[order], species)] for order in orders]
    if year is not None:
        found.append(_in_empty_years(distinct(year)[0] + 1, is_listed, species))
    rows = np.sort(max(found, key=len))
    if not len(rows):
        return []
    when = "" if year is None else f" of {listing(list(map(label, year.iloc[rows].dropna().unique())))}"
    others = np.delete(~is_listed, rows).mean()
    return [
        f"{count(len(rows), 'trip')}{when} have no record in the catch table ({name_rows(trips.index[rows])} of the "
        f"trips), against {others:.0%} of the other trips. They count as catching nothing, which lowers the index. If "
        "the catch table is incomplete, complete it or leave those trips out."
    ]


def _in_a_long_run(is_listed: Bools, species: int) -> Bools:
    """Empty trips come in spells, so a run must also dwarf the others. One species may vanish for a whole season."""
    starts = run_starts(is_listed)
    sizes = np.diff(starts, append=len(is_listed))
    gaps = np.where(is_listed[starts], 0, sizes)
    is_end = np.isin(np.arange(len(starts)), [0, len(starts) - 1])
    suspects = (is_end & (gaps >= _FEWEST)) | ((gaps == gaps.max()) & (species > 1))
    share = (gaps[~suspects].sum() + 1) / (sizes[~suspects].sum() + 2)
    places = np.where(is_end, 1, len(is_listed))
    is_long = (places * share**gaps < _CHANCE) & (gaps >= max(_FEWEST, 2 * gaps[~suspects].max(initial=0)))
    return np.repeat(suspects & is_long, sizes)


def _in_empty_years(years: Ints, is_listed: Bools, species: int) -> Ints:
    """The unlisted trips of years that have no record at all or, with several species, far fewer than the others."""
    trips, unlisted = np.bincount(years), np.bincount(years, ~is_listed)
    shares = unlisted / np.maximum(trips, 1)
    usual = (np.median(unlisted[trips > 0]) + 1) / (np.median(trips[trips > 0]) + 2)
    partial = shares[(trips >= _FEWEST) & (shares < 1)]
    is_empty = (shares == 1) & (np.max(partial, initial=1 / (len(years) + 2)) ** trips < _CHANCE)
    excess = (shares - usual) / np.sqrt(usual * (1 - usual) / np.maximum(trips, 1))
    is_thin = (species > 1) & (shares > 3 * usual + 0.1) & (excess > 5)
    return np.flatnonzero(((is_empty | is_thin) & (unlisted >= _FEWEST))[years] & ~is_listed)
