"""Column names in mid-table, as where yearly files were joined end to end."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from cpue.errors import DataError
from cpue.support.arrays import Bools
from cpue.support.dialect import option
from cpue.support.messages import name_rows, quoted
from cpue.tables.read.grid import NUMERAL, PADDING, CellGrid, equals, is_numeral, is_parsed, rows_where, unpacked
from cpue.tables.read.state import Reading
from cpue.tables.read.values.text_column import MISSING

_MOST_JUDGED = 200  # rows of words


def without_repeated_headers(grid: CellGrid, reading: Reading) -> CellGrid:
    """Leave out each later row of names. Where it has them in another order, the rows below it follow that order."""
    if len(grid.names) < 2 or len(grid.rows) < 2 or any(map(is_numeral, grid.names)):
        return grid
    names = _plain(grid.names)
    orders: dict[int, list[int]] = {}
    others: list[int] = []
    for position in _rows_of_names(grid, names):
        cells = grid.cells(position)
        if (order := _order(names, _plain(cells))) is not None:
            orders[position] = order
        elif position > 0 and not any(map(is_numeral, cells)):  # the first row may hold units
            others.append(position)
    others += [at for at in _rows_of_words(grid) if at not in orders and _starts_a_table(grid, at, names)]
    if others:
        raise DataError(
            f"Row {grid.rows[min(others)]} of {reading.name} starts a table with other column names: "
            f"{quoted(filter(None, grid.cells(min(others))), 12)}. Keep such tables in separate files or sheets, and "
            "name them all: they are then stacked by column name. If the columns are the same, list the row in the "
            f"option {option('skip_rows')}."
        )
    if not orders:
        return grid
    shown = quoted(filter(None, grid.cells(min(orders))), 3)
    reading.warn(
        f"Left out {name_rows(grid.rows[list(orders)])} of {reading.name} ({shown}) as the column names again."
    )
    if shuffled := [position for position, order in orders.items() if order != sorted(order)]:
        reading.warn(
            f"{reading.name} has the column names in another order in {name_rows(grid.rows[shuffled])}. "
            "The rows below were matched to their columns by name."
        )
        grid = _reordered(grid, orders)
    return grid.without(np.isin(np.arange(len(grid.rows)), list(orders)))


def _plain(cells: list[str]) -> list[str]:
    return [cell.strip(PADDING).lower() for cell in cells]


def _rows_of_names(grid: CellGrid, names: list[str]) -> list[int]:
    """The rows in which most cells are column names. The three columns that are quickest to search find them."""
    wanted = pa.array([name for name in names if name], pa.string())
    columns = [column for column, name in zip(grid.columns, names, strict=True) if name]
    if len(columns) < 2 or any(map(is_parsed, columns)):
        return []

    def is_name(column: pa.Array) -> Bools:
        return rows_where(column, lambda cells: pc.is_in(pc.utf8_lower(pc.utf8_trim(cells, PADDING)), wanted))

    quickest = sorted(columns, key=lambda column: len(unpacked(column)[0]))[:3]
    candidates = np.flatnonzero(np.any([is_name(column) for column in quickest], axis=0))
    if not len(candidates):
        return []
    hits = np.sum([is_name(column.take(candidates).cast(pa.string())) for column in columns], axis=0)
    return candidates[hits > len(columns) / 2].tolist()


def _rows_of_words(grid: CellGrid) -> list[int]:
    """The rows without a number that have a row with one below them, and another somewhere above."""
    is_words = np.ones(len(grid.rows), bool)
    for column in sorted(grid.columns, key=lambda column: 0 if is_parsed(column) else len(unpacked(column)[0])):
        if is_parsed(column):
            is_words &= equals(column, "")
        else:
            is_words &= ~rows_where(column, lambda cells: pc.match_substring_regex(cells, rf"^\s*{NUMERAL}\s*$"))
        if not is_words.any():
            return []
    found = np.flatnonzero(is_words[:-1] & ~is_words[1:])
    return found[found > is_words.argmin()][:_MOST_JUDGED].tolist()


def _starts_a_table(grid: CellGrid, position: int, names: list[str]) -> bool:
    """Whether a row of words is a header that shares few names with the first, and not a remark or an empty trip."""
    cells = grid.cells(position)
    words = [cell for cell in _plain(cells) if cell]
    if len(words) < 2 or len(set(words)) < len(words) or any(cell in MISSING for cell in cells if cell):
        return False
    shared = sum(word in names for word in words)
    if shared > 1:
        return True
    below = range(position + 1, min(position + 4, len(grid.rows)))
    if any(_width(grid.cells(at)) > _width(cells) for at in below):
        return False
    is_narrower = _width(grid.cells(position - 1)) > _width(cells)
    follows_a_gap = grid.rows[position] - grid.rows[position - 1] > 1
    recurs = any(equals(column, cell).sum() > 1 for column, cell in zip(grid.columns, cells, strict=True) if cell)
    return bool(shared or is_narrower or follows_a_gap) and not recurs


def _width(cells: list[str]) -> int:
    return max((at + 1 for at, cell in enumerate(cells) if cell), default=0)


def _order(names: list[str], cells: list[str]) -> list[int] | None:
    """Where each of the names stands among the cells, if they are the same names."""
    if cells == names:
        return list(range(len(names)))
    named = [name for name in names if name]
    if sorted(cells) != sorted(names) or len(set(named)) < len(named):
        return None
    blanks = (at for at, cell in enumerate(cells) if not cell)
    return [cells.index(name) if name else next(blanks) for name in names]


def _reordered(grid: CellGrid, orders: dict[int, list[int]]) -> CellGrid:
    blocks = {0: list(range(len(grid.names)))} | orders
    ends = [*list(blocks)[1:], len(grid.rows)]
    spans = list(zip(blocks.items(), ends, strict=True))
    columns = [
        pa.chunked_array([grid.columns[order[at]][start:end].cast(pa.string()) for (start, order), end in spans])
        for at in range(len(grid.names))
    ]
    return CellGrid.of(grid.names, columns, grid.rows)
