"""Tell what two columns of coordinates hold, and catch the usual mistakes in them."""

import re
from collections.abc import Hashable, Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from cpue.errors import DataError, DataWarning, Remark, warn
from cpue.spatial.projection import EqualArea, Plane, Projection
from cpue.support.arrays import Bools, Floats
from cpue.support.dialect import option
from cpue.support.messages import name_rows, quoted

UNITS = ("degrees", "km", "m")
_LONGITUDE = re.compile(r"(.*[\W_]|start|end|mid|set|haul|shoot|dec|decimal)?(lon|long|lng|longitude?)(dd|[\W_\d].*)?")
_LATITUDE = re.compile(r"(.*[\W_]|start|end|mid|set|haul|shoot|dec|decimal)?(lat|latitude?)(dd|[\W_\d].*)?")
_BARE = {"lon", "long", "lng", "longitude", "lat", "latitude"}
_DERIVED = re.compile(r"\d|band|bin|cell|grid|round|block|class|cat|zone|scaled|std")
_PLANAR = (("x", "y"), ("easting", "northing"), ("utm_x", "utm_y"), ("x_km", "y_km"))
_MOST_KILOMETRES = 40_100  # around the Earth
_STRAY = 6  # times as far from the middle as nineteen positions in twenty


@dataclass(frozen=True)
class Positions:
    """Two named columns of numbers, with the labels of their rows."""

    names: tuple[str, str]
    x: Floats
    y: Floats
    labels: pd.Index

    def projection(self, units: str | None, find_strays: bool = True) -> tuple[Projection, list[str]]:
        """The way to kilometres, and notes of anything assumed or in doubt."""
        notes: list[str] = []
        if _is_latitude(self.names[0]) or _is_longitude(self.names[1]):
            raise DataError(
                f"The coordinates {quoted(self.names)} are swapped. Give the longitude first, as in "
                f'("{self.names[1]}", "{self.names[0]}").'
            )
        if units is None:
            units, notes = self._guess_units()
        if units == "degrees":
            self._require_degrees()
        elif self._named_as_degrees and self._could_be_degrees:
            raise DataError(
                f"{quoted(self.names)} hold degrees, which cannot be taken for {units}: a degree of longitude shrinks "
                "towards the poles. Leave out units, and they are projected."
            )
        if find_strays:
            notes += self._stray_notes(units == "degrees")
        if units == "degrees":
            return EqualArea.around(self.x, self.y), notes
        return Plane(units), notes

    def strays(self) -> Bools:
        """The positions that lie far from all the rest."""
        is_global = self._named_as_degrees and self._could_be_degrees
        return _far_out((_on_globe if is_global else Plane().forward)(self.x, self.y))[0]

    def _require_degrees(self) -> None:
        """Refuse what cannot be a longitude and a latitude."""
        wrong = ~_are_degrees(self.x, self.y)
        if not wrong.any():
            return
        first = wrong.argmax()
        where = f"{name_rows(self.labels[wrong])}, such as ({self.x[first]:g}, {self.y[first]:g})"
        if _are_degrees(self.y[wrong], self.x[wrong]).all():
            raise DataError(
                f'"{self.names[1]}" is beyond 90 degrees in {where}. Longitude and latitude look swapped there: '
                "exchange them, and check for a code that stands for a missing value."
            )
        raise DataError(
            f"{quoted(self.names)} are not decimal degrees in {where}. Convert degrees and minutes, mark missing "
            f'values as missing, or give {option("units", "km")} or "m" if the columns are projected.'
        )

    @property
    def _named_as_degrees(self) -> bool:
        return _is_longitude(self.names[0]) or _is_latitude(self.names[1])

    @property
    def _could_be_degrees(self) -> bool:
        return bool(_are_degrees(self.x, self.y).all() or _are_degrees(self.y, self.x).all())

    def _guess_units(self) -> tuple[str, list[str]]:
        if self._named_as_degrees:
            return "degrees", []
        if np.median(np.maximum(abs(self.x), abs(self.y))) > _MOST_KILOMETRES:
            return "m", [Remark(f"{quoted(self.names)} are too large for kilometres, and were taken for metres.")]
        if not self._could_be_degrees:
            return "km", []
        if all(abs(values).min() <= 0.1 * np.ptp(values) for values in (self.x, self.y)):  # a local plane
            return "km", [Remark(f"{quoted(self.names)} start from zero, and were taken for kilometres.")]
        raise DataError(
            f"{quoted(self.names)} run from ({self.x.min():g}, {self.y.min():g}) to ({self.x.max():g}, "
            f"{self.y.max():g}), which look like degrees. Taken for kilometres they would distort every distance and "
            f"area. Give {option('units', 'degrees')} to have them projected, or {option('units', 'km')} if they are "
            "kilometres."
        )

    def _stray_notes(self, degrees: bool) -> list[str]:
        """A few positions far from all the rest: an error where the slip can be named, and otherwise a warning."""
        place = _on_globe if degrees else Plane().forward
        stray, middle, usual = _far_out(place(self.x, self.y))
        if not stray.any():
            return []
        slips = {
            f'have the wrong sign in "{self.names[0]}"': (-self.x, self.y),
            f'have the wrong sign in "{self.names[1]}"': (self.x, -self.y),
            "are swapped": (self.y, self.x),
        }
        found = {slip: np.linalg.norm(place(*xy) - middle, axis=1) < 2 * usual for slip, xy in slips.items()}
        found["hold a zero, which may stand for a missing value,"] = (self.x == 0) | (self.y == 0)
        for slip, explained in found.items():
            if (rows := stray & explained).any():
                raise DataError(
                    f"{quoted(self.names)} {slip} in {name_rows(self.labels[rows])}, far from all other positions. "
                    f"Correct those rows, or leave them out with {option('subset')}."
                )
        message = (
            f"The positions in {name_rows(self.labels[stray])} are far from all the others, and stretch the mesh. "
            f"Check them, or leave them out with {option('subset')}."
        )
        return [warn(message, DataWarning)]


