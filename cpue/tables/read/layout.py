"""Find the table among a sheet's titles, blank rows, row names and totals."""

import re
from collections import Counter
from collections.abc import Sequence
from statistics import median_low

import numpy as np
import pyarrow as pa

from cpue.errors import DataError, OptionError
from cpue.support.arrays import Bools
from cpue.support.dialect import option
from cpue.support.messages import name_rows, quoted
from cpue.tables.read.grid import CellGrid, equals, is_blank, is_numeral, texts
from cpue.tables.read.headers import without_repeated_headers
from cpue.tables.read.state import Reading
from cpue.tables.read.values.text_column import MISSING, clean_text

SAMPLE_ROWS = 200
_FAR = 20  # empty rows
_MOST_STRAYS = 20
Rows = Sequence[Sequence[str]]

_MATRIX_HEADING = r"(?i)[a-z]\d{4}|(x|age)[ ._]?\d+[.+]?"  # a year or an age, as R renames it: X1991, age3
TOTAL = r"(?i)^\s*((grand |sub-? ?)?totals?|sum|totaal|totale|totaux|gesamt|summe)\s*:?\s*$"


def find_header(rows: Rows, reading: Reading) -> int:
    """The position of the row of column names among a file's first rows."""
    filled = {at: n for at, row in enumerate(rows) if (n := sum(map(bool, row))) and at + 1 not in reading.skip_rows}
    if reading.header:
        if reading.header - 1 not in filled:
            raise OptionError(f"header is {reading.header}, but that row of {reading.name} is empty.")
        return reading.header - 1
    if not filled:
        where = f" in its first {SAMPLE_ROWS} rows" if len(rows) >= SAMPLE_ROWS else ""
        raise DataError(
            f"{reading.name} is empty{where}. Export it again, or check the options {option('sheet')} and "
            f"{option('header')}."
        )
    lower_half = list(filled.values())[len(filled) // 2 :]
    usual, widest = median_low(lower_half), max(lower_half)
    full = [at for at, n in filled.items() if n >= usual]
    first_data = next((at for at in full if _has_values(rows[at]) and not rows[at][0].startswith("#")), None)
    if first_data is None:  # a table of words only
        return next(at for at, n in filled.items() if n > usual / 2)
    above = [at for at, n in filled.items() if at < first_data and (n > usual / 2 or (n, usual, at) == (1, 2, 0))]

    def merit(at: int) -> tuple[bool, bool, int, int]:
        blanks_above = at - sum(other < at for other in filled)
        is_comment = rows[at][0].startswith("# ") or rows[at][0] == "#"
        return not _has_values(rows[at]), not is_comment, -abs(filled[at] - widest), blanks_above

    best = max(above, key=merit, default=first_data)
    # A lone title above "year,1,2" is not a header, nor is it one above any wider row of words.
    return first_data if filled[best] == 1 < usual and not is_numeral(rows[first_data][0]) and rows[best][0] else best


def note_titles(rows: Rows, header: int, reading: Reading) -> None:
    """Record what stood above the header."""
    titles = {at + 1: row for at, row in enumerate(rows[:header]) if any(row)}
    if not titles or reading.header:
        return
    message = (
        f"Took the column names from row {header + 1} of {reading.name}, and left out {name_rows(titles)} above it. "
        f"If the names are in another row, give its number in the option {option('header')}."
    )
    if any(sum(map(is_numeral, row)) > 1 for row in titles.values()):
        reading.warn(message)
    else:
        reading.notes.append(message)


def trim_rows(grid: CellGrid, reading: Reading) -> CellGrid:
    """Leave out the rows that are not data. All but blank ones are reported."""
    grid = grid.without(grid.rows_equal([""] * len(grid.columns)) | np.isin(grid.rows, reading.skip_rows))
    grid = without_repeated_headers(grid, reading)
    for find, what in (
        (_strays, "a stray cell far below the table"),
        (_footer, "a total or a footnote"),
        (_units, f"units or a second header (the option {option('header')} chooses the row of names)"),
    ):
        dropped = find(grid) if len(grid.rows) > 1 else np.zeros(len(grid.rows), bool)
        if dropped.any():
            shown = quoted(filter(None, grid.cells(int(dropped.argmax()))), 3)
            reading.warn(f"Left out {name_rows(grid.rows[dropped])} of {reading.name} ({shown}) as {what}.")
            grid = grid.without(dropped)
    return grid


def trim_columns(grid: CellGrid, reading: Reading) -> CellGrid:
    """Leave out empty columns and R's row numbers, and name nameless columns as R does."""
    names = clean_text(pa.array(grid.names, pa.string())).to_pylist()
    kept = [at for at, name in enumerate(names) if name or not is_blank(grid.columns[at])]
    if len(kept) > 1 and names[kept[0]] in ("", "Unnamed: 0") and _are_row_numbers(grid.columns[kept[0]], names):
        reading.notes.append(f"Left out the first column of {reading.name}, which holds only row numbers.")
        del kept[0]
    spare = (name for n in range(2 * len(names)) if (name := f"X.{n}" if n else "X") not in names)
    grid = grid.select(kept, [names[at] or next(spare) for at in kept])
    if not reading.header:
        _warn_if_headless(grid, reading)
    return grid


def _has_values(row: Sequence[str]) -> bool:
    return any(is_numeral(cell) or cell in MISSING for cell in row if cell)


def _numeric_columns(grid: CellGrid, start: int) -> list[int]:
    """The columns that hold mostly numbers in the rows from `start`."""
    samples = [texts(column.slice(start, 50)) for column in grid.columns]
    values = [[cell for cell in sample if cell not in MISSING] for sample in samples]
    return [at for at, cells in enumerate(values) if sum(map(is_numeral, cells)) > len(cells) / 2]


def _strays(grid: CellGrid) -> Bools:
    """The last rows, if a long gap comes before them and each has a single cell or none under a column's name."""
    found = np.zeros(len(grid.rows), bool)
    last = grid.rows[-_MOST_STRAYS - 1 :]
    for position in range(len(found) - 1, len(found) - len(last), -1):
        named = [cell for name, cell in zip(grid.names, grid.cells(position), strict=True) if name]
        if sum(map(bool, named)) > (1 if len(named) > 1 else 0):
            break
        if grid.rows[position] - grid.rows[position - 1] > _FAR:
            found[position:] = True
    return found


def _footer(grid: CellGrid) -> Bools:
    found = np.zeros(len(grid.rows), bool)
    numeric = _numeric_columns(grid, max(0, len(found) - 50))
    for position in range(len(found) - 1, max(0, len(found) - 20), -1):
        cells = grid.cells(position)
        first = next((at for at, cell in enumerate(cells) if cell), 0)
        if re.match(TOTAL, cells[first]):  # unless "Total" is a level of its column
            is_footer = first in numeric or equals(grid.columns[first], cells[first]).sum() == 1
        else:
            is_prose = " " in cells[0] or cells[0].startswith(("#", "`", "*"))
            is_alone = len(cells) > 1 and not any(cells[1:]) and not _has_values(cells)
            is_footer = is_alone and (0 in numeric or (is_prose and len(cells) > 2))
        if not is_footer:
            break
        found[position] = True
    return found


def _units(grid: CellGrid) -> Bools:
    found = np.zeros(len(grid.rows), bool)
    cells = grid.cells(0)
    words = [cells[at] for at in _numeric_columns(grid, 1) if cells[at] not in MISSING]
    is_marked = len(words) > 1 or any(re.fullmatch(r"[(\[].*[)\]]|k?[gm]|cm|mm|lbs?|h|hrs?|%", word) for word in words)
    found[0] = is_marked and not any(map(is_numeral, cells)) and not any(word[0].isdigit() for word in words)
    return found


def _are_row_numbers(column: pa.Array, names: list[str]) -> bool:
    """Distinct whole numbers, unless they label the rows of a matrix, as years or ages do."""
    sample = texts(column[:5000])
    if not all(re.fullmatch(r"\d{1,9}(\.\d+)?", cell) for cell in sample) or len(set(sample)) < len(sample):
        return False
    numbered = all(is_numeral(name) or re.fullmatch(_MATRIX_HEADING, name) for name in filter(None, names))
    return not numbered and not all(1800 < float(cell) < 2200 for cell in sample)


def _warn_if_headless(grid: CellGrid, reading: Reading) -> None:
    numeric = [grid.names[at] for at in _numeric_columns(grid, 0)]
    if not numeric or not all(map(is_numeral, numeric)):
        return
    recurs = any(name in texts(column[:5000]) for name, column in zip(grid.names, grid.columns, strict=True))
    if recurs or is_numeral(grid.names[0]) or max(Counter(numeric).values()) > 1:
        reading.warn(
            f"The column names of {reading.name} look like data: {quoted(grid.names, 5)}. Add a row of names or, if "
            f"these are the names, confirm their row with the option {option('header')}."
        )
