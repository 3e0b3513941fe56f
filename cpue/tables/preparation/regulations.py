"""Which trips reached their limit, from a table of limits by period and area."""

from collections.abc import Hashable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.errors import DataError, OptionError
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.messages import count, name_rows, quoted, require_choice
from cpue.support.options import as_list
from cpue.tables.columns import find_column, folded, match_column
from cpue.tables.preparation.derived import amounts
from cpue.tables.preparation.joins import key_codes
from cpue.tables.preparation.periods import Periods

_UNITS = ("trip", "angler")
_REMARKS = ("note", "comment", "source", "reference", "regulation", "description")  # columns that are only for reading
_ROUNDING = 1e-9  # a limit of 0.1 for 30 anglers is 3, though not in binary


@dataclass(frozen=True)
class Regulations:
    """A table of limits against some trips. `keys` has the trips' and the rules' codes for each shared column.

    A code is −1 where a trip's value is missing, and where a rule holds for every value.
    """

    rules: pd.Index
    limits: Floats
    units: np.ndarray
    periods: Periods
    keys: dict[Hashable, tuple[Ints, Ints]]
    notes: list[str]

    @classmethod
    def of(cls, trips: pd.DataFrame, table: pd.DataFrame, per: str | None, time: str | None) -> "Regulations":
        """Every column but limit, per, from and to says where a rule holds, if the trips have it too."""
        own = {name: match_column(table.columns, name) for name in ("limit", "per", "from", "to")}
        if own["limit"] is None or not len(table):
            raise DataError(f'The limits need rows and a column "limit". Their columns are {quoted(table.columns)}.')
        blank = pd.Series(np.nan, table.index)
        first, last = (blank if own[name] is None else table[own[name]] for name in ("from", "to"))
        shared = {name: match_column(trips.columns, name) for name in table.columns if name not in own.values()}
        keys = {name: key_codes(trips[[ours]], table[[name]]) for name, ours in shared.items() if ours is not None}
        notes = []
        if unused := [name for name in shared if name not in keys and folded(name).removesuffix("s") not in _REMARKS]:
            notes.append(
                f"The trips have no column {quoted(unused)}, so the limits hold whatever its value. If it says where "
                'or when a limit holds, name it as in the trips, or "from" or "to".'
            )
        for name, (ours, theirs) in keys.items():
            if table[name].dtype.kind not in "iuf" and (absent := (theirs >= 0) & ~np.isin(theirs, ours)).any():
                levels = quoted(table[name][absent].unique())
                notes.append(f"No trip has the {name} {levels} of the limits. Check the spelling.")
        units = _units(blank if own["per"] is None else table[own["per"]], per)
        return cls(table.index, amounts(table, "limit"), units, Periods.of(trips, time, first, last), keys, notes)

    def in_force(self, unit: str) -> Floats:
        """Each trip's limit of one kind: infinite where there is none, and NaN where a missing value leaves it open.

        A rule for one area stands above a rule for all, and a rule without an end gives way to a later one.
        """
        times = self.periods.times
        chosen, is_open = np.full(len(times), -1), np.zeros(len(times), bool)
        limits = np.append(np.where(np.isnan(self.limits), np.inf, self.limits), np.inf)
        detail = np.append(sum((theirs >= 0 for _, theirs in self.keys.values()), np.zeros(len(self.rules))), -1)
        for rule in sorted(np.flatnonzero(self.units == unit).tolist(), key=lambda rule: -detail[rule]):
            surely, perhaps = self._covered(rule)
            if (clash := surely & (detail[chosen] == detail[rule]) & (limits[chosen] != limits[rule])).any():
                raise DataError(
                    f"The limits in {name_rows(self.rules[[chosen[clash][0], rule]])} differ, and both hold for "
                    f'{count(clash.sum(), "trip")}. End one with "to" before the other begins, or give each its area.'
                )
            is_open |= perhaps & ~surely & (chosen < 0)
            chosen[surely & (chosen < 0)] = rule
        return np.where(is_open, np.nan, limits[chosen])

    def _covered(self, rule: int) -> tuple[Bools, Bools]:
        """The trips that a rule holds for; and those with the ones that it might, but for a missing value."""
        times, first, last = self.periods.times, self.periods.first[rule], self.periods.last[rule]
        if last == np.inf:
            alike = np.all([self.units == self.units[rule], *(each == each[rule] for _, each in self.keys.values())], 0)
            last = self.periods.first[alike & (self.periods.first > first)].min(initial=np.inf) - 0.5
        perhaps = ~((times < first) | (times > last))
        surely = perhaps & (~np.isnan(times) | ((first, last) == (-np.inf, np.inf)))
        for ours, theirs in self.keys.values():
            if theirs[rule] >= 0:
                surely &= ours == theirs[rule]
                perhaps &= (ours == theirs[rule]) | (ours < 0)
        return surely, perhaps