def find_coordinates(columns: Iterable[Hashable]) -> tuple[str, str]:
    """The only longitude and latitude among a table's columns, or else its x and y. Bands such as lat5 give way."""
    names = [str(column) for column in columns]
    longitudes = _plainest([name for name in names if _is_longitude(name)])
    latitudes = _plainest([name for name in names if _is_latitude(name)])
    if len(longitudes) == len(latitudes) == 1:
        return longitudes[0], latitudes[0]
    folded = {name.strip().casefold(): name for name in names}
    for x, y in _PLANAR:
        if x in folded and y in folded:
            return folded[x], folded[y]
    if longitudes and latitudes:
        problem = f"The positions could be in {quoted(longitudes + latitudes)}."
    else:
        problem = f"No longitude and latitude were found among {quoted(names, 20)}."
    raise DataError(f'{problem} Name the two columns as the coordinates, such as ("lon", "lat").')


def _plainest(names: list[str]) -> list[str]:
    """The names that are just the word, else those that do not look derived from another, else all."""
    bare = [name for name in names if name.strip().casefold() in _BARE]
    return bare or [name for name in names if not _DERIVED.search(name.casefold())] or names


def _far_out(points: Floats) -> tuple[Bools, Floats, float]:
    """Which points are strays, the middle of all, and the usual distance from it."""
    middle = np.median(points, axis=0)
    distances = np.linalg.norm(points - middle, axis=1)
    usual = float(np.quantile(distances, 0.95))
    return (distances > _STRAY * usual) & (usual > 0), middle, usual


def _is_longitude(name: str) -> bool:
    return _LONGITUDE.fullmatch(name.strip().casefold()) is not None


def _is_latitude(name: str) -> bool:
    return _LATITUDE.fullmatch(name.strip().casefold()) is not None


def _are_degrees(x: Floats, y: Floats) -> Bools:
    return (abs(x) <= 360) & (abs(y) <= 90)


def _on_globe(longitudes: Floats, latitudes: Floats) -> Floats:
    turn = np.radians(longitudes)
    rise = np.radians(latitudes)
    return np.column_stack([np.cos(rise) * np.cos(turn), np.cos(rise) * np.sin(turn), np.sin(rise)])
