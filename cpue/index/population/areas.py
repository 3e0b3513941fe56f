"""The areas of a grid's cells: where they are found, and whether they suit the years and the unit of effort."""

import re
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from cpue.errors import DataWarning, Remark, warn
from cpue.formula.language.parser import parse, require_shallow
from cpue.formula.language.syntax import Call, Constant, Node, names_in
from cpue.index.checks.response import denominators
from cpue.index.parts import Parts
from cpue.index.population.points import Cells
from cpue.index.request import Request
from cpue.support.dialect import option
from cpue.support.findings import about
from cpue.support.messages import quoted
from cpue.tables.columns import match_column
from cpue.tables.meanings import names_effort, words_of

_UNITS = {  # each one's pattern in a name, and its size in km²
    "km²": (r"km_?2|sq_?km|km_?sq", 1.0),
    "square nautical miles": (r"nmi?_?2|sq_?nmi?", 3.429904),
    "hectares": (r"ha|hectares?", 0.01),
    "m²": (r"m_?2|sq_?m", 1e-6),
}
_WORDS_OF_AREAS = {"area", "areas", "cell", "grid", "in", "survey", "shape", "total", "water", "size", "surface"}
_WORDS_OF_AREAS |= {"km", "sqkm", "kmsq", "sq", "m", "sqm", "ha", "hectare", "hectares", "nm", "nmi", "cellarea"}
_MOST_CODES = 30
_SAME = 1.01  # the ratio of two years' areas


def with_area_column(request: Request, parts: Parts) -> Request:
    """A grid's own column of areas is used where there is no doubt which it is, and otherwise named."""
    grid = request.grid
    was_examined = bool(request.notes)  # a request passes here more than once, and is to warn only once
    if request.cell_area is not None or was_examined or not isinstance(grid, pd.DataFrame):
        return request
    taken = [request.area or "", *(name for part in parts for name in part.fit.frame.columns)]
    found = [str(name) for name in grid.columns if _holds_areas(str(name), grid) and match_column(taken, name) is None]
    if not found or not (request.total or any(grid[name].nunique() > 1 for name in found)):
        return request
    areas = grid[found[0]]
    could_be_codes = _unit_of(found[0]) is None and 1 < areas.nunique() <= _MOST_CODES and not (areas % 1).any()
    if len(found) == 1 and not could_be_codes and areas.notna().all():
        note = (
            f'The cells are weighted by the grid\'s column "{found[0]}". For equal cells give {option("cell_area", 1)}.'
        )
        return replace(request, cell_area=found[0], notes=(Remark(note),))
    message = (
        f"Every cell of the grid counts as 1, although it has {quoted(found)}. If those are the cells' areas, give "
        f"{option('cell_area', found[0])}; if not, {option('cell_area', 1)}."
    )
    return replace(request, notes=(warn(message, DataWarning),))


def is_made(request: Request) -> bool:
    """Whether cpue made the grid, and so has its areas in km²."""
    return bool(request.notes) and isinstance(request.cell_area, np.ndarray)


def area_notes(parts: Parts, request: Request, cells: Cells) -> Iterator[str]:
    """What would pass from a grid's areas into the index unseen."""
    if cells.year is not None:
        yield from _uneven_years(parts.estimated_years, np.bincount(cells.year, cells.weight), request.total)
    if request.total and request.cell_area is not None:
        yield from _other_unit(parts, "km²" if is_made(request) else _unit_of(request.cell_area))


def _uneven_years(years: list[str], sizes: np.ndarray, is_total: bool) -> Iterator[str]:
    if sizes.max() <= _SAME * sizes.min():
        return
    low, high = years[sizes.argmin()], years[sizes.argmax()]
    effect = "A total follows that area" if is_total else "The years are then means over different ground"
    message = (
        f"The grid's area differs by year, from {sizes.min():,.6g} in {low} to {sizes.max():,.6g} in {high}. {effect}, "
        "which passes for a change in the stock. Unless the habitat itself changed, give every year the same cells."
    )
    yield warn(message, DataWarning, subjects=about(years=[low, high]))


def _other_unit(parts: Parts, unit: str | None) -> Iterator[str]:
    """A total is density times area, so the effort must be an area too, and in the same unit."""
    response = require_shallow(parse(parts.catch.response))
    offsets = [node for part in parts for node in part.fit.frame.formula.offsets]
    efforts = list(dict.fromkeys([*denominators(response), *(name for node in offsets for name in names_in(node))]))
    names = efforts or list(names_in(response))
    is_rescaled = len(names) > 1 or any(map(_has_a_number, [response, *offsets]))
    own = None if is_rescaled or not names else _unit_of(names[0])
    if own and own == unit:
        return
    if own and unit:
        factor = _UNITS[unit][1] / _UNITS[own][1]
        rescaled = f"{names[0]} {'/' if efforts else '*'} {factor:.6g}"
        message = (
            f"{names[0]} is {'in' if efforts else 'a density in'} {own}, but the cells' areas are in {unit}, so the "
            f"total is {1 / factor:.3g} times what it should be. The trend is unharmed. Write ({rescaled}) in the "
            "formula."
        )
        yield warn(message, DataWarning)
    else:
        subject = f"{quoted(efforts)} must come to an area in" if efforts else f"{response} must be a catch per"
        yield Remark(f"For the total to be absolute, {subject} {unit or 'the unit of area of the cells'}.")


def _has_a_number(node: Node) -> bool:
    return isinstance(node, Constant) or (isinstance(node, Call) and any(map(_has_a_number, node.arguments)))


def _unit_of(name: object) -> str | None:
    """The unit of area that a column's name tells."""
    if not isinstance(name, str):
        return None
    spelt = re.sub(r"(?<=[a-z])(?=[A-Z])|[\W_]+", "_", name.replace("²", "2")).lower()
    return next(
        (unit for unit, (pattern, _) in _UNITS.items() if re.search(rf"(^|_|area|per)({pattern})(_|$)", spelt)), None
    )


def _holds_areas(name: str, grid: pd.DataFrame) -> bool:
    words = set(words_of(name))
    is_named = words <= _WORDS_OF_AREAS and (bool(words & {"area", "areas", "cellarea"}) or _unit_of(name) is not None)
    column = grid.get(name)
    return is_named and isinstance(column, pd.Series) and column.dtype.kind in "iuf" and not names_effort(name)
