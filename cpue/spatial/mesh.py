"""A mesh of triangles. A field has a value at each vertex, and is linear within each triangle."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from cpue.errors import DataError
from cpue.support.arrays import Floats, Ints
from cpue.support.messages import count, listing

_ON_EDGE = 1e-7  # of a triangle's height: a point no further outside is on its edge


class Mesh:
    """Triangles on which fields are built, in the same coordinates as the data.

    `cpue.Fields` makes a mesh unless it is given one. From fmesher, pass `mesh$loc[, 1:2]` and `mesh$graph$tv - 1`.

    Args:
        vertices: A row of x and y for each vertex.
        triangles: A row of three vertex numbers for each triangle, counted from 0.

    Examples:
        >>> import cpue
        >>> cpue.Mesh([[0, 0], [10, 0], [0, 10], [10, 10]], [[0, 1, 2], [1, 3, 2]])
        Mesh of 4 vertices and 2 triangles
    """

    def __init__(self, vertices: ArrayLike, triangles: ArrayLike) -> None:
        self.vertices: Floats = _table_of(vertices, "vertices", 2)
        self.triangles: Ints = _vertex_numbers(_table_of(triangles, "triangles", 3), len(self.vertices))
        longest = (self.edges**2).sum(axis=2).max(axis=1)
        if (flat := self.areas <= 1e-12 * longest).any():
            raise DataError(
                f"The mesh has triangles without an area: {listing(np.flatnonzero(flat))}. Remove them, and check that "
                "the vertices are in the order that the triangles refer to."
            )
        self._require_no_folds()

    def __len__(self) -> int:
        return len(self.vertices)

    def __repr__(self) -> str:
        return f"Mesh of {count(len(self), 'vertex', 'vertices')} and {count(len(self.triangles), 'triangle')}"

    @cached_property
    def edges(self) -> Floats:
        """For each triangle and corner, the side that faces the corner, as a vector."""
        corners = self.vertices[self.triangles]
        return corners[:, [2, 0, 1]] - corners[:, [1, 2, 0]]

    @property
    def areas(self) -> Floats:
        """Each triangle's area."""
        return abs(self._signed_areas)

    def locate(self, points: Floats) -> tuple[Ints, Floats]:
        """Each point's triangle, or -1 outside the mesh, and the weights of that triangle's corners."""
        triangles = np.full(len(points), -1)
        weights = np.zeros((len(points), 3))
        x, y = points.T
        columns, rows = self._bucket_of(points).T
        buckets = columns * self._side + rows
        stored, ends = self._buckets.indptr[buckets], self._buckets.indptr[buckets + 1]
        pending = np.flatnonzero(stored < ends)
        while len(pending):  # each point tries the next triangle of its bucket
            triangle = self._buckets.indices[stored[pending]]
            shares = self._shares(triangle, x[pending], y[pending])
            inside = shares.min(axis=0) > -_ON_EDGE
            found = np.flatnonzero(inside)
            triangles[pending[found]] = triangle[found]
            weights[pending[found]] = shares[:, found].T
            stored[pending] += 1
            pending = pending[~inside & (stored[pending] < ends[pending])]
        return triangles, weights

    def _shares(self, triangles: Ints, x: Floats, y: Floats) -> Floats:
        """Corners by points: each corner's weight at a point, which is negative beyond the side that it faces."""
        first_x, first_y, *slopes = self._planes.take(triangles, axis=1)
        east, north = x - first_x, y - first_y
        second, third = slopes[0] * east + slopes[1] * north, slopes[2] * east + slopes[3] * north
        return np.array([1 - second - third, second, third])

    @cached_property
    def _planes(self) -> Floats:
        """For each triangle: its first corner, and the slopes in x and y of its other two corners' weights."""
        slopes = self.edges[:, 1:, ::-1] * [-1, 1] / (2 * self._signed_areas[:, None, None])
        return np.vstack([self.vertices[self.triangles[:, 0]].T, slopes.reshape(-1, 4).T]).copy()

    @cached_property
    def _signed_areas(self) -> Floats:
        return _cross(self.edges[:, 0], self.edges[:, 1]) / 2

    @property
    def _side(self) -> int:
        return int(6 * np.sqrt(len(self.triangles)))

    def _bucket_of(self, points: Floats) -> Ints:
        shares = (points - self.vertices.min(axis=0)) / np.ptp(self.vertices, axis=0)
        return np.clip(np.nan_to_num(shares * self._side), 0, self._side - 1).astype(int)

    @cached_property
    def _buckets(self) -> sparse.csr_array:
        """For each cell of a raster, the triangles whose boxes reach it."""
        corners = self.vertices[self.triangles]
        slack = _ON_EDGE * np.ptp(corners, axis=1)
        low = self._bucket_of(corners.min(axis=1) - slack)
        spans = self._bucket_of(corners.max(axis=1) + slack) - low + 1
        sizes = spans.prod(axis=1)
        triangle = np.repeat(np.arange(len(sizes)), sizes)
        within = np.arange(len(triangle)) - (np.cumsum(sizes) - sizes)[triangle]
        cells = low[triangle] + np.column_stack(np.divmod(within, spans[triangle, 1]))
        entries = np.ones(len(triangle)), (cells @ [self._side, 1], triangle)
        return sparse.csr_array(entries, (self._side**2, len(sizes)))

    def _require_no_folds(self) -> None:
        """Once all triangles turn the same way, two that share a side run along it in opposite directions."""
        turned = np.where(self._signed_areas[:, None] > 0, self.triangles, self.triangles[:, ::-1])
        sides = turned * len(self) + np.roll(turned, 1, axis=1)
        if len(np.unique(sides)) < sides.size:
            raise DataError(
                "Some of the mesh's triangles overlap. Check that none is listed twice, and that the vertices are in "
                "the order that the triangles refer to."
            )


def _cross(first: Floats, second: Floats) -> Floats:
    return first[..., 0] * second[..., 1] - first[..., 1] * second[..., 0]


def _table_of(values: ArrayLike, name: str, columns: int) -> Floats:
    try:
        table = np.array(values, dtype=float)
    except (TypeError, ValueError):
        raise DataError(f"A mesh's {name} must be a table of numbers, with {columns} columns.") from None
    if table.ndim != 2 or table.shape[1] != columns or not len(table):
        raise DataError(f"A mesh's {name} need {columns} columns and some rows, but have the shape {table.shape}.")
    if not np.isfinite(table).all():
        raise DataError(f"A mesh's {name} have missing values. Fill them in, or make the mesh again.")
    return table


def _vertex_numbers(table: Floats, vertices: int) -> Ints:
    if table.min() == 1 and table.max() == vertices:
        raise DataError("The mesh's triangles count their vertices from 1, as R does. Subtract 1.")
    if (table % 1).any() or table.min() < 0 or table.max() >= vertices:
        raise DataError(f"A mesh's triangles must hold whole numbers from 0 to {vertices - 1}, one for each vertex.")
    triangles = table.astype(int)
    if len(unused := np.setdiff1d(np.arange(vertices), triangles)):
        raise DataError(f"Some of the mesh's vertices are in no triangle: {listing(unused)}. Remove them.")
    return triangles
