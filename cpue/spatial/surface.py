"""The ground that a model's fields cover: the user's coordinates, their projection and the mesh."""

import hashlib
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import sparse

from cpue.errors import DataError
from cpue.spatial.coordinates import Positions
from cpue.spatial.grid import AREA, cells_table, footprint
from cpue.spatial.lattice import default_cutoff, lattice_mesh, middle_of
from cpue.spatial.mesh import Mesh
from cpue.spatial.projection import Projection
from cpue.support.arrays import Floats, Ints
from cpue.support.dialect import option
from cpue.support.messages import count, name_rows, quoted

_OFF_THE_EDGES = 1.37e-4  # km: keeps round coordinates out of the edges of cells, where rounding would place them


@dataclass(frozen=True, eq=False)
class Surface:
    """`mesh` and the distinct `sampled` positions are in kilometres."""

    names: tuple[str, str]
    projection: Projection
    mesh: Mesh
    sampled: Floats
    notes: tuple[str, ...] = ()
    _last: dict[bytes, tuple[Ints, Floats]] = field(default_factory=dict, init=False, repr=False)

    @classmethod
    def of(
        cls, positions: Positions, units: str | None, mesh: Mesh | None, cutoff: float | None, margin: float
    ) -> "Surface":
        """The surface under some positions, on a given mesh or on our own."""
        projection, notes = positions.projection(units)
        sampled = np.unique(projection.forward(positions.x, positions.y), axis=0)
        if len(sampled) < 3:
            raise DataError(
                f"{quoted(positions.names)} hold only {count(len(sampled), 'distinct position')}, too few for a field. "
                "Use the place as a factor instead."
            )
        if mesh is None:
            anchor = _anchor(sampled, projection)
            mesh = lattice_mesh(sampled, cutoff or default_cutoff(sampled, anchor), margin, anchor=anchor)
        else:
            mesh = _projected(mesh, projection, positions.names)
        surface = cls(positions.names, projection, mesh, sampled, tuple(notes))
        surface.interpolation(positions.x, positions.y, positions.labels)
        return surface

    @cached_property
    def spacing(self) -> float:
        """The usual side of the triangles that hold data."""
        triangles = self.mesh.locate(self.sampled)[0]
        return float(np.median(np.linalg.norm(self.mesh.edges[triangles], axis=2)))

    @property
    def finer_cutoff(self) -> float:
        """A round spacing that would give about twice as many vertices."""
        return float(f"{0.7 * self.spacing:.2g}")

    @property
    def extent(self) -> float:
        """The diagonal of the sampled region."""
        return float(np.hypot(*np.ptp(self.sampled, axis=0)))

    @property
    def footprint_area(self) -> float:
        """The area of the default grid."""
        return float(self._footprint[AREA].sum())

    def default_grid(self) -> pd.DataFrame:
        """Cells that fill the sampled footprint: the two coordinates, and the area in km²."""
        return self._footprint.copy()

    def interpolation(self, x: Floats, y: Floats, labels: pd.Index | None = None) -> sparse.csr_array:
        """For each position, the weights of the three vertices around it. A position outside the mesh is an error."""
        distinct, which = np.unique(x + 1j * y, return_inverse=True)  # a grid repeats in every year
        triangles, weights = self._located(distinct)
        if (outside := triangles < 0).any():
            rows = "" if labels is None else f", in {name_rows(labels[outside[which]])}"
            raise self._outside_error(distinct.real[outside], distinct.imag[outside], len(distinct), rows)
        entries = weights[which].ravel(), self.mesh.triangles[triangles[which]].ravel(), 3 * np.arange(len(x) + 1)
        return sparse.csr_array(entries, (len(x), len(self.mesh)))

    def _located(self, positions: NDArray[np.complex128]) -> tuple[Ints, Floats]:
        """The last answer is kept, since each field of each part asks for the same cells in turn."""
        key = hashlib.sha256(positions.data).digest()
        if (found := self._last.get(key)) is None:
            found = self.mesh.locate(self.projection.forward(positions.real, positions.imag))
            self._last.clear()
            self._last[key] = found
        return found

    @cached_property
    def _footprint(self) -> pd.DataFrame:
        anchor = _anchor(self.sampled, self.projection)
        centres, areas = footprint(self.sampled - anchor)
        centres += anchor
        inside = self.mesh.locate(centres)[0] >= 0  # a given mesh may leave out land
        return cells_table(self.names, self.projection, centres[inside], areas[inside])

    def _outside_error(self, x: Floats, y: Floats, total: int, rows: str) -> DataError:
        west, south = (values.min() for values in self.projection.inverse(self.mesh.vertices))
        east, north = (values.max() for values in self.projection.inverse(self.mesh.vertices))
        if (self.mesh.locate(self.projection.forward(y, x))[0] >= 0).mean() > 0.5:
            way_out = f"{quoted(self.names)} look swapped there: exchange them."
        elif len(x) == total:
            way_out = "The data, the mesh and any grid must be in the same units: all degrees, or one projection."
        else:
            way_out = f"Leave those out, or widen the mesh with the option {option('margin')}."
        return DataError(
            f"The mesh does not cover {len(x):,} of {count(total, 'position')}{rows}, such as ({x[0]:g}, {y[0]:g}), so "
            f"the fields have no value there. It lies within ({west:.5g}, {south:.5g}) and ({east:.5g}, {north:.5g}). "
            f"{way_out}"
        )


def _anchor(sampled: Floats, projection: Projection) -> Floats:
    """The point from which the mesh and the default grid are laid out. A map of degrees is centred on the data."""
    return np.zeros(2) if projection.units == "degrees" else middle_of(sampled) + _OFF_THE_EDGES


def _projected(mesh: Mesh, projection: Projection, names: tuple[str, str]) -> Mesh:
    x, y = mesh.vertices.T
    points = projection.forward(x, y)
    if not np.allclose(np.column_stack(projection.inverse(points))[:, 1], y, atol=1e-6):
        raise DataError(
            f"{quoted(names)} are degrees, and the mesh is not. Give the coordinates that the mesh was made from, or "
            "leave out the mesh."
        )
    return Mesh(points, mesh.triangles)
