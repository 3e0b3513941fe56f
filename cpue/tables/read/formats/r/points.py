"""The positions of sp's and sf's points, as two columns of numbers."""

from collections.abc import Collection

import numpy as np
import pandas as pd

from cpue.support.messages import quoted
from cpue.tables.read.formats.r.objects import RObject
from cpue.tables.read.formats.r.vectors import Converter


def sf_positions(geometry: RObject, taken: Collection[object], converter: Converter) -> list[pd.Series]:
    """X and Y, as `st_coordinates` names them. An empty point is missing."""
    points = [converter.expanded(point).numbers[:2] for point in converter.expanded(geometry).items]
    crs = geometry.attribute("crs")
    parts = dict(zip(converter.texts(crs, "names"), crs.items, strict=True))
    system = parts.get("input") or parts.get("proj4string")
    named = converter.decoded(system.texts) if system else []
    return _columns(np.array(points, float).reshape(-1, 2).T, ["X", "Y"], named, taken, converter)


def sp_positions(points: RObject, table: pd.DataFrame, converter: Converter) -> list[pd.Series]:
    """The coordinates under their own names, unless the table has them already."""
    matrix = converter.expanded(points.attribute("coords"))
    rows, _ = converter.shape(matrix)
    axes = matrix.numbers[: 2 * rows].astype(float).reshape(2, rows)
    names = [str(name) for name in converter.margin(matrix, 1)[:2]] or ["coords.x1", "coords.x2"]
    if all(name in table and np.array_equal(table[name], axis) for name, axis in zip(names, axes, strict=True)):
        return []
    return _columns(axes, names, converter.texts(points.attribute("proj4string"), "projargs"), table.columns, converter)


def _columns(
    axes: np.ndarray, names: list[str], system: list[str | None], taken: Collection[object], converter: Converter
) -> list[pd.Series]:
    if any(name in taken for name in names):
        names = [f"geometry.{name}" for name in names]
    within = f", in the coordinate system {system[0]}" if system and system[0] else ""
    converter.reading.notes.append(f"The points of {converter.reading.name} are in columns {quoted(names)}{within}.")
    return [pd.Series(axis, name=name) for axis, name in zip(axes, names, strict=True)]
