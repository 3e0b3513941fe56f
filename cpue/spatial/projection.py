"""From the user's coordinates to kilometres on a plane, and back."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from cpue.support.arrays import Floats

_EQUATOR = 6378.137  # WGS 84, km
_ECCENTRICITY = 0.0818191908426215


class Projection(Protocol):
    """A map on which areas are true."""

    @property
    def units(self) -> str:
        """Those of the coordinates: "degrees", "km" or "m"."""

    @property
    def description(self) -> str:
        """A sentence for the methods, or nothing."""

    def forward(self, x: Floats, y: Floats) -> Floats:
        """A row of two kilometres for each position."""

    def inverse(self, points: Floats) -> tuple[Floats, Floats]:
        """The positions of some points."""

    def continuous(self, x: Floats) -> Floats:
        """The first coordinate without any jump in the region, so that it can be averaged and drawn."""


@dataclass(frozen=True)
class Plane:
    """Coordinates that are projected already."""

    units: str = "km"
    description: str = ""

    @property
    def kilometres(self) -> float:
        """In one of its units."""
        return 0.001 if self.units == "m" else 1.0

    def forward(self, x: Floats, y: Floats) -> Floats:
        """A row of two kilometres for each position."""
        return np.column_stack([x, y]) * self.kilometres

    def inverse(self, points: Floats) -> tuple[Floats, Floats]:
        """The positions of some points."""
        return points[:, 0] / self.kilometres, points[:, 1] / self.kilometres

    def continuous(self, x: Floats) -> Floats:
        """A plane has no jump."""
        return x


@dataclass(frozen=True)
class EqualArea:
    """Lambert's azimuthal equal-area projection of WGS 84. It has no seam at the date line and no zones.

    Distances are within 0.5% of true up to 1,000 km from the centre, and within 3% up to 3,000 km.
    """

    longitude: float
    latitude: float
    units: str = "degrees"

    @classmethod
    def around(cls, longitudes: Floats, latitudes: Floats) -> "EqualArea":
        """Centred on some positions, to a whole degree, so that neither rounding nor a few more rows move it."""
        around = np.unique(longitudes % 360)
        gaps = np.diff(around, append=around[0] + 360)
        widest = gaps.argmax()
        middle = (around[widest] + gaps[widest] / 2 + 180) % 360
        if middle > 180 and longitudes.max() <= 180:
            middle -= 360
        return cls(float(np.round(middle)), float(np.round((latitudes.min() + latitudes.max()) / 2)))

    @property
    def description(self) -> str:
        """A sentence for the methods."""
        east = (self.longitude + 180) % 360 - 180
        centre = f"{abs(self.latitude):g}°{'NS'[self.latitude < 0]}, {abs(east):g}°{'EW'[east < 0]}"
        return f"Positions were projected to kilometres (Lambert azimuthal equal-area, centred on {centre})."

    def forward(self, x: Floats, y: Floats) -> Floats:
        """Kilometres east and north of the centre, for each longitude and latitude."""
        turn = np.radians(x - self.longitude)
        height = _authalic_sine(np.radians(y))
        width = np.sqrt(np.maximum(1 - height**2, 0))
        east = width * np.sin(turn)
        north, up = self._tilt @ [height, width * np.cos(turn)]
        stretch = _RADIUS * np.sqrt(2 / np.maximum(1 + up, 1e-12))
        return np.column_stack([east * stretch, north * stretch])

    def inverse(self, points: Floats) -> tuple[Floats, Floats]:
        """Longitudes, continuous around the centre, and latitudes."""
        up = 1 - (points**2).sum(axis=1) / (2 * _RADIUS**2)
        east, north = points.T * np.sqrt(np.maximum(1 + up, 0) / 2) / _RADIUS
        height, towards = self._tilt.T @ [north, up]
        authalic = np.arcsin(np.clip(height, -1, 1))
        latitude = authalic
        for _ in range(5):  # each pass gains more than two digits
            latitude = latitude + authalic - np.arcsin(np.clip(_authalic_sine(latitude), -1, 1))
        return self.longitude + np.degrees(np.arctan2(east, towards)), np.degrees(latitude)

    def continuous(self, x: Floats) -> Floats:
        """Longitudes within half a turn of the centre."""
        return x - 360 * np.round((x - self.longitude) / 360)

    @property
    def _tilt(self) -> Floats:
        sine = float(_authalic_sine(np.radians([self.latitude]))[0])
        cosine = np.sqrt(max(1 - sine**2, 0))
        return np.array([[cosine, -sine], [sine, cosine]])


def _area_from_equator(latitude: Floats) -> Floats:
    sine = np.sin(latitude)
    squared = _ECCENTRICITY**2
    return (1 - squared) * (sine / (1 - squared * sine**2) + np.arctanh(_ECCENTRICITY * sine) / _ECCENTRICITY)


_TO_POLE = float(_area_from_equator(np.array([np.pi / 2]))[0])
_RADIUS = _EQUATOR * np.sqrt(_TO_POLE / 2)


def _authalic_sine(latitude: Floats) -> Floats:
    """The sine of the latitude on a sphere that keeps the ellipsoid's areas."""
    return _area_from_equator(latitude) / _TO_POLE
