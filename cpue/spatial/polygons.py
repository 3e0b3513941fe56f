"""Read the polygons of a GeoJSON document, and fill them on a raster."""

import json
import os
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cpue.errors import DataError, DataWarning, warn
from cpue.support.arrays import Bools, Floats
from cpue.support.dialect import option

_LONGEST_SIDE = 0.05  # degrees. GeoJSON's sides are straight in degrees, and so curved on the map.
_FARTHEST = 1e9  # no map's metres reach this
_ACROSS, _SURELY_ACROSS = 300, 350  # degrees of longitude between a side's ends
_IN_DEGREES = re.compile(r"CRS:?(84|83|27)|\b4[0-3]\d\d$|\b(4617|4979|7844)$", re.IGNORECASE)
_MERCATOR = re.compile(r"\b(3857|3395|3785|3832|3994|900913|102100|102113)$")
_UTM = re.compile(r"\b(32[67]\d\d|269[0-2]\d|258[23]\d|283[45]\d|3005|3035|3338)$")  # and three of equal area


@dataclass(frozen=True)
class Region:
    """A feature: polygons, each an outer ring and then its holes, and the feature's properties."""

    polygons: list[list[Floats]]
    properties: dict[str, object]


def is_geojson(source: object) -> bool:
    """Whether an argument is GeoJSON: a path that ends so, a parsed document, or a shape that offers one."""
    if isinstance(source, str | os.PathLike):
        return Path(source).suffix.lower() in (".geojson", ".json")
    return hasattr(source, "__geo_interface__") or (isinstance(source, Mapping) and isinstance(source.get("type"), str))


def read_regions(source: Any, units: str | None = None) -> list[Region]:
    """Every feature that has an area. `units` are those that the caller gave its coordinates."""
    name = "The GeoJSON"
    if isinstance(source, str | os.PathLike):
        name = f'"{source}"'
        try:
            source = json.loads(Path(source).read_bytes())
        except OSError as error:
            raise DataError(f"{name} cannot be read: {error.strerror}. Check the path.") from None
        except (ValueError, RecursionError) as error:
            raise DataError(f"{name} is not GeoJSON: {error}. Export the region again.") from None
    document = getattr(source, "__geo_interface__", source)
    try:
        features = document["features"] if document["type"] == "FeatureCollection" else [document]
        regions = [Region(list(_polygons(feature)), {**(feature.get("properties") or {})}) for feature in features]
    except (KeyError, TypeError, ValueError, IndexError, AttributeError, OverflowError):
        raise DataError(f"{name} is not valid GeoJSON: a shape lacks its type or coordinates.") from None
    if not (regions := [region for region in regions if region.polygons]):
        raise DataError(f"{name} has no Polygon or MultiPolygon. Points and lines have no area to make cells of.")
    _check_system(document.get("crs"), name, units)
    return regions


def _check_system(crs: object, name: str, units: str | None) -> None:
    """RFC 7946 has only degrees, but older files name other systems, whose metres need not be true ones."""
    if not crs:
        return
    properties = crs.get("properties") if isinstance(crs, Mapping) else None
    system = " ".join(map(str, properties.values())) if isinstance(properties, Mapping) else str(crs)
    if _IN_DEGREES.search(system):
        return
    way_out = "Export it in longitude and latitude (WGS 84)"
    if _MERCATOR.search(system):
        raise DataError(
            f'{name} has the crs "{system}", a Mercator projection, whose areas are far from true. {way_out}.'
        )
    if units is None:
        raise DataError(
            f'{name} has the crs "{system}", and not degrees. {way_out}. If that system is in true metres, as UTM is, '
            f"name its two coordinates and give {option('units', 'm')}."
        )
    if not (units == "m" and _UTM.search(system)):
        message = (
            f'{name} has the crs "{system}", which was taken to be in true {units}. If it is in feet or stretches the '
            f"map, the areas are wrong. {way_out}."
        )
        warn(message, DataWarning)


