"""Grids of cells with their areas, from the sampled footprint or from polygons."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import sparse

from cpue.errors import DataError, DataWarning, OptionError, warn
from cpue.spatial.coordinates import UNITS, Positions, find_coordinates
from cpue.spatial.polygons import Region, filled, is_geojson, read_regions, ring_area, with_short_sides
from cpue.spatial.projection import EqualArea, Projection
from cpue.support.arrays import Floats
from cpue.support.messages import count, name_rows, require_choice
from cpue.support.options import require_number
from cpue.tables.columns import find_column, numbers
from cpue.tables.sources import TableLike, as_table

AREA = "area"
_CELLS = 4000  # about, by default
_SAMPLES = 8  # along a cell's side, to measure the part that lies within a polygon
_LARGEST_RASTER = 5e7
_GIRDLE = 300  # degrees of longitude


def make_grid(
    region: TableLike,
    coordinates: Sequence[str] | None = None,
    *,
    cell_size: float | None = None,
    units: str | None = None,
) -> pd.DataFrame:
    """A grid of square cells for `model.index(grid=..., cell_area="area")`.

    Args:
        region: GeoJSON polygons, as a path or a parsed document, or a table of sampled positions. A table's footprint
            is filled, with the gaps between neighbouring samples but without bays and islands.
        coordinates: The names of the two columns, east first. They are found in a table, and are "lon" and "lat" for
            GeoJSON.
        cell_size: The side of a cell in km. The default gives a few thousand cells.
        units: "degrees", "km" or "m", where the names and values leave it open.

    Returns:
        A row for each cell, with its coordinates and its `area` in km². A cell on a polygon's border has the area that
        lies within. The properties of GeoJSON features become columns, which can name sub-areas.

    Examples:
        >>> import cpue
        >>> square = {"type": "Polygon", "coordinates": [[[179, 50], [-179, 50], [-179, 51], [179, 51]]]}
        >>> int(cpue.make_grid(square)["area"].sum().round(-2))
        15800
    """
    if cell_size is not None:
        require_number("cell_size", cell_size, positive=True)
    if units is not None:
        require_choice("units", units, UNITS)
    if is_geojson(region):
        names = pair_of_names(coordinates or ("lon", "lat"))
        return _polygon_grid(read_regions(region, units), names, cell_size, units)
    table = as_table(region)
    wanted = pair_of_names(coordinates) if coordinates else find_coordinates(table.columns)
    names = pair_of_names([str(find_column(table, name)) for name in wanted])
    x, y = (numbers(table, name) for name in names)
    known = np.isfinite(x + y)
    if len(np.unique((x + 1j * y)[known])) < 3:
        raise DataError(f'"{names[0]}" and "{names[1]}" hold fewer than three positions, which have no footprint.')
    if not known.all():
        warn(f"The grid leaves out {name_rows(table.index[~known])}, without a position.", DataWarning)
    projection, _ = Positions(names, x[known], y[known], table.index[known]).projection(units)
    return cells_table(names, projection, *footprint(projection.forward(x[known], y[known]), cell_size))


def pair_of_names(coordinates: object) -> tuple[str, str]:
    """The option coordinates, checked."""
    names = list(coordinates) if isinstance(coordinates, list | tuple | pd.Index) else []
    if len(names) != 2 or not all(isinstance(name, str) for name in names) or names[0] == names[1]:
        raise OptionError(f'The coordinates are {coordinates!r}. Name two columns, east first, as in ("lon", "lat").')
    return names[0], names[1]


def cells_table(names: tuple[str, str], projection: Projection, centres: Floats, areas: Floats) -> pd.DataFrame:
    """Cells in the user's coordinates."""
    x, y = projection.inverse(centres)
    return pd.DataFrame({names[0]: x, names[1]: y, AREA: areas})


def footprint(points: Floats, cell_size: float | None = None) -> tuple[Floats, Floats]:
    """The centres and areas of the cells that hold a sample, or lie in a gap that a disc cannot enter.

    The disc's radius is three times the step that joins nine in ten samples to the rest, so it suits both fixed
    stations and scattered trips.
    """
    from scipy import ndimage

    natural = _round_size(_hull_area(points))
    size = cell_size or natural
    _require_room(np.ptp(points, axis=0) + 1e-9, size, size)
    radius = 3 * _joining_step(np.unique(np.floor(points / natural), axis=0)) * natural / size  # in cells
    cells = np.floor(points / size).astype(int)
    corner = cells.min(axis=0) - int(radius) - 2
    shape = cells.max(axis=0) + int(radius) + 3 - corner
    _require_room(shape, 1, size)
    empty = np.ones(shape, dtype=bool)
    empty[tuple((cells - corner).T)] = False
    near = ndimage.distance_transform_edt(empty) <= radius
    inside = np.argwhere(ndimage.distance_transform_edt(near) > radius)
    return (inside + corner + 0.5) * size, np.full(len(inside), float(size) ** 2)


