"""Observer records under the rules of Nichols (2004): the right kind of net for each period, and catches per net."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Integral

import pandas as pd

from cpue.ageing.compositions import (
    Boundaries,
    LengthSample,
    age_compositions,
    haul_keys,
    of_kept_hauls,
    raise_to_catch,
    take_dated,
    towed,
)
from cpue.bycatch.strata import CELL, TRIMESTERS
from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.support.messages import count, notes_paragraphs
from cpue.tables.keyed import refuse, require_among, require_unique
from cpue.tables.sources import TableLike

BRD_FROM = (1998, 2)
_ANSWERS = dict.fromkeys(("1", "true", "t", "yes", "y"), True) | dict.fromkeys(("0", "false", "f", "no", "n"), False)


@dataclass(frozen=True, repr=False, eq=False)
class ObserverData:
    """The `tows` that stand for the fleet, with `catch_per_net`, and their `lengths` if any were given."""

    tows: pd.DataFrame
    lengths: LengthSample | None
    notes: tuple[str, ...] = ()

    def ages(self, boundaries: Boundaries) -> pd.DataFrame:
        """Age the observed fish.

        Args:
            boundaries: The result of `ageing.dated_boundaries`.

        Returns:
            The age fractions of each sampled cell, for `catch_at_age`.

        Examples:
            >>> from cpue import ageing, bycatch, datasets
            >>> fleet = datasets.simulate_shrimp_fleet(years=3)
            >>> observed = bycatch.observer_data(fleet.tows, fleet.lengths)
            >>> list(observed.ages(ageing.dated_boundaries(observed.lengths)))[-3:]
            ['age0', 'age1', 'age2']
        """
        if self.lengths is None:
            raise OptionError("There are no lengths to age. Pass them to observer_data.")
        return age_compositions(self.lengths, boundaries, CELL)

    def __repr__(self) -> str:
        cells = count(len(self.tows[CELL].drop_duplicates()), "cell")
        fish = 0 if self.lengths is None else self.lengths.table["count"].sum()
        return "\n".join(
            [f"{count(len(self.tows), 'tow')} in {cells}; {fish:,} fish measured", *notes_paragraphs(self.notes)]
        )


def observer_data(
    tows: TableLike, lengths: TableLike | None = None, *, brd_from: Sequence[int] | None = BRD_FROM
) -> ObserverData:
    """Keep the observed tows that stand for the fleet, and weight each one's lengths by its catch per net.

    Blank lengths, and tows with zero or blank hours, are set aside with a warning that counts them.

    Args:
        tows: A table of tow, date (or year and trimester), area, depth, catch (in numbers) and brd (yes or no). It may
            have `nets`, if a catch came from several. `total_from_tows` needs `hours`, and uses `trip`.
        lengths: A table of tow and length, with `count` if a row is several fish, and trip or year if tow numbers
            repeat.
        brd_from: The year and trimester from which nets with a bycatch reduction device (BRD) are used, and before
            which those without. None keeps every net.

    Returns:
        The `tows` and `lengths` that are kept. Its method `ages` gives each cell's age fractions.

    Examples:
        >>> from cpue import bycatch, datasets
        >>> fleet = datasets.simulate_shrimp_fleet(years=3)
        >>> observed = bycatch.observer_data(fleet.tows, fleet.lengths)
        >>> bool(observed.tows["brd"].any())
        False
    """
    table = _read_tows(tows, brd_from is not None)
    notes: list[str] = []
    if "nets" not in table:
        table["nets"] = 1.0
        notes.append(warn('The tows table has no column "nets", so each catch counts as that of one net.', DataWarning))
    table["catch_per_net"] = table["catch"] / table["nets"]
    kept = towed(table, table["hours"], "tows", notes) if "hours" in table else table
    if brd_from is not None:
        kept = _of_their_period(kept, brd_from, notes)
    if lengths is None:
        return ObserverData(kept, None, tuple(notes))

    fish = take_dated(lengths, "lengths", labels=["tow", "trip?"], amounts=["length*", "count?"])
    require_unique(table, "tows", haul_keys(fish, table, "tow"))
    fish = of_kept_hauls(fish, table, kept, "tow")
    sample = raise_to_catch(fish, kept.rename(columns={"catch_per_net": "rate"}), "tow", "tows", [])
    return ObserverData(kept, sample, (*notes, *sample.notes))


def _read_tows(tows: TableLike, with_brd: bool) -> pd.DataFrame:
    labels = ["tow", "trip?", "area", "depth", *(["brd?"] if with_brd else [])]
    table = take_dated(tows, "tows", labels=labels, amounts=["catch", "hours?*", "nets?"])
    if "year" not in table or "trimester" not in table:
        raise DataError('The tows table needs a column "date", or the columns "year" and "trimester".')
    if with_brd and "brd" not in table:
        raise DataError('The tows table has no column "brd". Add it, or pass brd_from=None to keep every net.')
    require_among(table, "tows", "trimester", TRIMESTERS)
    require_unique(table, "tows", [column for column in ("year", "trip", "tow") if column in table])
    if "nets" in table:
        refuse(table, table["nets"] == 0, "The tows table's nets is zero", "Correct it or remove the row.")
    return table


def _of_their_period(table: pd.DataFrame, brd_from: Sequence[int], notes: list[str]) -> pd.DataFrame:
    pair = isinstance(brd_from, list | tuple) and len(brd_from) == 2 and isinstance(brd_from[0], Integral)
    if not pair or brd_from[1] not in TRIMESTERS:
        raise OptionError(f"brd_from is {brd_from!r}. Give a year and a trimester, as in (1998, 2), or None.")
    year, trimester = brd_from
    fitted = table["brd"].str.casefold().map(_ANSWERS)
    refuse(table, fitted.isna(), "The tows table's brd is neither yes nor no", "Write yes or no, or 1 or 0.", ["brd"])
    table = table.assign(brd=fitted.astype(bool))
    required = 3 * table["year"] + table["trimester"] >= 3 * year + trimester
    early, late = (table["brd"] & ~required).sum(), (~table["brd"] & required).sum()
    which = f"{count(early, 'tow')} with a BRD before trimester {trimester} of {year} and {late:,} without one since"
    if early + late == len(table):
        raise DataError(f"No tow is left after setting aside {which}. Check the column brd and brd_from.")
    if early + late:
        notes.append(warn(f"Left out, as unlike the fleet of their time: {which}.", DataWarning))
    return table[table["brd"] == required]