def with_short_sides(rings: list[Floats]) -> list[Floats]:
    """A polygon's closed rings in degrees, with sides that stay straight on the map."""
    if _crosses_date_line(rings[0]):
        rings = [np.column_stack([np.unwrap(ring[:, 0], period=360), ring[:, 1]]) for ring in rings]
    return [_divided(ring) for ring in rings]


def _crosses_date_line(ring: Floats) -> bool:
    """By RFC 7946 a side never does, however long. Yet 179 to -179 is often meant to, and the winding then shows it."""
    jumps = abs(np.diff(ring[:, 0]))
    if not (jumps > 180).any():
        return False
    is_at_seam = abs(ring[:, 0]) == 180
    if (jumps[jumps > 180] == 360).all() and np.ptp(np.unwrap(ring[:, 0], period=360)) in (0, 360) and is_at_seam.any():
        return False  # a band around the globe
    is_clockwise, is_across = _signed_area(ring) < 0, jumps.max() >= _ACROSS
    crosses = jumps.max() >= _SURELY_ACROSS or (is_across and is_clockwise)
    if jumps.max() < _SURELY_ACROSS and (is_clockwise or is_across):
        start, end = ring[jumps.argmax() :, 0][:2]
        way = "across the date line" if crosses else "the long way, as RFC 7946 has it, and not across the date line"
        message = (
            f"A polygon's side from longitude {start:g} to {end:g} was drawn {way}. To leave no doubt, add a corner "
            "midway, or write longitudes from 0 to 360."
        )
        warn(message, DataWarning)
    return bool(crosses)


def _divided(ring: Floats) -> Floats:
    steps = np.ceil(abs(np.diff(ring, axis=0)).max(axis=1) / _LONGEST_SIDE).clip(1)
    known = np.concatenate([[0], np.cumsum(steps)])
    return np.column_stack([np.interp(np.arange(known[-1] + 1), known, values) for values in ring.T])


def ring_area(ring: Floats) -> float:
    """The area within a closed ring."""
    return abs(_signed_area(ring))


def _signed_area(ring: Floats) -> float:
    """Above zero if the ring runs counterclockwise."""
    x, y = (ring - ring[0]).T
    return float(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2


def filled(rings: list[Floats], shape: tuple[int, int]) -> Bools:
    """Which points of a raster lie within a polygon, whose closed rings are in the raster's own units."""
    start = np.vstack([ring[:-1] for ring in rings])
    end = np.vstack([ring[1:] for ring in rings])
    first, last = np.sort(np.ceil([start[:, 1], end[:, 1]]).astype(int), axis=0)
    crossed = last - first
    side = np.repeat(np.arange(len(start)), crossed)
    row = first[side] + np.arange(len(side)) - (np.cumsum(crossed) - crossed)[side]
    run, rise = (end - start)[side].T
    column = np.ceil(start[side, 0] + (row - start[side, 1]) * run / rise).astype(int)
    crossings = np.zeros(shape, dtype=bool)
    np.logical_xor.at(crossings, (column, row), True)
    return np.logical_xor.accumulate(crossings, axis=0)


def _polygons(shape: Mapping[str, Any]) -> Iterator[list[Floats]]:
    if shape["type"] == "Feature" and shape["geometry"]:
        yield from _polygons(shape["geometry"])
    elif shape["type"] == "GeometryCollection":
        for member in shape["geometries"]:
            yield from _polygons(member)
    elif shape["type"] in ("Polygon", "MultiPolygon"):
        for rings in [shape["coordinates"]] if shape["type"] == "Polygon" else shape["coordinates"]:
            closed = [np.array([*ring, ring[0]], dtype=float)[:, [0, 1]] for ring in rings]
            if not all(ring.ndim == 2 and (abs(ring) < _FARTHEST).all() for ring in closed):
                raise ValueError
            if closed:
                yield closed
