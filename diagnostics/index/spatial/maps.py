"""Maps of a model's mesh, its fields, and the density that it predicts."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from matplotlib.colors import LogNorm, Normalize
from matplotlib.figure import Figure
from scipy.spatial import KDTree

from cpue.errors import OptionError, quietly
from cpue.formula.levels import level_values
from cpue.index.model import IndexModel
from cpue.index.population.grid import grid_cells
from cpue.index.population.region import with_cells
from cpue.index.request import Request
from cpue.index.variants import parts_with_fields
from cpue.models.latent.fields.blocks import Domain
from cpue.spatial.surface import Surface
from cpue.support.arrays import Floats, Ints
from cpue.support.messages import require_choice
from cpue.tables.columns import match_column, numbers
from cpue.tables.sources import TableLike
from diagnostics.index.inputs import require_index_model
from diagnostics.maps import MapFrame, colour_bar, map_panels
from diagnostics.style import BLACK, BLUE, DIVERGING, SEQUENTIAL, styled

_PIXELS = 220  # along a map's longer side
_MOST_POSITIONS = 20_000


@dataclass(frozen=True, eq=False, repr=False)
class FieldMaps:
    """Values in a grid's cells, from which each method draws a figure. It holds no fit.

    `pixels` has the cell that each pixel shows, or -1. Values have a row for each map and a column for each cell.
    """

    region: MapFrame
    pixels: Ints
    years: Sequence[str]
    densities: Floats
    cvs: Floats
    lasting: Mapping[str, Floats]  # by part
    changing: Mapping[str, Floats]
    vertices: Floats
    triangles: Ints
    positions: Floats
    response: str

    @styled
    def mesh(self) -> Figure:
        """Map the mesh, and the sampled positions.

        Returns:
            The figure.

        Examples:
            >>> import cpue, diagnostics
            >>> tows = cpue.datasets.simulate_shifting_stock(tows=200, years=2)
            >>> model = cpue.single_glm("density ~ year", tows, "tweedie", fields=cpue.Fields(cutoff=100))
            >>> figure = diagnostics.field_maps(model).mesh()
        """
        region = MapFrame.around(*self.vertices.T, degrees=self.region.degrees, names=self.region.names)
        figure, (axes,) = map_panels(region)
        x, y = self.vertices.T
        axes.triplot(region.continuous(x), y, self.triangles, color=BLUE, linewidth=0.4)
        x, y = self.positions.T
        axes.plot(region.continuous(x), y, ".", color=BLACK, markersize=1.5, markeredgewidth=0, rasterized=True)
        return figure

    def spatial(self) -> Figure:
        """Map the spatial field of each part.

        Returns:
            The figure.

        Examples:
            >>> import cpue, diagnostics
            >>> tows = cpue.datasets.simulate_shifting_stock(tows=200, years=2)
            >>> model = cpue.single_glm("density ~ year", tows, "tweedie", fields=cpue.Fields(cutoff=100))
            >>> figure = diagnostics.field_maps(model).spatial()
        """
        if not self.lasting:
            raise OptionError("The model has no spatial field. Draw the yearly fields or the density.")
        titles = [name.capitalize() if len(self.lasting) > 1 else "" for name in self.lasting]
        return self._departures(np.vstack(list(self.lasting.values())), titles, "Spatial field (link scale)")

    def yearly(self, part: str | None = None) -> Figure:
        """Map each year's field.

        Args:
            part: "presence" or "positive". By default, the last part that has yearly fields.

        Returns:
            The figure.

        Examples:
            >>> import cpue, diagnostics
            >>> tows = cpue.datasets.simulate_shifting_stock(tows=200, years=2)
            >>> model = cpue.single_glm("density ~ year", tows, "tweedie", fields=cpue.Fields(cutoff=100))
            >>> figure = diagnostics.field_maps(model).yearly()
        """
        if not self.changing:
            raise OptionError("The model has no yearly fields. Draw the spatial field or the density.")
        part = part or list(self.changing)[-1]
        require_choice("part", part, self.changing)
        return self._departures(self.changing[part], self.years, "Yearly field (link scale)")

    def density(self) -> Figure:
        """Map expected CPUE in each year.

        Returns:
            The figure.

        Examples:
            >>> import cpue, diagnostics
            >>> tows = cpue.datasets.simulate_shifting_stock(tows=200, years=2)
            >>> model = cpue.single_glm("density ~ year", tows, "tweedie", fields=cpue.Fields(cutoff=100))
            >>> figure = diagnostics.field_maps(model).density()
        """
        low, high = np.quantile(self.densities[self.densities > 0], [0.02, 0.998])
        shades = LogNorm(max(low, high / 1000), high * 1.001, clip=True)
        return self._draw(np.maximum(self.densities, low), self.years, f"Expected {self.response}", SEQUENTIAL, shades)

    def uncertainty(self) -> Figure:
        """Map the standard error of the log of expected CPUE in each year.

        Returns:
            The figure.

        Examples:
            >>> import cpue, diagnostics
            >>> tows = cpue.datasets.simulate_shifting_stock(tows=200, years=2)
            >>> model = cpue.single_glm("density ~ year", tows, "tweedie", fields=cpue.Fields(cutoff=100))
            >>> figure = diagnostics.field_maps(model).uncertainty()
        """
        shades = Normalize(*np.nanquantile(self.cvs, [0.002, 0.998]))
        return self._draw(self.cvs, self.years, f"Standard error of log {self.response}", "magma_r", shades)

    def __repr__(self) -> str:
        return "<FieldMaps: draw mesh(), spatial(), yearly(), density() or uncertainty()>"

    def _departures(self, values: Floats, titles: Sequence[str], label: str) -> Figure:
        reach = max(float(np.quantile(abs(values), 0.998)), 0.01)
        return self._draw(values, titles, label, DIVERGING, Normalize(-reach, reach))

    @styled
    def _draw(self, values: Floats, titles: Sequence[str], label: str, colours: str, shades: Normalize) -> Figure:
        region = self.region
        figure, panels = map_panels(region, titles)
        edges = region.west, region.east, region.south, region.north
        for axes, row in zip(panels, values, strict=True):
            picture = np.append(row, np.nan)[self.pixels]
            image = axes.imshow(
                picture, colours, shades, aspect=region.aspect, interpolation="nearest", origin="lower", extent=edges
            )
            image.set_zorder(1)
        colour_bar(figure, image, label)
        return figure


def field_maps(
    model: IndexModel, *, grid: TableLike | None = None, at: Mapping[str, object] | None = None
) -> FieldMaps:
    """Prepare the maps of a model with fields.

    Args:
        model: From `delta_glm` or `single_glm`, with fields.
        grid: As for `index`. By default, the sampled footprint.
        at: A value for some predictors, as for `index`.

    Returns:
        An object whose methods `mesh`, `spatial`, `yearly`, `density` and `uncertainty` each return a figure.

    Examples:
        >>> import cpue, diagnostics
        >>> tows = cpue.datasets.simulate_shifting_stock(tows=200, years=2)
        >>> model = cpue.single_glm("density ~ year", tows, "tweedie", fields=cpue.Fields(cutoff=100))
        >>> figure = diagnostics.field_maps(model).density()
    """
    require_index_model(model)
    parts, domain = model.parts, model.parts.domain
    if domain is None:
        raise OptionError("The model has no fields to map. Give delta_glm or single_glm the option fields.")
    surface, years = domain.surface, parts.estimated_years
    request = Request(grid=grid, at=at)
    if request.is_observed or not _has_positions(grid_cells(parts, with_cells(request, parts))[0].table, surface):
        request = Request(at=at)
    cells = grid_cells(parts, with_cells(request, parts))[0]
    x, y = (numbers(cells.table, name) for name in surface.names)
    places, place = np.unique(x + 1j * y, return_inverse=True)
    region = MapFrame.around(x, y, degrees=surface.projection.units == "degrees", names=surface.names)
    shown, pixels = _pixels(region, surface, places)

    column = np.full(len(places), -1)
    column[shown] = np.arange(len(shown))
    rows = np.flatnonzero(column[place] >= 0)
    year: Ints
    if cells.year is None:
        year = np.repeat(np.arange(len(years)), len(rows))
        rows = np.tile(rows, len(years))
    else:
        year = cells.year[rows]
    table = cells.table.take(rows).reset_index(drop=True)
    table[match_column(table.columns, parts.year) or parts.year] = np.array(level_values(years))[year]
    with quietly():
        predicted = pd.DataFrame(model.predict(table, se=True))
    densities, cvs = np.full((2, len(years), len(shown)), np.nan)
    densities[year, column[place[rows]]] = predicted["fit"]
    cvs[year, column[place[rows]]] = predicted["se"] / predicted["fit"]

    lasting, changing = _fields(model, domain, places[shown])
    vertices = np.column_stack(surface.projection.inverse(surface.mesh.vertices))
    positions = np.column_stack(
        surface.projection.inverse(surface.sampled[:: 1 + len(surface.sampled) // _MOST_POSITIONS])
    )
    response = parts.catch.response
    return FieldMaps(
        region, pixels, years, densities, cvs, lasting, changing, vertices, surface.mesh.triangles, positions, response
    )


def _has_positions(table: pd.DataFrame, surface: Surface) -> bool:
    return len(table) > 2 and all(match_column(table.columns, name) is not None for name in surface.names)


def _pixels(region: MapFrame, surface: Surface, places: np.ndarray) -> tuple[Ints, Ints]:
    """The places that any pixel shows, and which of those each pixel shows: the nearest, if it is within a cell."""
    across, up = (_PIXELS * np.array([1, region.shape]) / max(1, region.shape)).astype(int) + 1
    x = np.linspace(region.west, region.east, 2 * across + 1)[1::2]
    y = np.linspace(region.south, region.north, 2 * up + 1)[1::2]
    centres = surface.projection.forward(*(each.ravel() for each in np.meshgrid(x, y)))
    tree = KDTree(surface.projection.forward(places.real, places.imag))
    side = np.quantile(tree.query(tree.data, 2)[0][:, 1], 0.9)
    distances, nearest = tree.query(centres)
    inside = distances < 0.75 * max(side, np.linalg.norm(centres[1] - centres[0]))
    shown, which = np.unique(nearest[inside], return_inverse=True)
    pixels = np.full(len(centres), -1)
    pixels[inside] = which
    return shown, pixels.reshape(up, across)


def _fields(model: IndexModel, domain: Domain, places: np.ndarray) -> tuple[dict[str, Floats], dict[str, Floats]]:
    """Each part's spatial field, and its yearly ones, at some places."""
    weights = domain.surface.interpolation(places.real, places.imag)
    steps = [domain.steps.index(year) for year in model.parts.estimated_years]
    lasting, changing = {}, {}
    for part, fit in parts_with_fields(model):
        for effect in (effect for effect in fit.effects if effect.kind == "field"):
            values = part.sign * fit.coefficients.values[effect.span].reshape(-1, weights.shape[1]) @ weights.T
            if effect.groups:
                changing[part.name] = values[steps]
            else:
                lasting[part.name] = values
    return lasting, changing
