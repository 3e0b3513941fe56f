"""Read the polygons of a GeoJSON document, and fill them on a raster."""

import json
import os
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from cpue.errors import DataError
from cpue.support.arrays import Bools, Floats

_LONGEST_SIDE = 0.05  # degrees. GeoJSON's sides are straight in degrees, and so curved on the map.
_FARTHEST = 1e9  # no map's metres reach this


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


def read_regions(source: Any) -> list[Region]:
    """Every feature that has an area."""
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
    return regions


def with_short_sides(ring: Floats) -> Floats:
    """A closed ring in degrees, without a jump at the date line, and with sides that stay straight on the map."""
    ring = np.column_stack([np.unwrap(ring[:, 0], period=360), ring[:, 1]])
    steps = np.ceil(abs(np.diff(ring, axis=0)).max(axis=1) / _LONGEST_SIDE).clip(1)
    known = np.concatenate([[0], np.cumsum(steps)])
    return np.column_stack([np.interp(np.arange(known[-1] + 1), known, values) for values in ring.T])


def ring_area(ring: Floats) -> float:
    """The area within a closed ring."""
    x, y = (ring - ring[0]).T
    return float(abs(x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2)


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
