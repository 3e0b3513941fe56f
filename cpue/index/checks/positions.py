"""Positions far from all the rest, which are blanks or slips as a rule."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from cpue.errors import DataError
from cpue.index.checks.advice import written
from cpue.index.parts import Part
from cpue.spatial.coordinates import Positions, find_coordinates
from cpue.support.findings import Finding, about
from cpue.support.messages import name_rows
from cpue.tables.columns import match_column
from cpue.tables.meanings import names_position

POSITIONS = "Positions"


def far_positions(table: pd.DataFrame, part: Part) -> Iterator[Finding]:
    """A warning where the model reads them, and otherwise a note. Fields have refused them or warned already."""
    names = _position_columns(table)
    if not names or any(effect.kind == "field" for effect in part.fit.effects):
        return
    values = [table[name].to_numpy(float, na_value=np.nan) for name in names]
    known = np.isfinite(np.sum(values, axis=0))
    if known.sum() < 3:
        return
    x, y = values[0][known], values[-1][known]
    positions = Positions((names[0], names[-1]), x, y if len(names) == 2 else 0 * y, table.index[known])
    if not (stray := positions.strays()).any():
        return
    is_read = any(match_column(part.predictor_columns, name) is not None for name in names)
    shown = ", ".join(f"{name} {each[known][stray][0]:g}" for name, each in zip(names, values, strict=True))
    bounds = [
        f"{written(name)} {sign} {edge:g}"
        for name, each in zip(names, values, strict=True)
        for sign, edge, beyond in _bounds(each[known], stray)
        if beyond
    ]
    yield Finding(
        POSITIONS,
        "warning" if is_read else "note",
        f"A position lies far from all the others: {name_rows(positions.labels[stray])}, as at {shown}.",
        "It enters the model and the index as it stands." if is_read else "The model does not read it.",
        "Correct it, or leave those rows out.",
        subjects=about(rows=positions.labels[stray]),
        change={"subset": " & ".join(bounds)} if is_read and bounds else None,
        stakes=(),
    )


def _position_columns(table: pd.DataFrame) -> list[str]:
    """Both coordinates, or the only one."""
    numeric = [name for name, kind in table.dtypes.items() if isinstance(name, str) and kind.kind in "iuf"]
    try:
        return list(find_coordinates(numeric))
    except DataError:
        return [name for name in numeric if names_position(name)][:1]


def _bounds(values: np.ndarray, stray: np.ndarray) -> list[tuple[str, float, bool]]:
    """Whole numbers around the other rows' values, and whether a stray lies beyond each."""
    low, high = np.floor(values[~stray].min()), np.ceil(values[~stray].max())
    return [(">=", low, bool(values.min() < low)), ("<=", high, bool(values.max() > high))]
