"""Grids that cpue makes itself: over a model's sampled footprint, or within the polygons of a GeoJSON document."""

from dataclasses import replace

import pandas as pd

from cpue.errors import OptionError, Remark
from cpue.formula.language.terms import variables_of
from cpue.index.parts import Part, Parts
from cpue.index.population.areas import with_area_column
from cpue.index.request import Request
from cpue.models.inference.axes import columns_of
from cpue.spatial.coordinates import find_coordinates
from cpue.spatial.grid import AREA, make_grid
from cpue.spatial.polygons import is_geojson
from cpue.spatial.surface import Surface
from cpue.support.dialect import option
from cpue.support.messages import count, listing
from cpue.tables.columns import match_column, numbers


def with_cells(request: Request, parts: Parts) -> Request:
    """The request with a table for its grid, where it names a region or the model's fields imply one."""
    surface = parts.domain.surface if parts.domain else None
    if request.grid is None and surface is None:
        if request.cell_area is not None or request.total:
            name = "total" if request.total else "cell_area"
            raise OptionError(
                f"The option {name} is for the cells of a grid. Give one with the option {option('grid')}."
            )
        return request
    if request.grid is not None and not is_geojson(request.grid):
        return with_area_column(request, parts)
    if request.cell_area is not None:
        raise OptionError(
            f"cpue makes this grid itself, and knows the areas of its cells. Leave out {option('cell_area')}."
        )
    if request.grid is not None:
        names = surface.names if surface else find_coordinates(parts.table.columns)
        cells = make_grid(request.grid, names, units=surface.projection.units if surface else None)
        region = "the GeoJSON's polygons"
    else:
        assert surface is not None
        cells = surface.default_grid()
        region = "the sampled footprint"
    areas = cells.pop(AREA).to_numpy()  # the model may have a factor of that name
    cells = cells.rename(columns={f"{AREA}_property": AREA})
    notes = [f"The index is taken over {region}: {count(len(cells), 'cell')}, of {areas.sum():,.0f} km² in all."]
    area = request.area and match_column(parts.table.columns, request.area)
    if surface and area and match_column(cells.columns, area) is None:
        cells[area] = _nearest(parts.table, surface, cells)[area].to_numpy()
        notes.append(f'Each cell has the "{area}" of the nearest row.')
    given = [*cells.columns, *(request.at or ())]
    read = (name for part in parts for name in _averaged_columns(part) if not part.is_year(name))
    if lacking := dict.fromkeys(name for name in read if match_column(given, name) is None):
        notes.append(
            f"The cells do not differ in {listing(lacking)}, which is right for what bears on catchability. For what "
            "bears on density, as depth may, give a grid with that column."
        )
    return replace(
        request, grid=cells, cell_area=areas, is_footprint=request.grid is None, notes=(Remark(" ".join(notes)),)
    )


def _averaged_columns(part: Part) -> list[str]:
    terms = [effect.term for effect in part.fit.effects if effect.kind in ("fixed", "smooth")]
    return columns_of(part.fit.frame, variables_of(terms))


def _nearest(table: pd.DataFrame, surface: Surface, cells: pd.DataFrame) -> pd.DataFrame:
    from scipy.spatial import KDTree

    rows, centres = (
        surface.projection.forward(*(numbers(each, name) for name in surface.names)) for each in (table, cells)
    )
    return table.take(KDTree(rows).query(centres)[1])
