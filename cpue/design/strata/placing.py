"""Put each tow in its stratum, by a column, by bounds or by polygons."""

from collections.abc import Sequence
from dataclasses import dataclass
from numbers import Real

import numpy as np
import pandas as pd

from cpue.design.expressions import labels_of
from cpue.design.strata.areas import StratumAreas, areas_in, checked_areas, given_areas, is_by_name, names_in
from cpue.design.strata.bounds import bounds_in, limits_of, within_bounds
from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.spatial.polygons import is_geojson
from cpue.support.arrays import Bools, Ints
from cpue.support.dialect import option
from cpue.support.messages import count, listing, name_rows, quoted, suggestion
from cpue.tables.columns import match_column
from cpue.tables.sources import TableLike, as_table

WHOLE_GROUND = "all"


@dataclass(frozen=True)
class Scheme:
    """The options that say what the strata are. See `stratified_index`."""

    stratum: str | None = None
    areas: StratumAreas = None
    strata: TableLike | None = None
    coordinates: Sequence[str] | None = None
    units: str | None = None

    @property
    def is_stratified(self) -> bool:
        """Whether there is more to it than one stratum."""
        return not (self.stratum is None and self.strata is None and isinstance(self.areas, Real | None))

    def place(self, tows: pd.DataFrame) -> "Placement":
        """The strata of some tows."""
        if not self.is_stratified:
            area = pd.Series([1 if self.areas is None else self.areas], [WHOLE_GROUND], dtype=float)
            return Placement(checked_areas(area), np.zeros(len(tows), int), "The tows are one random sample.")
        if self.stratum is None and (column := self._implied_column(tows)):
            return self._by_column(tows, column)
        if self.strata is None and self.stratum is None:
            return Scheme(strata=self._areas_as_strata(), coordinates=self.coordinates, units=self.units).place(tows)
        if self.strata is not None and is_geojson(self.strata):
            from cpue.design.strata.outlines import within_polygons

            return self._resized(
                Placement(*within_polygons(tows, self.strata, self.stratum, self.coordinates, self.units))
            )
        return self._by_bounds(tows) if self.stratum is None else self._by_column(tows, self.stratum)

    def _implied_column(self, tows: pd.DataFrame) -> str | None:
        """The tows' column "stratum", where there are only names and areas to go by."""
        given = self.areas if self.strata is None else self.strata
        if is_geojson(given) or (column := match_column(tows.columns, "stratum")) is None:
            return None
        return str(column) if is_by_name(given) or not bounds_in(as_table(given)) else None  # type: ignore[arg-type]

    def _areas_as_strata(self) -> TableLike:
        if not is_geojson(self.areas) and is_by_name(self.areas):
            raise OptionError(
                f"There are areas, but nothing says which tow lies in which. Name the column in {option('stratum')}, "
                f"or give bounds or polygons in {option('strata')}."
            )
        return self.areas  # type: ignore[return-value]

    def _by_column(self, tows: pd.DataFrame, stratum: str) -> "Placement":
        labels = labels_of(tows, stratum).used()
        levels = [level.strip() for level in labels.levels]
        given = self.strata if self.areas is None else self.areas
        areas = given_areas(given, stratum, list(dict.fromkeys(levels)))
        places = {name: place for place, name in enumerate(areas.index.tolist())}
        codes = np.array([places.get(level, -1) for level in levels], int)
        unknown = tuple(level for level, code in zip(levels, codes, strict=True) if code < 0)
        return Placement(areas, np.append(codes, -1)[labels.codes], f"The strata are the levels of {stratum}.", unknown)

    def _by_bounds(self, tows: pd.DataFrame) -> "Placement":
        assert self.strata is not None
        table = as_table(self.strata)
        names, limits = names_in(table, None), limits_of(table, tows)
        areas = areas_in(table, names, None) if self.areas is None else checked_areas(pd.Series(1.0, names))
        columns = listing([each.column for each in limits])
        sentence = f"The strata are bounded by {columns}, and each includes its lower bounds."
        return self._resized(Placement(areas, within_bounds(tows, names, limits), sentence))

    def _resized(self, placed: "Placement") -> "Placement":
        """With the areas that were given apart from the strata's shapes."""
        if self.areas is None:
            return placed
        names = list(placed.areas.index)
        areas = given_areas(self.areas, self.stratum, names)
        if differing := areas.index.symmetric_difference(placed.areas.index).tolist():
            raise DataError(
                f"The strata are {quoted(names, 30)}, and the areas do not match them in {quoted(differing)}. Give one "
                "area for each."
            )
        return Placement(areas[names], placed.codes, placed.sentence.partition(" The areas")[0])


@dataclass(frozen=True)
class Placement:
    """`codes` is each tow's position in `areas`, or -1 outside. `unknown` lists the tows' labels that have no area."""

    areas: pd.Series
    codes: Ints
    sentence: str
    unknown: tuple[str, ...] = ()

    def labels(self) -> pd.Categorical:
        """Each tow's stratum, missing outside."""
        return pd.Categorical.from_codes(self.codes, self.areas.index)

    def outside_notes(self, rows: pd.Index, caught: Bools) -> list[str]:
        """Count the tows that lie in no stratum."""
        outside = self.codes < 0
        if not outside.any():
            return []
        hint = ""
        if self.unknown:
            hint = f" There is no area for {quoted(self.unknown)}.{suggestion(self.unknown[0], self.areas.index)}"
        if outside.all():
            raise DataError(
                f"None of the {count(len(rows), 'tow')} lies in a stratum. {self.sentence}{hint} Check that both "
                "tables use the same names, units and signs."
            )
        message = (
            f"Left out {outside.sum():,} of {count(len(rows), 'tow')} as outside the strata, {caught[outside].sum():,} "
            f"of them with a catch ({name_rows(rows[outside])}).{hint}"
        )
        return [warn(message, DataWarning)]