def trips_at_limit(
    trips: pd.DataFrame,
    regulations: Regulations,
    catch: str,
    others: str | list[str] | None,
    anglers: str,
    share: float,
) -> tuple[pd.api.extensions.ExtensionArray, str, list[str]]:
    """Whether each trip reached a `share` of its limit; the rule in words; and notes."""
    names = list(dict.fromkeys(str(find_column(trips, name)) for name in [catch, *as_list(others)]))
    own, total = amounts(trips, catch), np.sum([amounts(trips, name) for name in names], axis=0)
    allowed = _allowed(trips, regulations, anglers)
    if not (total % 1 > 0).any():  # 2.5 fish allows 2
        allowed = np.floor(allowed + _ROUNDING)
    if not np.isfinite(allowed).any():
        raise DataError("No trip lies within the period and the area of any limit. Check the limits against the trips.")
    is_reached, is_closed = total >= share * allowed * (1 - _ROUNDING), allowed == 0
    is_unknown = np.isnan(allowed) | (np.isnan(total) & np.isfinite(allowed))
    is_above = (total > allowed * (1 + _ROUNDING)) & ~is_closed
    marked = is_reached & (own > 0) & ~is_closed

    def some(rows: Bools) -> str:
        return f"{count(rows.sum(), 'trip')} ({name_rows(trips.index[rows])})"

    notes = list(regulations.notes)
    if is_closed.any():
        notes.append(
            f"The limit is zero on {some(is_closed)}, whose catch says nothing of the stock. Their mark is left "
            "missing, so a censored model leaves them out."
        )
    if is_unknown.any():
        notes.append(
            f"The catch, anglers, time or area is missing on {some(is_unknown)}. Their mark is left missing, so a "
            "censored model leaves them out."
        )
    if (is_crowded_out := is_reached & (own == 0) & ~is_closed).any():
        notes.append(f"Other species filled the limit on {some(is_crowded_out)} with no {catch}. They are not marked.")
    if (total > 1.1 * allowed)[~is_closed].sum() > max(is_reached[~is_closed].sum() / 2, 1):
        notes.append(
            f"The catch is above the limit on {some(is_above)}, most of those that reached it. A limit that is not "
            "kept to censors nothing. Check its unit, and whether it is for a trip or for an angler."
        )
    rule = f"{marked.sum():,} of the {count(np.isfinite(allowed).sum(), 'trip')} under a limit, where "
    rule += f"{' + '.join(names)} reached {'it' if share == 1 else f'{share:.0%} of it'}"
    return pd.arrays.BooleanArray(marked, is_closed | is_unknown), rule, notes


def _allowed(trips: pd.DataFrame, regulations: Regulations, anglers: str) -> Floats:
    """The most that each trip may keep. Limits for the trip and for each angler both hold."""
    allowed = regulations.in_force("trip")
    if "angler" not in regulations.units:
        return allowed
    each, people = regulations.in_force("angler"), amounts(trips, anglers)
    return np.minimum(allowed, np.where(np.isinf(each), np.inf, each * np.where(people > 0, people, np.nan)))


def _units(column: pd.Series, per: str | None) -> np.ndarray:
    if per is not None:
        require_choice("per", per, _UNITS)
    units = np.array([per if pd.isna(value) else folded(value) for value in column], object)
    if (unclear := ~np.isin(units, _UNITS)).any():
        raise OptionError(
            f"Say whether the limit in {name_rows(column.index[unclear])} of the limits is for a trip or for an "
            'angler: give per, or a column "per", as "trip" or "angler".'
        )
    return units
