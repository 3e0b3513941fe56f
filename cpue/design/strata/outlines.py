"""Strata that are drawn as polygons."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from cpue.design.strata.areas import areas_in, checked_areas, name_column, names_in
from cpue.errors import DataError
from cpue.spatial.coordinates import Positions, find_coordinates
from cpue.spatial.grid import pair_of_names
from cpue.spatial.polygons import Region, read_regions, ring_area, with_short_sides
from cpue.spatial.projection import EqualArea, Projection
from cpue.support.arrays import Bools, Floats, Ints
from cpue.support.messages import name_rows, quoted
from cpue.tables.columns import match_column, numbers


def within_polygons(
    tows: pd.DataFrame, source: object, stratum: str | None, coordinates: Sequence[str] | None, units: str | None
) -> tuple[pd.Series, Ints, str]:
    """The strata's areas, each tow's stratum or -1, and a sentence on both. Features of one name are one stratum."""
    regions = read_regions(source, units)
    properties = pd.DataFrame([region.properties for region in regions], range(1, len(regions) + 1))
    labels = _labels(properties, stratum)
    codes_of_regions, names = pd.factorize(np.array(labels, object))
    columns = pair_of_names(coordinates) if coordinates else find_coordinates(tows.columns)
    x, y = (numbers(tows, column) for column in columns)
    corners = np.vstack([ring for region in regions for polygon in region.polygons for ring in polygon])
    outline = Positions(columns, corners[:, 0], corners[:, 1], pd.RangeIndex(1, len(corners) + 1))
    projection, _ = outline.projection(units, find_strays=False)

    codes = np.full(len(tows), -1)
    for code, region in zip(codes_of_regions, regions, strict=True):
        inside = _inside(region, x, y, projection)
        if (twice := inside & (codes >= 0) & (codes != code)).any():
            both = quoted([names[codes[twice][0]], names[code]])
            raise DataError(
                f"The polygons of {both} overlap, and hold {name_rows(tows.index[twice])} twice. Redraw them."
            )
        codes[inside] = code

    sentence = f"Each tow lies in the stratum whose polygon holds its {columns[0]} and {columns[1]}."
    given = match_column(properties.columns, "area")
    if given is not None and len(names) == len(labels) and properties[given].dtype.kind in "iuf":
        return areas_in(properties, labels, stratum), codes, f'{sentence} The areas are their property "{given}".'
    sizes = np.bincount(codes_of_regions, [_area(region, projection) for region in regions])
    return checked_areas(pd.Series(sizes, names)), codes, f"{sentence} The areas are the polygons', in km²."


def _labels(properties: pd.DataFrame, stratum: str | None) -> list[str]:
    """A property of a usual name, else the only one that is text, else the features' numbers."""
    if name_column(properties, stratum) is not None:
        return names_in(properties, stratum)
    if stratum:
        raise DataError(f'The polygons have no property "{stratum}". They have {quoted(properties.columns) or "none"}.')
    texts = [name for name, column in properties.items() if all(isinstance(value, str) for value in column)]
    if len(texts) == 1 and properties[texts[0]].nunique() > 1:
        return names_in(properties, str(texts[0]))
    return [str(number) for number in properties.index]


def _inside(region: Region, x: Floats, y: Floats, projection: Projection) -> Bools:
    """By the parity of the sides that lie east of a point. A point on a side that two strata share is in one."""
    x = projection.continuous(x)
    inside = np.zeros(len(x), bool)
    for rings in region.polygons:
        parity = np.zeros(len(x), bool)
        for ring in rings:
            corners = np.column_stack([projection.continuous(ring[:, 0]), ring[:, 1]])
            (west, south), (east, north) = corners.min(axis=0), corners.max(axis=0)
            near = np.flatnonzero((west <= x) & (x <= east) & (south <= y) & (y <= north))
            near = near[np.argsort(y[near])]
            parity[near] ^= _crossings(corners, x[near], y[near])
        inside |= parity
    return inside


def _crossings(ring: Floats, x: Floats, y: Floats) -> Bools:
    """For points in order of `y`. Each side is taken from south to north, so that neighbours round it alike."""
    is_rising = (ring[:-1, 1] < ring[1:, 1])[:, None]
    low, high = np.where(is_rising, ring[:-1], ring[1:]), np.where(is_rising, ring[1:], ring[:-1])
    first, last = np.searchsorted(y, low[:, 1]), np.searchsorted(y, high[:, 1])
    odd = np.zeros(len(x), bool)
    for side in np.flatnonzero(last > first):
        points = slice(first[side], last[side])
        run, rise = high[side] - low[side]
        odd[points] ^= x[points] < low[side, 0] + (y[points] - low[side, 1]) * run / rise
    return odd


def _area(region: Region, projection: Projection) -> float:
    polygons = map(with_short_sides, region.polygons) if isinstance(projection, EqualArea) else region.polygons
    sizes = [[ring_area(projection.forward(*ring.T)) for ring in rings] for rings in polygons]
    return sum(outer - sum(holes) for outer, *holes in sizes)