def _hull_area(points: Floats) -> float:
    from scipy.spatial import ConvexHull, QhullError

    least = (np.hypot(*np.ptp(points, axis=0)) / 10) ** 2  # for samples along a line
    try:
        return max(ConvexHull(points).volume, least)
    except QhullError:
        return least


def _round_size(area: float) -> float:
    return float(f"{np.sqrt(area / _CELLS):.2g}")


def _joining_step(cells: Floats) -> float:
    from scipy.sparse.csgraph import minimum_spanning_tree
    from scipy.spatial import KDTree

    distances, neighbours = KDTree(cells).query(cells, min(len(cells), 16))
    owners = np.repeat(np.arange(len(cells)), neighbours.shape[1])
    graph = sparse.csr_array((distances.ravel(), (owners.astype(np.int32), neighbours.ravel().astype(np.int32))))
    return float(np.quantile(minimum_spanning_tree(graph).data, 0.9)) + 1e-6


def _require_room(extent: Floats, step: float, size: float) -> None:
    """Refuse a raster that is too large, by its logarithm, since a tiny step would overflow."""
    excess = np.log(extent).sum() - 2 * np.log(step) - np.log(_LARGEST_RASTER)
    if excess > 0:
        least = 1.3 * np.exp(np.log(size) + excess / 2)
        raise OptionError(
            f"Cells of {size:g} km are too many for this region. Give a cell_size of {least:.2g} or more."
        )


def _centred_on(outline: Floats) -> EqualArea:
    """A band around the globe holds the antipode of its own middle, which has no one place. A pole serves instead."""
    projection = EqualArea.around(*outline.T)
    if len(np.unique(np.floor(outline[:, 0]) % 360)) < _GIRDLE:
        return projection
    return replace(projection, latitude=89.0 if projection.latitude >= 0 else -89.0)


def _polygon_grid(regions: list[Region], names: tuple[str, str], size: float | None, units: str | None) -> pd.DataFrame:
    corners = np.vstack([ring for region in regions for polygon in region.polygons for ring in polygon])
    positions = Positions(names, corners[:, 0], corners[:, 1], pd.RangeIndex(1, len(corners) + 1))
    projection = positions.projection(units, find_strays=False)[0]
    shapes = [region.polygons for region in regions]
    if isinstance(projection, EqualArea):
        shapes = [[with_short_sides(rings) for rings in shape] for shape in shapes]
        projection = _centred_on(np.vstack([rings[0] for shape in shapes for rings in shape]))
    shapes = [[[projection.forward(*ring.T) for ring in rings] for rings in shape] for shape in shapes]
    area = sum(ring_area(rings[0]) - sum(map(ring_area, rings[1:])) for shape in shapes for rings in shape)
    if not area > 0:
        raise DataError("The GeoJSON's polygons have no area. Check their coordinates.")
    size = size or _round_size(area)

    outline = np.vstack([ring for shape in shapes for rings in shape for ring in rings])
    _require_room(np.ptp(outline, axis=0) + 3 * size, size / _SAMPLES, size)
    corner = np.floor(outline.min(axis=0) / size) - 1
    across, up = (np.ceil(outline.max(axis=0) / size) + 1 - corner).astype(int)
    raster = across * _SAMPLES, up * _SAMPLES
    taken = np.zeros(raster, dtype=bool)
    tables = []
    overlap = 0
    for region, shape in zip(regions, shapes, strict=True):
        inside = np.zeros(raster, dtype=bool)
        for rings in shape:
            inside |= filled([(ring / size - corner) * _SAMPLES - 0.5 for ring in rings], raster)
        overlap += int(np.count_nonzero(inside & taken))
        samples = np.argwhere(inside & ~taken)
        taken |= inside
        _, cell, counts = np.unique(samples // _SAMPLES @ [up, 1], return_inverse=True, return_counts=True)
        middles = np.column_stack([np.bincount(cell, axis) / counts for axis in samples.T])
        centres = ((middles + 0.5) / _SAMPLES + corner) * size
        table = cells_table(names, projection, centres, counts * (size / _SAMPLES) ** 2)
        labels = {key: value for key, value in region.properties.items() if np.isscalar(value)}
        tables.append(table.assign(**{f"{key}_property" if key in table else key: labels[key] for key in labels}))
    if missed := sum(table.empty for table in tables):
        warn(f"{count(missed, 'polygon')} got no cell, being tiny or covered by another. Check them.", DataWarning)
    if overlap > 1e-3 * np.count_nonzero(taken):
        shared = overlap * (size / _SAMPLES) ** 2
        warn(f"The polygons overlap by {shared:,.0f} km², which count once, for the first of them.", DataWarning)
    return pd.concat(tables, ignore_index=True)
