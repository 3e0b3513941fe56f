"""The cells of the fishery: year × trimester × area × depth."""

from collections.abc import Iterable, Mapping, Sequence
from typing import TypeAlias

import pandas as pd

from cpue.ageing.compositions import WHOLE
from cpue.errors import DataError, OptionError
from cpue.support.messages import count, quoted, require_choice
from cpue.tables.keyed import as_labels, found_in, name_keys, require_among, require_unique, take
from cpue.tables.sources import TableLike

Regions: TypeAlias = Mapping[str, int | str | Iterable[int | str]]

CELL = ["year", "trimester", "area", "depth"]
TRIMESTERS = (1, 2, 3)


def take_cells(source: TableLike, name: str, amounts: Sequence[str]) -> pd.DataFrame:
    """A table with one row a cell, in order."""
    table = take(source, name, labels=["area", "depth"], amounts=["year", "trimester", *amounts])
    require_among(table, name, "trimester", TRIMESTERS)
    require_unique(table, name, CELL)
    return table[[*CELL, *table.columns.drop(CELL)]].sort_values(CELL)


def require_every_cell(table: pd.DataFrame, name: str) -> None:
    """Refuse a table that lacks cells, since its totals would be too low."""
    grid = pd.DataFrame({"trimester": TRIMESTERS})
    for columns in (["year"], ["area", "depth"]):
        grid = grid.merge(table[columns].drop_duplicates(), how="cross")
    lacking = grid[~found_in(grid, table, CELL)].sort_values(CELL)
    if len(lacking):
        raise DataError(
            f"The {name} table lacks {count(len(lacking), 'cell')} ({name_keys(lacking, CELL, 4)}), so the totals "
            "would be too low. Add a row for each, with zeros where there was no fishing."
        )


def region_areas(regions: Regions | None, cells: pd.DataFrame) -> dict[str, list[str]]:
    """The areas of the whole fishery and of each region."""
    known = list(cells["area"].unique())
    if regions is not None and (not isinstance(regions, Mapping) or WHOLE in regions):
        raise OptionError(
            f'regions maps names other than "{WHOLE}" to areas, as in {{"east": [1, 2], "west": [3, 4]}}.'
        )
    named = {str(region): as_labels(areas) for region, areas in (regions or {}).items()}
    for region, areas in named.items():
        if not areas:
            raise OptionError(f'Region "{region}" has no areas. Choose from {quoted(known)}.')
        for area in areas:
            require_choice(f'area of region "{region}":', area, known)
    return {WHOLE: known, **named}
